"""Fitted alphas: their numbers and tables."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from matplotlib.figure import Figure

from zoo.alpha import narrative, pages, plots, sections
from zoo.alpha.attributes import groups_and_costs
from zoo.alpha.checks import check_fit
from zoo.alpha.classical.results import PersistenceStudy
from zoo.alpha.conjugate import ClosedForms
from zoo.alpha.forecasts import AlphaForecaster
from zoo.alpha.histories import Histories
from zoo.alpha.inputs import matching
from zoo.alpha.paths import pooled
from zoo.alpha.priors import BELIEFS, complete, non_conjugate, width
from zoo.alpha.serial import sum_lags
from zoo.core.checks import Check
from zoo.core.diagnostics import ESS_LIMIT, Diagnostics
from zoo.core.funds.later import Later, read_later
from zoo.core.funds.predictive import FUTURES
from zoo.core.pages.accounts import matched_again
from zoo.core.pages.explorable import Explorable
from zoo.core.reporting import Reportable
from zoo.core.result import INTERVAL
from zoo.core.sampling import whole_number
from zoo.errors import ZooError
from zoo.report import Section
from zoo.report.dossiers import Dossiers
from zoo.report.figures import quantile_check
from zoo.words import several

_WIDTHS = (0.0, 0.25, 0.5, 1.0, 2.0, 4.0, np.inf)
_DRAWS = ("chain", "draw")
_MONITORED = ("alpha", "alpha_average", "residual_variance", "passive_alpha", "degrees_of_freedom", "drift")


class AlphaResult(Explorable[Any]):
    """What `BayesianAlpha.fit` returns: each fund's alpha, skill and loadings, with tables, plots and forecasts.

    `spec`, `idata` and `settings` are as in `Result`. Alphas are in percent a year; intervals hold 90%.
    """

    _analysis_types: ClassVar[Mapping[str, type[Reportable]]] = {"persistence": PersistenceStudy}
    _alpha_name, _drifting = "alpha", False

    def summary(self) -> pd.DataFrame:
        """A row for each fund. With exact draws, `alpha` and `alpha_sd` are the closed forms."""
        alpha, closed, moments = self._posterior["alpha"], self._forms.table(), ["alpha", "alpha_sd"]
        table = described(alpha, "alpha")
        if self._exact:
            table[moments] = closed[moments].to_numpy()
        table["probability_positive"] = (alpha > 0).mean(_DRAWS).to_numpy()
        table = table.join(described(self._posterior["skill"], "skill")[["skill", "skill_sd"]])
        table, first = table.join(closed.drop(columns=moments)), [*moments, "ols_alpha", "ols_se"]
        return table[[*first, *table.columns.drop(first)]]

    def passive_alphas(self) -> pd.DataFrame:
        """The passive assets' alphas on the benchmarks, over their whole history."""
        if "passive_alpha" not in self._posterior:
            return pd.DataFrame(
                [], pd.Index([], name="asset"), ["alpha", "alpha_sd", "alpha_lower", "alpha_upper"]
            )
        return described(self._posterior["passive_alpha"], "alpha")

    def loadings(self) -> pd.DataFrame:
        """A row for each fund and series. With lags, a benchmark's row holds the sum over it and its lags."""
        histories, draws = self._histories, self._posterior["loadings"]
        summed = draws.copy(data=sum_lags(draws.to_numpy(), len(histories.benchmarks), histories.lags))
        return self._by_series(summed, "loading")

    def ranks(self, widths: Iterable[float] = _WIDTHS) -> pd.DataFrame:
        """Each fund's closed-form alpha and rank (1 is best) as one belief moves over `widths`, in percent a year.

        These take coefficients as constant, errors as normal and a `Distribution` as diffuse.
        """
        if self._viewed:
            raise ZooError(
                f"ranks come from the closed form, which cannot see the edits ({several(self.settings['edits'])}); "
                "use zoo.sensitivity, which refits in full"
            )
        histories, widths, parts = self._histories, list(widths), []
        for belief in BELIEFS if histories.passive else ["skill"]:
            given = {complete(belief, sd, histories.regressors, drifting=self._drifting) for sd in widths}
            for sd in sorted(given | {width(self.spec.priors[belief])}):
                alpha = pd.Series(self._forms.alpha_under(belief, sd))
                columns = {"fund": histories.funds, "prior": belief, "sd": sd, "alpha": alpha}
                parts.append(pd.DataFrame(columns | {"rank": alpha.round(8).rank(ascending=False)}))
        return pd.concat(parts, ignore_index=True)

    def forecast(self, horizon: int | None = None) -> pd.DataFrame:
        """Each fund's alpha 1 to `horizon` periods after its last return: a year by default. Only drift moves it."""
        a_year = max(round(self._histories.year), 1)
        horizons = 1 + np.arange(a_year if horizon is None else whole_number("horizon", horizon, 1))
        return self._forecaster(None, max(FUTURES, self._posterior["alpha"][..., 0].size), 0).alphas(horizons)

    def forecast_returns(
        self,
        benchmarks: Any = None,
        passive: Any = None,
        *,
        risk_free: Any = None,
        futures: int = FUTURES,
        seed: int | None = 0,
    ) -> pd.DataFrame:
        """Each fund's decimal excess return on the dates of `benchmarks` after the fit's: its mean and 90% interval.

        The rows are by fund and horizon, and a fund that has died is forecast as if it had not.
        See `log_score` for `passive`, `risk_free`, `futures` and `seed`.
        """
        later = self._later(benchmarks=benchmarks, passive=passive, risk_free=risk_free)
        return self._forecaster(passive, futures, seed).returns(later)

    def log_score(
        self,
        funds: Any,
        benchmarks: Any = None,
        passive: Any = None,
        *,
        risk_free: Any = None,
        futures: int = FUTURES,
        seed: int | None = 0,
    ) -> pd.DataFrame:
        """By date and fund: the log density that this fit gives each later decimal return, given the benchmarks.

        `funds` and `benchmarks` are read as the fit's were, and all the funds' dates must be after its last. Leave
        `benchmarks` out if the fit's own reach that far. With `passive`, the density is given those returns too;
        without, they are integrated out. `risk_free` continues a rate that the fit was given as a table of its
        own. Each return is forecast from the fit alone, and not from the later returns before it. The density
        averages over at least that many `futures`, which `seed` repeats.
        """
        later = self._later(funds=funds, benchmarks=benchmarks, passive=passive, risk_free=risk_free)
        return self._forecaster(passive, futures, seed).log_score(later)

    def add_study(self, study: PersistenceStudy) -> None:
        """Keep a persistence `study` with this fit, in its file, tables and report."""
        self.attach(study)

    @property
    def study(self) -> PersistenceStudy | None:
        """The persistence study that this fit keeps, if any."""
        return self.analyses.get("persistence")

    @property
    def notes(self) -> list[str]:  # type: ignore[override]
        """What was done with the data and to the model, here and in the study."""
        own = super().notes
        return own + [note for note in (self.study.notes if self.study else []) if note not in own]

    def findings(self) -> list[str]:
        """What the fit says, in a few sentences."""
        # The first release's studies were biased for every fund at short horizons.
        saved = self.study.to_dataset().attrs if self.study else {}
        biased = (
            saved and "betas" not in saved and saved["horizon"] < 2 * len(self._histories.benchmark_columns)
        )
        return (
            super().findings() + [narrative.BORROWED_BETAS] * bool(biased) + [narrative.VIEWS] * self._viewed
        )

    def compute_log_likelihood(self) -> Any:
        """Add the log-likelihood of each fund return, given the passive assets', and return `idata`."""
        pm.compute_log_likelihood(self.idata, var_names=["returns"], model=self.spec.model, progressbar=False)
        return self.idata

    def key_quantities(self) -> xr.Dataset:
        return xr.Dataset({"alpha": self._posterior["alpha"].assign_attrs(conclusions=["sign", "rank"])})

    def plot_alphas(self, most: int = 30) -> Figure:
        """Bayesian against OLS alphas, with intervals for the `most` funds at the two ends."""
        return plots.alphas(self.summary(), len(self._histories.benchmarks), most)

    def plot_ranks(self) -> Figure:
        """How each fund's rank moves with each belief."""
        return plots.ranks(self.ranks(), {name: width(self.spec.priors[name]) for name in BELIEFS})

    def plot_predictive_check(self, draws: int = 20) -> Figure:
        """Quantiles of all the funds' returns against those of `draws` replicated sets."""
        year, observed = self._histories.year, self._group("observed_data")["returns"].to_numpy()
        replicated = self._replicated(draws, seed=0)["returns"].to_numpy().reshape(-1, len(observed))
        return quantile_check(observed / year, replicated / year)

    @property
    def _histories(self) -> Histories:
        return self.spec.inputs.histories

    @cached_property
    def _forms(self) -> ClosedForms:
        return ClosedForms(self.spec.inputs, self.spec.priors)

    @property
    def _viewed(self) -> bool:
        return bool(self.settings.get("viewed"))

    @property
    def _exact(self) -> bool:
        return self.settings.get("sampler") == "exact"

    def _forecaster(self, passive: Any, futures: int, seed: int | None) -> AlphaForecaster:
        fit, futures = (
            (self._histories, self._posterior, self.spec.priors),
            whole_number("futures", futures, 1),
        )
        return AlphaForecaster(*fit, given_passive=passive is not None, futures=futures, seed=seed)

    def _later(self, **given: Any) -> Later:
        histories = self._histories
        return read_later(
            {name: frame for name, frame in self.spec.data.items() if name != "attributes"},
            given,
            matching(self.spec.options),
            last=histories.dates[-1],
            lags=histories.lags,
            lagged=histories.unlagged,
            unlagged=() if given["passive"] is None else histories.passive,
        )

    def _record_of(self, analysis: PersistenceStudy) -> xr.Dataset:
        record = analysis.to_dataset()
        if not self._histories.funds.isin(funds := record["fund"].to_numpy()).any():
            raise ZooError(f"the study is of other funds ({several(funds, 3)}); run it on this fit's")
        return record

    def _restored(self, name: str, record: Any) -> PersistenceStudy | None:
        return None if record is None else PersistenceStudy(record)

    def _tables(self) -> dict[str, pd.DataFrame]:
        ranks = {} if self._viewed else {"ranks": self.ranks()}
        tables = {"alphas": self.summary().reset_index(), **ranks, "loadings": self.loadings()}
        if self._histories.passive:
            tables["passive_alphas"] = self.passive_alphas().reset_index()
        return tables

    def _findings(self) -> list[str]:
        table = self.summary().rename(index=self._called)
        return narrative.alphas(table, self._histories, self._alpha_name) + narrative.against_ols(table)

    def _build_dossiers(self) -> Dossiers:
        histories, spec, posterior = self._histories, self.spec, self._posterior
        betas = np.zeros((0, len(histories.benchmarks)))
        if histories.passive:
            betas = posterior["passive_beta"].mean(_DRAWS).transpose("asset", "benchmark").to_numpy()
        paths, forecast = self._through_time()
        found = pages.Estimates(
            self.summary(), paths, self._coefficients(), betas, pooled(posterior, "alpha"), forecast
        )
        frames = {name: frame for name, frame in spec.data.items() if name != "attributes"}
        groups, _ = groups_and_costs(spec.data.get("attributes"), histories)
        matched = matched_again(matching(spec.options), frames)
        return pages.dossiers(histories, found, matched, spec.options["excess"], groups)

    def _through_time(self) -> tuple[pd.DataFrame, pd.DataFrame | None]:
        """Alpha and the loadings by observation, and any forecast of their change."""
        return pages.constant_paths(self._histories, self.summary(), self.loadings()), None

    def _by_series(self, draws: xr.DataArray, name: str) -> pd.DataFrame:
        """Of draws by fund and by one more dimension."""
        dim = draws.dims[3]
        parts = {str(label): described(draws.sel({dim: label}), name) for label in draws[dim].values}
        return pd.concat(parts, names=[dim]).swaplevel().loc[list(self._histories.funds)].reset_index()

    def _coefficients(self) -> np.ndarray:
        """The posterior mean for each observation."""
        skill, loadings = (self._posterior[name].mean(_DRAWS).to_numpy() for name in ("skill", "loadings"))
        return np.column_stack([skill, loadings])[self._histories.stacked[0]]

    def _checks(self) -> list[Check]:
        spec, posterior = self.spec, self._posterior
        degrees = spec.priors["degrees_of_freedom"]
        if "degrees_of_freedom" in posterior:
            degrees = float(posterior["degrees_of_freedom"].median())
        estimates = self._coefficients(), posterior["residual_variance"].mean(_DRAWS).to_numpy(), degrees
        return check_fit(spec.inputs, spec.priors, *estimates, drifting=self._drifting)

    def _monitored(self) -> xr.Dataset:
        posterior = self._posterior
        return posterior[["alpha"] if self._exact else [name for name in _MONITORED if name in posterior]]

    @cached_property
    def _diagnostics(self) -> Diagnostics:
        """Independent draws cannot fail to mix, though among thousands of funds some would seem to."""
        found, draws = super()._diagnostics, self._posterior.sizes["chain"] * self._posterior.sizes["draw"]
        if not self._exact or self._posterior.sizes["draw"] < ESS_LIMIT:
            return found
        verdict = f"Converged: means and sds are closed forms, and intervals come from {draws:,} exact draws."
        return Diagnostics(found.table, True, verdict)

    def _advice(self) -> str:
        return f"raise draws (--draws {10 * ESS_LIMIT})" if self._exact else super()._advice()

    def _headline(self) -> dict[str, Any]:
        table = self.summary()
        return {"funds": len(table), "median_alpha": table["alpha"].median()}

    def _sections(self) -> tuple[str, list[Section]]:
        found = [
            sections.directory(self._histories.funds),
            sections.alphas(self.plot_alphas(), self._alpha_name),
        ]
        if len(self._histories.funds) > 1 and not self._viewed:
            differs = self._drifting or non_conjugate(self.spec.priors)
            found.append(sections.ranks(self.plot_ranks(), same_model=not differs))
        if self._histories.passive:
            found.append(sections.passive_assets(self.passive_alphas()))
        return "What is each fund's alpha?", found


def described(draws: xr.DataArray, name: str) -> pd.DataFrame:
    lower, upper = draws.quantile(INTERVAL, _DRAWS)
    parts = {"": draws.mean(_DRAWS), "_sd": draws.std(_DRAWS), "_lower": lower, "_upper": upper}
    index = pd.Index([str(label) for label in draws[draws.dims[2]].to_numpy()], name=draws.dims[2])
    return pd.DataFrame({name + ending: part.to_numpy() for ending, part in parts.items()}, index)
