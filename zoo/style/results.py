"""The posterior of `StyleRegression`, as tables, figures and sentences."""

import warnings
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from zoo.core import calendar
from zoo.core.checks import Check
from zoo.core.result import INTERVAL, Result
from zoo.errors import ZooError, ZooWarning
from zoo.report import Picture, Section, Table
from zoo.style import plots, wording
from zoo.style.checks import model_checks
from zoo.style.holdings import CASH
from zoo.style.posterior import STYLE_CHECK, FundDraws
from zoo.style.samples import pick_fund
from zoo.style.search import FUNDS_SHOWN, StyleBreaks, find_style_breaks
from zoo.words import chance, count, several

if TYPE_CHECKING:
    from zoo.style.model import StyleRegression  # noqa: F401

_CHECK_DRAWS = 400
_FAILED_CHECK = 0.005
_CROWDED_CAP = 0.05
_MONITORED_DATES = 5
# Saved tests that do not name these options were run with them.
_FIRST_RELEASE = {"constant_cash": False, "sequential": False}


class StyleResult(Result["StyleRegression"]):
    """Methods that take `fund` need it only when there are several. Tables without it hold every fund."""

    _loosely_monitored = ("break_count",)

    def summary(self) -> pd.DataFrame:
        """A row a fund. `breaks` is the most probable number, and `break_date` the most probable date."""
        rows = []
        for fund, probabilities in zip(self._funds, self._count_probabilities, strict=True):
            draws = self._draws(fund)
            by_date = draws.break_probability()
            selection = 100 * draws.sample.periods_per_year * draws.selection
            rows.append(
                {
                    "change_probability": 1 - probabilities[0],
                    "breaks": probabilities.argmax(),
                    "mean_breaks": probabilities @ np.arange(len(probabilities)),
                    "break_date": by_date.idxmax() if by_date.any() else None,
                    "selection_return": selection.mean(),
                    "selection_lower": np.quantile(selection, INTERVAL[0]),
                    "selection_upper": np.quantile(selection, INTERVAL[1]),
                    "noise_scale": 100 * np.sqrt(draws.sample.periods_per_year) * draws.scale.mean(),
                }
            )
        return pd.DataFrame(rows, index=pd.Index(self._funds, name="fund"))

    def break_counts(self, fund: str | None = None) -> pd.DataFrame:
        """The `probability` and `prior_probability` of each number of `breaks`."""
        numbers = range(self._count_probabilities.shape[1])
        index = pd.MultiIndex.from_product([self._funds, numbers], names=["fund", "breaks"])
        columns = {
            "probability": self._count_probabilities.ravel(),
            "prior_probability": self.spec._count_prior.ravel(),
        }
        return pd.DataFrame(columns, index).loc[self._chosen(fund)].reset_index()

    def break_probabilities(self, fund: str | None = None) -> pd.DataFrame:
        """The probability that each date is the last of an old regime."""
        parts = {name: self._draws(name).break_probability() for name in self._chosen(fund)}
        return pd.concat(parts, names=["fund", "date"]).reset_index()

    def paths(self, fund: str | None = None) -> pd.DataFrame:
        """Each style's mean weight by date, with a 90% interval, averaged over the breaks."""
        parts = {name: self._draws(name).paths() for name in self._chosen(fund)}
        return pd.concat(parts, names=["fund"]).reset_index("fund").reset_index(drop=True)

    def holdings(self, fund: str | None = None) -> pd.DataFrame:
        """The constant weights of the controls and of cash, with 90% intervals. Leverage is negative cash."""
        rows = []
        for name in self._chosen(fund):
            draws = self._draws(name)
            held = dict(zip(draws.sample.controls, draws.controls.T, strict=True))
            held |= {CASH: draws.cash} if "cash" in self.spec.priors else {}
            rows += [
                (name, holding, own.mean(), *np.quantile(own, INTERVAL)) for holding, own in held.items()
            ]
        return pd.DataFrame(rows, columns=["fund", "holding", "weight", "weight_lower", "weight_upper"])

    def predictive_checks(self, fund: str | None = None) -> pd.DataFrame:
        """Features of the residuals against replicates. A `p_value` near 0 or 1 marks a miss."""
        posterior = self._thinned(_CHECK_DRAWS)
        parts = {name: self._draws(name, posterior).predictive_checks() for name in self._chosen(fund)}
        return pd.concat(parts, names=["fund"]).reset_index()

    def add_tests(self, tests: StyleBreaks) -> None:
        """Show `find_style_breaks` on the same data beside the posterior, in the tables and the report.

        A saved result keeps the tests' settings and seed, and runs them again when they are needed.
        """
        tested = {fund: search.whole._given for fund, search in tests._searches.items()}
        modelled = self.spec._samples
        if {*tested, *tests.left_out} != {*modelled, *self.spec._left_out} or not all(
            sample.equals(modelled[fund]) for fund, sample in tested.items() if fund in modelled
        ):
            raise ZooError(
                "the tests are of other data; give find_style_breaks this model's funds and styles"
            )
        self.settings["tests"] = tests.settings
        self.tests = tests

    @cached_property
    def tests(self) -> StyleBreaks | None:
        """The classical tests given to `add_tests`, if any."""
        if "tests" not in self.settings:
            return None
        reading = {name: self.spec.options[name] for name in ("total_returns", "excess", "periods_per_year")}
        arguments: dict[str, Any] = self.spec.data | reading | _FIRST_RELEASE | self.settings["tests"]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ZooWarning)  # They were given when the tests first ran.
            return find_style_breaks(**arguments, progressbar=False)

    def key_quantities(self) -> xr.Dataset:
        posterior = self._posterior
        latest = posterior["weights"].isel(regime=posterior["break_count"]).drop_vars("regime")
        quantities = {
            "break_count": posterior["break_count"].assign_attrs(conclusions=["count"]),
            "latest_weight": latest,
        }
        if "selection" in posterior:
            quantities["selection_return"] = posterior["selection"].assign_attrs(conclusions=["sign", "rank"])
        return xr.Dataset(
            quantities | {name: posterior[name] for name in ("cash", "controls") if name in posterior}
        )

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {
            **(self.tests.tables() if self.tests else {}),
            "posterior": self.summary().reset_index(),
            "break_counts": self.break_counts(),
            "break_probabilities": self.break_probabilities(),
            "paths": self.paths(),
            **({"posterior_holdings": held} if len(held := self.holdings()) else {}),
            "predictive_checks": self._predictive_table,
        }

    def _findings(self) -> list[str]:
        own = self._findings_of_one() if len(self._funds) == 1 else self._findings_of_many()
        return [*(self.tests.findings() if self.tests else []), *own, *self._cautions()]

    def plot_weights(self, fund: str | None = None) -> Figure:
        """The posterior mean weights, stacked over time."""
        fund = pick_fund(fund, self._funds)
        means = self.paths(fund).pivot(index="date", columns="style", values="weight")
        return plots.weights_over_time(fund, means[self.spec._styles], "Posterior mean weight")

    def plot_paths(self, fund: str | None = None) -> Figure:
        """Each style's weight over time, with its 90% interval."""
        fund = pick_fund(fund, self._funds)
        return plots.weight_paths(fund, self.paths(fund))

    def plot_break_probability(self, fund: str | None = None) -> Figure:
        """When the breaks came, and how many there were."""
        fund = pick_fund(fund, self._funds)
        return plots.breaks(fund, self._draws(fund).break_probability(), self.break_counts(fund))

    def plot_predictive_check(self, fund: str | None = None) -> Figure:
        """The sorted residuals against what the model expects of them."""
        fund = pick_fund(fund, self._funds)
        return plots.predictive_check(fund, *self._draws(fund, self._thinned(_CHECK_DRAWS)).residuals())

    @property
    def _funds(self) -> list[str]:
        return list(self.spec._samples)

    def _chosen(self, fund: str | None) -> list[str]:
        return self._funds if fund is None else [pick_fund(fund, self._funds)]

    def _draws(self, fund: str, posterior: xr.Dataset | None = None) -> FundDraws:
        sample = self.spec._samples[fund]
        own = (self._posterior if posterior is None else posterior).sel(fund=fund)
        draws = own.sizes["chain"] * own.sizes["draw"]

        def pooled(name: str, *shape: int) -> np.ndarray:
            if name not in own:
                return np.full((draws, *shape), float(self.spec.priors.get(name, 0)))
            return own[name].to_numpy().reshape(draws, *own[name].shape[2:])

        return FundDraws(
            sample,
            pooled("regime_ends"),
            pooled("weights"),
            pooled("selection") / (100 * sample.periods_per_year),
            pooled("noise_scale") / (100 * np.sqrt(sample.periods_per_year)),
            pooled("degrees_of_freedom"),
            pooled("cash"),
            pooled("controls", len(sample.controls)),
        )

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
        if self.spec._styles_hold_cash:
            fix = "Cash as a style cannot be borrowed: leave it out of the styles, with constant_cash=True."
        elif "cash" in self.spec.priors:
            fix = "Widen the prior cash, or add cash to the styles if its share moves."
        else:
            fix = "Use constant_cash=True."
        posterior = self._thinned(_CHECK_DRAWS)
        return model_checks({fund: self._draws(fund, posterior) for fund in self._funds}, fix)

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

    def _findings_of_one(self) -> list[str]:
        (fund,), (probabilities,) = self._funds, self._count_probabilities
        row, draws = self.summary().iloc[0], self._draws(fund)
        latest = self.key_quantities()["latest_weight"].isel(fund=0).mean(["chain", "draw"]).to_series()
        findings = [
            f"The Bayesian model puts the probability that the mix that best tracks {fund} changed at "
            f"{chance(row['change_probability'])}, from {1 - self.spec._count_prior[0, 0]:.0%} "
            f"before the data. The most probable number of breaks is {row['breaks']} "
            f"({chance(probabilities.max())})."
        ]
        if self.spec._count_prior.max() == 1:
            findings = [f"The Bayesian model allows {fund} only {count(row['breaks'], 'break')}."]
        if row["breaks"]:
            findings.append(
                f"The most probable date of a break is {calendar.iso(row['break_date'])} "
                f"({chance(draws.break_probability().max())} for that date alone)."
            )
        findings.append(f"At the end, the posterior mean mix is {wording.mix(latest)}.")
        held = self.holdings().set_index("holding")
        if len(clear := held[held["weight_lower"] * held["weight_upper"] > 0]):
            findings.append(
                f"That mix is of the part in the styles. {wording.constant_holdings(clear['weight'])}"
            )
        if "selection" in self._posterior:
            findings.append(
                f"The selection return is {row['selection_return']:+z.2f}% a year "
                f"(90% interval {row['selection_lower']:+z.2f}% to {row['selection_upper']:+z.2f}%)."
            )
        return findings

    def _findings_of_many(self) -> list[str]:
        ranked = self._ranked()
        likely = ranked.index[ranked["change_probability"] > 0.9]
        return [
            f"The Bayesian model expects {ranked['change_probability'].sum():,.1f} of {len(ranked):,} funds "
            f"to have changed their best-tracking mix, "
            f"with {ranked['mean_breaks'].mean():.1f} breaks a fund on average.",
            f"The probability of a change is over 90% for {count(len(likely), 'fund')}"
            + (f": {several(likely)}." if len(likely) else "."),
        ]

    def _cautions(self) -> list[str]:
        cautions = []
        crowded = np.array(self._funds)[self.spec._capped & (self._count_probabilities[:, -1] > _CROWDED_CAP)]
        if len(crowded):
            cautions.append(
                f"The limit of {count(self.spec.options['max_breaks'], 'break')} holds back the posterior of "
                f"{several(crowded.tolist())}: raise max_breaks."
            )
        failed = self._predictive_table[
            ~self._predictive_table["p_value"].between(_FAILED_CHECK, 1 - _FAILED_CHECK)
        ]
        if self._check_table["passed"].drop("fit").all():  # Those allow for size, and for many funds.
            return cautions
        if len(failed):
            cautions.append(
                f"Predictive checks fail for {several(failed['fund'].unique().tolist())}, on "
                f"{wording.listing(failed['check'].unique().tolist())}. The Bayesian model can take what it "
                "misses for breaks, so weigh its count against the classical test."
            )
        if STYLE_CHECK in failed["check"].tolist():
            cautions.append(
                "Residuals that move with the styles point to leverage or a missing style, such as cash."
            )
        return cautions

    def _ranked(self) -> pd.DataFrame:
        return self.summary().sort_values(["change_probability", "mean_breaks"], ascending=False)

    def _headline(self) -> dict[str, Any]:
        return {
            **(self.tests._headline() if self.tests else {"funds": len(self._funds)}),
            "mean_breaks": float(self._posterior["break_count"].mean()),
        }

    def _sections(self) -> tuple[str, list[Section]]:
        ranked = self._ranked()
        sections = self.tests._sections()[1] if self.tests else []
        shown = [
            fund for fund in (self.tests._ranked() if self.tests else ranked).index if fund in ranked.index
        ]
        if len(ranked) > 1:
            caption = "The most probable change first. Returns are annualised percent."
            sections.append(
                Section("Posterior of all funds", Table(ranked.reset_index(), caption, most_rows=30))
            )
        sections += [self._fund_section(fund) for fund in shown[:FUNDS_SHOWN]]
        return wording.title(self._funds), sections

    def _fund_section(self, fund: str) -> Section:
        checks = self._predictive_table[self._predictive_table["fund"] == fund].drop(columns="fund")
        return Section(
            f"Posterior of {fund}",
            Picture(self.plot_weights(fund), "The mean mix, averaged over the number and dates of breaks."),
            Picture(
                self.plot_break_probability(fund), "A break is dated by the last return of the old regime."
            ),
            Picture(self.plot_paths(fund), "Each weight's mean and 90% interval."),
            Picture(self.plot_predictive_check(fund), "Points outside the band are errors the model misses."),
            Table(checks, "Predictive checks of the residuals. A p-value near 0 or 1 is a miss."),
        )
