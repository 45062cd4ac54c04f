"""What a fitted factor mixture says of returns: the next, the later and the missing."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from zoo import portfolio
from zoo.core import stack
from zoo.core.result import INTERVAL, Result
from zoo.core.sampling import whole_number
from zoo.errors import ZooError
from zoo.mixture import forecasts, predictive, states
from zoo.mixture.estimate import Estimate
from zoo.mixture.layout import Layout

if TYPE_CHECKING:
    from zoo.mixture.model import FactorMixture  # noqa: F401


@dataclass(frozen=True, eq=False)
class Scenarios:
    """One period's decimal excess `returns`. `mass_cut_off` is the share of the distribution beyond the limits."""

    returns: pd.DataFrame
    mass_cut_off: float


class Predictions(Result["FactorMixture"]):
    """The part of `FactorMixtureResult` that gives its predictive distribution."""

    def moments(self, scenarios: int = 0, *, seed: int | None = 0) -> portfolio.Moments:
        """Next period's `mean`, `covariance` and `correlation`, and `scenarios` drawn from `seed`."""
        drawn = self.scenarios(scenarios, seed=seed).returns if scenarios else None
        return self._as_moments(*self._estimate.predictive_moments, drawn)

    def forecast(self, horizon: int = 1, *, after: Any = None, risk_free: Any = None) -> pd.DataFrame:
        """Each asset's excess return in each of the next `horizon` periods: `mean`, `sd`, and a decimal 90% interval.

        They follow the fit's last date, or the later returns `after`, which are read with any `risk_free` as in
        `log_score`. Those move the scales, and no other parameter.
        """
        history = self.spec.inputs.values
        if after is not None:
            history, _ = forecasts.joined(self.spec, forecasts.read(self.spec, after, risk_free))
        return forecasts.table(self._estimate, history, whole_number("horizon", horizon, 1), self._assets)

    def moment_path(self, returns: Any, *, risk_free: Any = None) -> list[portfolio.Moments]:
        """For each date of `returns`, the moments that were forecast the period before, for `zoo.portfolio`.

        They are read with any `risk_free` as in `log_score`.
        """
        history, rows = forecasts.joined(self.spec, forecasts.read(self.spec, returns, risk_free))
        if not self.spec.persistent:
            return [self.moments()] * len(rows)
        outlook = states.Outlook(self._estimate.predictive, history, len(history) + 1 - rows[0])
        return [self._as_moments(*self._estimate.moments_on(outlook, row)) for row in rows - rows[0]]

    def moment_draws(self, draws: int = 200) -> list[portfolio.Moments]:
        """The moments in about `draws` posterior draws, for `zoo.portfolio.weight_intervals`."""
        if not self._estimate.has_draws:
            raise ZooError(
                "this fit is a single point, so it has no draws of the moments; fit with sampler normal or nuts"
            )
        upcoming = states.Outlook(self._estimate.draws(draws), self.spec.inputs.values).averaged()
        return [self._as_moments(draw.mean(), draw.covariance()) for draw in upcoming]

    def scenarios(
        self, count: int = 20_000, *, limits: tuple[float, float] = (-1.0, 2.0), seed: int | None = 0
    ) -> Scenarios:
        """`count` draws of next period's returns from `seed`, among those in which every asset is within `limits`."""
        count, rng = whole_number("count", count, 1), np.random.default_rng(seed)
        rows, mass_cut_off = predictive.truncated_draws(self._estimate.outlook.parts(), count, limits, rng)
        return Scenarios(pd.DataFrame(rows, columns=self._assets).rename_axis("scenario"), mass_cut_off)

    def percentiles(self, levels: Sequence[float] = (0.01, 0.05, 0.2, 0.8, 0.95, 0.99)) -> pd.DataFrame:
        """Quantiles of one period's return, by asset and at these `levels`, in the `model` and in the `sample`.

        If scales persist, the model's are next period's, and `long_run` has those to compare with the sample's.
        """
        if not (len(levels) and all(0 < level < 1 for level in levels)):
            raise ZooError(f"levels must lie between 0 and 1, such as 0.05; got {levels}")
        if (key := tuple(levels)) not in self._known_percentiles:
            self._known_percentiles[key] = self._percentiles(levels)
        return self._known_percentiles[key].copy()

    @cached_property
    def _known_percentiles(self) -> dict[tuple[float, ...], pd.DataFrame]:
        """They are dear, and both a figure and a table ask for them."""
        return {}

    def _percentiles(self, levels: Sequence[float]) -> pd.DataFrame:
        def of(parts: Sequence[Any]) -> np.ndarray:
            return np.ravel(list(map(predictive.marginals(parts).quantile, levels)), order="F")

        columns = {
            "model": of(self._estimate.outlook.parts()),
            "sample": np.nanquantile(self.spec.inputs.values, levels, axis=0).T.ravel(),
        }
        if self.spec.persistent:
            columns["long_run"] = of(states.in_the_long_run(self._estimate.predictive))
        return pd.DataFrame(
            columns, pd.MultiIndex.from_product([self._assets, levels], names=["asset", "level"])
        )

    def missing_returns(self) -> pd.DataFrame:
        """Each missing return given its date's other returns: `mean`, `sd` and 90% interval, as decimals."""
        draws = self._estimate.predictive[:: 4 if self._estimate.predicts_from_draws else 1]
        cells = predictive.missing_cells(draws, self.spec.inputs.values)
        dates, assets = np.nonzero(np.isnan(self.spec.inputs.values))
        index = pd.MultiIndex.from_arrays(
            [self.spec.returns.index[dates], self._assets[assets]], names=["date", "asset"]
        )
        lower, upper = map(cells.quantile, INTERVAL)
        return pd.DataFrame({"mean": cells.mean(), "sd": cells.sd(), "lower": lower, "upper": upper}, index)

    def impute(self, *, seed: int | None = None) -> pd.DataFrame:
        """The excess returns, with their gaps filled by one joint conditional draw, which `seed` repeats."""
        rng, returns = np.random.default_rng(seed), self.spec.returns
        parameters = self._estimate.predictive[rng.integers(len(self._estimate.predictive))]
        return pd.DataFrame(
            predictive.completed(parameters, self.spec.inputs.values, rng), returns.index, returns.columns
        )

    def log_score(self, returns: Any, *, risk_free: Any = None) -> pd.Series:
        """The log density of each date of other decimal excess `returns`. An absent asset counts as missing.

        They lose any `risk_free` rate that is given, or is among their columns. If scales persist, each date is
        scored given the earlier ones, here and in the fit. The other parameters stay as fitted.
        """
        returns = forecasts.read(self.spec, returns, risk_free)
        history, rows = forecasts.joined(self.spec, returns)
        scores = predictive.log_density(self._estimate.predictive, history)[rows]
        return pd.Series(scores, returns.index, name="log_score")

    def sample_posterior_predictive(self, draws: int = 200, *, seed: int | None = 0) -> Any:
        """Add `draws` sets of returns from `seed`, with the real ones' gaps, to `idata`, and return it."""
        thinned = self._thinned(draws)
        if not self._estimate.has_draws:
            thinned = thinned.isel(draw=[0] * draws).assign_coords(draw=np.arange(draws))
        replicated = self._estimate.layout.predictive(thinned, np.random.default_rng(seed))
        stack.set_group(self.idata, "posterior_predictive", replicated)
        return self.idata

    def compute_log_likelihood(self) -> Any:
        """Add each date's log-likelihood to `idata`, for `az.loo`, and return it."""
        if not self._estimate.chained:
            raise ZooError(
                f"leave-one-out needs exact posterior draws, and sampler {self.settings['sampler']} has none; "
                "fit with sampler nuts, or use spec.held_out_scores()"
            )
        stack.set_group(self.idata, "log_likelihood", self._estimate.layout.log_likelihood(self._posterior))
        return self.idata

    @property
    def _assets(self) -> pd.Index:
        return self.spec.returns.columns.rename("asset")

    @cached_property
    def _estimate(self) -> Estimate:
        groups, sampler = stack.groups_of(self.idata), self.settings["sampler"]
        views = self.settings["edits"] if self.settings.get("viewed") else []
        return Estimate(
            Layout(self.spec), groups, self._thinned, sampler, self.spec.options["average_modes"], views
        )

    def _as_moments(
        self, mean: np.ndarray, covariance: np.ndarray, scenarios: Any = None
    ) -> portfolio.Moments:
        year = self.spec.periods_per_year
        return portfolio.Moments(pd.Series(mean, self._assets), covariance, scenarios, periods_per_year=year)
