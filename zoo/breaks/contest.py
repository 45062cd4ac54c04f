"""Any model of this folder beside GARCH and EWMA, each updated every period between fits."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from zoo.breaks import exceedances, garch
from zoo.breaks.inputs import Series
from zoo.core.contest import Contest, Fold, Frames
from zoo.core.sampling import whole_number
from zoo.core.scores import MODEL, Measure
from zoo.errors import ZooWarning
from zoo.words import count

_SCORES = ("log_score", "probability_below", "qlike", "qlike_horizon")
_LEVELS = (0.01, 0.05)
# Below this many expected exceedances, a rate has no standard error worth a verdict.
_FEWEST_EXPECTED = 5


class VolatilityContest(Contest):
    def __init__(self, spec: Any, horizon: int) -> None:
        self._kind, self._options, self._priors = type(spec), spec.options, spec.chosen_priors
        self._horizon = whole_number("horizon", horizon, 1)
        self.frames, self.beyond, self.rivals = (
            {"returns": spec.returns},
            self._horizon - 1,
            garch.available(),
        )
        self.periods_per_year = max(one.periods_per_year for one in spec.inputs.series)
        self.method = (
            f"The model is a {self._kind.__name__}. Every method forecasts each return from all before it, and is "
            "fitted again only at the origins. QLIKE is log(F) + S / F, where S is the squared decimal return, or "
            f"the sum of {self._horizon} of them, and F its forecast: lower is better. EWMA has Student-t errors. "
            "exceedances.csv has Kupiec's and Christoffersen's tests for each series."
        )

    @property
    def settings(self) -> dict[str, Any]:
        return {"horizon": self._horizon, "rivals": list(self.rivals)}

    def specify(self, past: Frames) -> Any:
        return self._kind(past["returns"], **self._options, priors=self._priors)

    def scored(self, result: Any, fold: Fold) -> xr.Dataset:
        later, methods = fold.later["returns"], [MODEL, *self.rivals]
        scores = np.full((len(_SCORES), len(methods), *later.shape), np.nan)
        notes = [] if len(self.rivals) > 1 else [garch.WITHOUT_ARCH]
        for name, rows in self._tracks(result, later, notes):
            returns = rows["return"].to_numpy()
            forecasts = rows[["log_score", "probability_below", "expected_square", "expected_squares"]]
            own = [forecasts.to_numpy().T, *self._of_rivals(result.spec.inputs.pick(name), returns, notes)]
            log_score, below, square, squares = np.swapaxes(own, 0, 1)
            if not np.isfinite(squares).all():
                notes.append(
                    f"{name}: the model's variance is infinite, so QLIKE leaves those forecasts out."
                )
            sums = pd.Series(returns**2).rolling(self._horizon).sum().shift(-self.beyond).to_numpy()
            found = log_score, below, _qlike(square, returns**2), _qlike(squares, sums)
            scores[..., later.index.get_indexer(rows["date"]), later.columns.get_loc(name)] = found
        dims, kept = ("method", "date", "series"), scores[:, :, : fold.steps]
        return xr.Dataset(
            {name: (dims, values) for name, values in zip(_SCORES, kept, strict=True)},
            {"method": methods, "series": list(later.columns)},
            {"notes": "\n".join(notes)},
        )

    def measures(self, record: xr.Dataset) -> list[Measure]:
        below, periods = record["probability_below"], count(self._horizon, "period")
        measures = [
            Measure("log_score", "the log score a return", [record["log_score"]]),
            Measure("qlike", "QLIKE one period on", [record["qlike"]], "lower"),
        ]
        if self.beyond:
            terms = [record["qlike_horizon"]]
            measures.append(
                Measure("qlike_horizon", f"QLIKE over {periods}", terms, "lower", overlap=self._horizon)
            )
        for level in _LEVELS:
            words = f"the share of returns beyond the {level:.0%} value at risk"
            judged = level * below.sel({"method": MODEL}).count() >= _FEWEST_EXPECTED
            terms = [(below < level).where(below.notnull())]
            measures.append(Measure(f"exceedance_{100 * level:g}", words, terms, level if judged else None))
        return [measure for measure in measures if measure.terms[0].notnull().any()]

    def tables(self, record: xr.Dataset) -> dict[str, pd.DataFrame]:
        below = record["probability_below"].transpose("series", "method", "date").to_series().dropna()
        rows = [
            {
                "series": series,
                "method": method,
                "level": level,
                **exceedances.tests(own.to_numpy() < level, level),
            }
            for (series, method), own in below.groupby(level=["series", "method"], sort=False)
            for level in _LEVELS
        ]
        return {"exceedances": pd.DataFrame(rows)}

    def _tracks(self, result: Any, later: pd.DataFrame, notes: list[str]) -> list[tuple[str, pd.DataFrame]]:
        """The model's forecasts, by series. The fit's own notes name any series that was too young for it."""
        fitted = later[[one.name for one in result.spec.inputs.series]]
        if fitted.isna().all(axis=None):
            return []
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ZooWarning)
            table = result.updated().track(fitted, self._horizon)
        notes += [str(warning.message) for warning in caught if issubclass(warning.category, ZooWarning)]
        return list(table.groupby("series", sort=False))

    def _of_rivals(self, past: Series, returns: np.ndarray, notes: list[str]) -> list[np.ndarray]:
        found = []
        for name, words in self.rivals.items():
            rival = garch.fitted(name, past)
            if not rival.converged:
                notes.append(f"{past.name}: the fit of {words} stopped short of its maximum.")
            log_score, below, squares = rival.track(past.values, returns, self._horizon)
            found.append(np.array([log_score, below, squares[:, 0], squares.sum(axis=1)]))
        return found


def _qlike(forecasts: np.ndarray, squares: np.ndarray) -> np.ndarray:
    """Without the usual term in the outcome alone, which a return of zero would make infinite."""
    return np.where(np.isfinite(forecasts), np.log(forecasts) + squares / forecasts, np.nan)
