"""The posterior of `StyleRegression`, as tables, figures and sentences."""

import warnings
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from zoo.annual import mean_scale, sd_scale
from zoo.core import calendar
from zoo.core.checks import Check
from zoo.core.pages.explorable import Explorable
from zoo.core.result import INTERVAL
from zoo.errors import ZooError, ZooWarning
from zoo.report import Section
from zoo.report.dossiers import Dossiers
from zoo.style import forecasts, narrative, pages, plots, sections
from zoo.style.checks import model_checks
from zoo.style.classical.search import StyleBreaks, find_style_breaks
from zoo.style.holdings import CASH
from zoo.style.inputs import pick_fund
from zoo.style.later import later_samples
from zoo.style.posterior import FundDraws
from zoo.style.priors import concentration, count_prior, count_probabilities
from zoo.style.samples import Sample

if TYPE_CHECKING:
    from zoo.style.model import StyleRegression  # noqa: F401

_CHECK_DRAWS = 400
_CROWDED_CAP = 0.05
_MONITORED_DATES = 5
# Saved tests that do not name these options were run with them.
_FIRST_RELEASE = {"constant_cash": False, "sequential": False}


class StyleResult(Explorable["StyleRegression"]):
    """What `StyleRegression.fit` returns: each fund's style weights through time, and when they changed.

    Methods that take `fund` need it only when there are several. Tables without it hold every fund.
    """

    _loosely_monitored = ("break_count",)
    _analysis_types: ClassVar = {"tests": StyleBreaks}

    def summary(self) -> pd.DataFrame:
        """A row a fund. `breaks` is the most probable number, and `break_date` the most probable date."""
        rows = []
        for fund, probabilities in zip(self._funds, self._count_probabilities, strict=True):
            draws = self._draws(fund)
            by_date = draws.break_probability()
            selection = mean_scale(draws.sample.periods_per_year) * draws.selection
            rows.append(
                {
                    "change_probability": 1 - probabilities[0],
                    "breaks": probabilities.argmax(),
                    "mean_breaks": probabilities @ np.arange(len(probabilities)),
                    "break_date": by_date.idxmax() if by_date.any() else None,
                    "selection_return": selection.mean(),
                    "selection_lower": np.quantile(selection, INTERVAL[0]),
                    "selection_upper": np.quantile(selection, INTERVAL[1]),
                    "noise_scale": sd_scale(draws.sample.periods_per_year) * draws.scale.mean(),
                }
            )
        return pd.DataFrame(rows, index=pd.Index(self._funds, name="fund"))

    def break_counts(self, fund: str | None = None) -> pd.DataFrame:
        """A `fund`'s `probability` of each number of `breaks`, and its `prior_probability` before any edits."""
        numbers = range(self._count_probabilities.shape[1])
        index = pd.MultiIndex.from_product([self._funds, numbers], names=["fund", "breaks"])
        prior, _ = self._count_prior
        columns = {"probability": self._count_probabilities.ravel(), "prior_probability": prior.ravel()}
        return pd.DataFrame(columns, index).loc[self._chosen(fund)].reset_index()

    def break_probabilities(self, fund: str | None = None) -> pd.DataFrame:
        """The probability that each date is the last of an old regime of a `fund`."""
        parts = {name: self._draws(name).break_probability() for name in self._chosen(fund)}
        return pd.concat(parts, names=["fund", "date"]).reset_index()

    def paths(self, fund: str | None = None) -> pd.DataFrame:
        """A `fund`'s mean weight on each style by date, with a 90% interval, averaged over the breaks."""
        parts = {name: self._draws(name).paths() for name in self._chosen(fund)}
        return pd.concat(parts, names=["fund"]).reset_index("fund").reset_index(drop=True)

    def holdings(self, fund: str | None = None) -> pd.DataFrame:
        """A `fund`'s constant weights on controls and cash, with 90% intervals. Leverage is negative cash."""
        rows = []
        for name in self._chosen(fund):
            draws = self._draws(name)
            held = dict(zip(draws.sample.controls, draws.controls.T, strict=True))
            held |= {CASH: draws.cash} if "cash" in self.spec.priors else {}
            rows += [(name, part, own.mean(), *np.quantile(own, INTERVAL)) for part, own in held.items()]
        return pd.DataFrame(rows, columns=["fund", "holding", "weight", "weight_lower", "weight_upper"])

    def predictive_checks(self, fund: str | None = None) -> pd.DataFrame:
        """Features of a `fund`'s residuals against replicates. A `p_value` near 0 or 1 marks a miss."""
        posterior = self._thinned(_CHECK_DRAWS)
        parts = {name: self._draws(name, posterior).predictive_checks() for name in self._chosen(fund)}
        return pd.concat(parts, names=["fund"]).reset_index()

    def forecast(
        self, styles: Any, fund: str | None = None, *, controls: Any = None, risk_free: Any = None
    ) -> pd.DataFrame:
        """A `fund`'s decimal return on each date of `styles` after the fit's, less the rate if the fit's were.

        `mix` is what its holdings are expected to return, `mean` adds the selection return, and `lower` and `upper`
        hold 90%. All allow for a break since the fit, whose chance is `change_probability`. Give `styles`, `controls`
        and `risk_free` in the form that the model was given them.
        """
        later = later_samples(self.spec, None, styles, controls, risk_free)
        parts = {name: self._predictive(later[name]).table() for name in self._chosen(fund)}
        return pd.concat(parts, names=["fund", "date"]).reset_index()

    def log_score(
        self, funds: Any, styles: Any, *, controls: Any = None, risk_free: Any = None
    ) -> pd.DataFrame:
        """By fund and date: the `log_score` of each later return of `funds` under `forecast`, and its gap to the mix.

        That `error` is a decimal. No later return informs another's forecast. `styles`, `controls` and `risk_free`
        are as in `forecast`.
        """
        parts = {}
        for name, later in later_samples(self.spec, funds, styles, controls, risk_free).items():
            predictive = self._predictive(later)
            columns = {"log_score": predictive.log_density(), "error": later.returns - predictive.mix}
            parts[name] = pd.DataFrame(columns, later.dates)
        return pd.concat(parts, names=["fund", "date"]).reset_index()

    def add_tests(self, tests: StyleBreaks) -> None:
        """Show `tests`, from `find_style_breaks` on the same data, beside the posterior. The same as `attach`.

        A saved result keeps the tests' settings and seed, and runs them again when they are needed.
        """
        self.attach(tests)

    @property
    def tests(self) -> StyleBreaks | None:
        """The classical tests given to `add_tests`, if any."""
        return self.analyses.get("tests")

    def key_quantities(self) -> xr.Dataset:
        """Draws of the number of breaks, the latest weights, the selection return and the constant holdings."""
        posterior = self._own(self._posterior)
        latest = posterior["weights"].isel(regime=posterior["break_count"]).drop_vars("regime")
        quantities = {
            "break_count": posterior["break_count"].assign_attrs(conclusions=["count"]),
            "latest_weight": latest,
        }
        if "selection" in posterior:
            quantities["selection_return"] = posterior["selection"].assign_attrs(conclusions=["sign", "rank"])
        held = {name: posterior[name] for name in ("cash", "controls") if name in posterior}
        return xr.Dataset(quantities | held)

    def plot_weights(self, fund: str | None = None) -> Figure:
        """A `fund`'s posterior mean weights, stacked over time."""
        fund = pick_fund(fund, self._funds)
        means = self.paths(fund).pivot(index="date", columns="style", values="weight")
        return plots.weights_over_time(fund, means[self.spec.inputs.styles], "Posterior mean weight")

    def plot_paths(self, fund: str | None = None) -> Figure:
        """A `fund`'s weight on each style over time, with its 90% interval."""
        fund = pick_fund(fund, self._funds)
        return plots.weight_paths(fund, self.paths(fund))

    def plot_break_probability(self, fund: str | None = None) -> Figure:
        """When a `fund`'s breaks came, and how many there were."""
        fund = pick_fund(fund, self._funds)
        return plots.breaks(fund, self._draws(fund).break_probability(), self.break_counts(fund))

    def plot_predictive_check(self, fund: str | None = None) -> Figure:
        """A `fund`'s sorted residuals against what the model expects of them."""
        fund = pick_fund(fund, self._funds)
        return plots.predictive_check(
            self._called.get(fund, fund), *self._draws(fund, self._thinned(_CHECK_DRAWS)).residuals()
        )

    def _record_of(self, analysis: StyleBreaks) -> dict[str, Any]:
        tested, modelled = analysis.inputs.samples, self.spec.inputs.samples
        same = all(sample.equals(modelled[fund]) for fund, sample in tested.items() if fund in modelled)
        if not same or {*tested, *analysis.left_out} != {*modelled, *self.spec.inputs.left_out}:
            raise ZooError(
                "the tests are of other data; give find_style_breaks this model's funds and styles"
            )
        return analysis.settings

    def _restored(self, name: str, record: Any) -> StyleBreaks | None:
        if record is None:
            return None
        reading = {key: self.spec.options[key] for key in ("total_returns", "excess", "periods_per_year")}
        arguments: dict[str, Any] = self.spec.data | reading | _FIRST_RELEASE | record
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ZooWarning)  # They were given when the tests first ran.
            return find_style_breaks(**arguments, progressbar=False)

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {
            "posterior": self.summary().reset_index(),
            "break_counts": self.break_counts(),
            "break_probabilities": self.break_probabilities(),
            "paths": self._paths.copy(),
            **({"posterior_holdings": held} if len(held := self.holdings()) else {}),
            "predictive_checks": self._predictive_table,
        }

    def _findings(self) -> list[str]:
        _, capped = self._count_prior
        crowded = capped & (self._count_probabilities[:, -1] > _CROWDED_CAP)
        passed = self._check_table["passed"].drop("fit").all()  # Those allow for size, and for many funds.
        return [
            *(self._findings_of_one() if len(self._funds) == 1 else narrative.many_funds(self._ranked())),
            *narrative.crowded(np.array(self._spoken)[crowded].tolist(), self.spec.options["max_breaks"]),
            *([] if passed else narrative.misses(self._predictive_table.replace({"fund": self._called}))),
        ]

    def _findings_of_one(self) -> list[str]:
        row, by_date = (
            self.summary().rename(index=self._called).iloc[0],
            self.break_probabilities()["break_probability"],
        )
        latest = self.key_quantities()["latest_weight"].isel(fund=0).mean(["chain", "draw"]).to_series()
        viewed, held = "regime_ends" in self.settings.get("viewed", ()), self.holdings().set_index("holding")
        return [
            *narrative.breaks_of_one(row, self.break_counts(), by_date, viewed=viewed),
            *narrative.mix_of_one(row, latest, held, selection="selection" in self._own(self._posterior)),
        ]

    @property
    def _funds(self) -> list[str]:
        return list(self.spec.inputs.samples)

    @property
    def _spoken(self) -> list[str]:
        return [sample.called for sample in self.spec.inputs.samples.values()]

    def _chosen(self, fund: str | None) -> list[str]:
        return self._funds if fund is None else [pick_fund(fund, self._funds)]

    def _own(self, posterior: xr.Dataset) -> xr.Dataset:
        """An added variable may have the name of one that this model could have had, such as cash."""
        return posterior.drop_vars(self.settings.get("edits", []), errors="ignore")

    def _draws(self, fund: str, posterior: xr.Dataset | None = None) -> FundDraws:
        sample = self.spec.inputs.samples[fund]
        own = self._own(self._posterior if posterior is None else posterior).sel(fund=fund)
        draws = own.sizes["chain"] * own.sizes["draw"]

        def pooled(name: str, *shape: int) -> np.ndarray:
            if name not in own:
                return np.full((draws, *shape), float(self.spec.priors.get(name, 0)))
            return own[name].to_numpy().reshape(draws, *own[name].shape[2:])

        return FundDraws(
            sample,
            pooled("regime_ends"),
            pooled("weights"),
            pooled("selection") / mean_scale(sample.periods_per_year),
            pooled("noise_scale") / sd_scale(sample.periods_per_year),
            pooled("degrees_of_freedom"),
            pooled("cash"),
            pooled("controls", len(sample.controls)),
        )

    @cached_property
    def _paths(self) -> pd.DataFrame:
        return self.paths()

    def _build_dossiers(self) -> Dossiers:
        inputs, draws = self.spec.inputs, [self._draws(fund) for fund in self._funds]
        a_year = 1 + np.arange(max(1, round(inputs.periods_per_year)))
        changing = {one.sample.fund: 1 - self._lasting(one, a_year).mean(axis=0) for one in draws}
        return pages.dossiers(
            inputs, draws, self._ranked(), self._paths, changing, self.spec.options["excess"]
        )

    def _lasting(self, draws: FundDraws, ahead: np.ndarray) -> np.ndarray:
        """By draw, and periods after the fund's last return: the chance that its last mix still holds."""
        periods = len(draws.sample)
        lasting = forecasts.survival(self._later_counts, periods, self.spec.options["min_length"], ahead[-1])
        return lasting[np.ix_((draws.ends < periods).sum(axis=1), ahead - 1)]

    def _predictive(self, later: Sample) -> forecasts.Predictive:
        draws, spec = self._draws(later.fund), self.spec
        known = spec.inputs.dates
        idle = len(known) - 1 - known.get_loc(draws.sample.dates[-1])
        lasting = self._lasting(draws, idle + calendar.periods_after(known, later.dates))
        return forecasts.Predictive(
            draws, later, lasting, concentration(spec.priors["weights"], later.styles)
        )

    @cached_property
    def _later_counts(self) -> np.ndarray:
        """The prior of each number of breaks, up to one more than any draw can have."""
        most = self._posterior.sizes["regime"]
        allowed = np.arange(most + 1) <= self.spec.options["max_breaks"]
        return count_probabilities(self.spec.priors["breaks"], most) * allowed

    @cached_property
    def _count_prior(self) -> tuple[np.ndarray, np.ndarray]:
        return count_prior(self.spec.priors["breaks"], self.spec.inputs, self.spec.options)

    @cached_property
    def _count_probabilities(self) -> np.ndarray:
        """Funds x numbers of breaks."""
        posterior = self._posterior
        shares = (posterior["break_count"] == posterior["regime"]).mean(["chain", "draw"])
        return shares.transpose("fund", "regime").to_numpy()

    @cached_property
    def _predictive_table(self) -> pd.DataFrame:
        return self.predictive_checks()

    def _checks(self) -> list[Check]:
        posterior, riskless = self._thinned(_CHECK_DRAWS), self.spec.inputs.styles_hold_cash
        draws = {
            called: self._draws(fund, posterior)
            for fund, called in zip(self._funds, self._spoken, strict=True)
        }
        return model_checks(draws, styles_hold_cash=riskless, cash="cash" in self.spec.priors)

    def _monitored(self) -> xr.Dataset:
        """Also the weights at dates across each history, which move if the breaks do."""
        posterior = self._posterior
        shares = xr.DataArray(np.arange(_MONITORED_DATES) / _MONITORED_DATES, dims="through")
        ends = posterior["regime_ends"]
        regime = (ends <= shares * ends.isel(regime=-1, drop=True)).sum("regime")
        weights = posterior["weights"].isel(regime=regime).drop_vars("regime")
        noise = [name for name in ("noise_scale", "degrees_of_freedom") if name in posterior]
        return self.key_quantities().assign(
            weight=weights.assign_coords(through=[f"{share:.0%} through" for share in shares.to_numpy()]),
            **{name: posterior[name] for name in noise},
        )

    def _advice(self) -> str:
        return f"raise {self._doubled('draws')}, or in Python `sweeps`, which costs no memory"

    def _ranked(self) -> pd.DataFrame:
        return self.summary().sort_values(["change_probability", "mean_breaks"], ascending=False)

    def _headline(self) -> dict[str, Any]:
        return {"funds": len(self._funds), "mean_breaks": float(self._posterior["break_count"].mean())}

    def _sections(self) -> tuple[str, list[Section]]:
        return narrative.title(self._spoken), sections.of_fit(
            self, self._ranked(), self._predictive_table, self._called
        )
