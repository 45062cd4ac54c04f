"""The paper's section 6: the mode under other choices, and each one's portfolio judged under the baseline."""

import contextlib
import json
import warnings
from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from zoo import portfolio
from zoo.core.parallel import map_tasks
from zoo.errors import ZooError, ZooWarning
from zoo.mixture import plots, predictive
from zoo.mixture.priors import exponential_prior, normal_prior
from zoo.mixture.parameters import Parameters

if TYPE_CHECKING:
    from zoo.mixture.model import FactorMixture

Variants = Mapping[str, Mapping[str, Any]]

BASELINE, TIGHT_SD, OTHER_START = "baseline", "tight_sd", "other_start"


def paper_variants(spec: "FactorMixture") -> dict[str, dict[str, Any]]:
    """Table 6, in proportion to this model: two thirds of the factors and half the components."""
    variants: dict[str, dict[str, Any]] = {}
    factors = round(spec.factors * 2 / 3) if spec.factors > 1 else min(2, spec.returns.shape[1])
    components = -(-spec.components // 2) if spec.components > 1 else 2
    if factors != spec.factors and spec.components * (factors + 1) <= spec._dates:
        variants["fewer_factors" if factors < spec.factors else "more_factors"] = {"factors": factors}
    if components * (spec.factors + 1) <= spec._dates:
        variants["fewer_components" if spec.components > 1 else "more_components"] = {
            "components": components
        }
    tails, degrees = ("light_tails", 100) if spec.degrees_of_freedom < 50 else ("heavy_tails", 10)
    return variants | {
        tails: {"degrees_of_freedom": degrees},
        "tight_mean": {"mean": normal_prior(tau=1)},
        TIGHT_SD: {"sd": exponential_prior(eta=50)},
        "flat_priors": {"mean": None, "sd": None},
    }


def run(
    spec: "FactorMixture",
    baseline: tuple[Sequence[Parameters], bool],
    settings: Mapping[str, Any],
    variants: Variants | None,
    parallel: Mapping[str, Any],
) -> xr.Dataset:
    """What `SensitivityStudy` needs, as a group that is saved with the result."""
    if variants is None:
        variants = paper_variants(spec)
        if spec.components > 1:
            variants[OTHER_START] = {"seed": settings["seed"] + 1}
    if BASELINE in variants:
        raise ZooError(f"{BASELINE!r} is the name of the fit itself; give the variant another")
    valid = [
        "factors",
        "components",
        "degrees_of_freedom",
        "noise_floor",
        "average_modes",
        "mean",
        "sd",
        "seed",
    ]
    if unknown := [name for changes in variants.values() for name in changes if name not in valid]:
        raise ZooError(f"a variant cannot change {unknown[0]!r}; it can change {', '.join(valid)}")

    outcomes = map_tasks(partial(_fit_variant, spec, settings), list(variants.values()), **parallel)
    named = {BASELINE: _described(spec, *baseline)} | dict(zip(map(str, variants), outcomes, strict=True))
    failures = {name: outcome for name, outcome in named.items() if isinstance(outcome, str)}
    fitted = {name: outcome for name, outcome in named.items() if not isinstance(outcome, str)}
    group = xr.concat(list(fitted.values()), "variant").assign_coords(variant=list(fitted))
    for problem in SensitivityStudy(group.assign_attrs(failures=json.dumps(failures)), spec).problems():
        warnings.warn(problem, ZooWarning, stacklevel=3)
    return group.assign_attrs(failures=json.dumps(failures))


def _fit_variant(
    spec: "FactorMixture", settings: Mapping[str, Any], changes: Mapping[str, Any]
) -> xr.Dataset | str:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ZooWarning)
            spec = spec.with_options(
                **{name: value for name, value in changes.items() if name in spec.options}
            )
        spec = spec.with_priors(**{name: value for name, value in changes.items() if name in spec.priors})
        found = spec._search({**settings, "seed": changes.get("seed", settings["seed"])})
    except (ZooError, np.linalg.LinAlgError) as error:
        return str(error)
    return _described(spec, found.estimate, found.best.converged)


def _described(spec: "FactorMixture", estimate: Sequence[Parameters], converged: bool) -> xr.Dataset:
    marginals, returns = predictive.marginals(estimate), spec.returns
    mean, covariance = predictive.mean_and_covariance(estimate)
    tails = [marginals.tail(returns.min().to_numpy()), marginals.tail(returns.max().to_numpy(), side=1)]
    variables = {
        "mean": (("asset",), mean),
        "covariance": (("asset", "asset_2"), covariance),
        "log_likelihood": ((), predictive.log_density(estimate, spec._values).sum()),
        "rarest_return": ((), np.min(tails)),
        "converged": ((), converged),
    }
    return xr.Dataset(variables, {"asset": list(returns), "asset_2": list(returns)})


class SensitivityStudy:
    """Each variant's estimate beside the baseline's. `failures` says why a variant could not be fitted."""

    def __init__(self, group: xr.Dataset, spec: "FactorMixture") -> None:
        self._group, self._bounds = group, spec.options["weight_bounds"]
        self.failures: dict[str, str] = json.loads(group.attrs["failures"])
        self.moments = {
            str(name): portfolio.Moments(
                pd.Series(mean, spec.returns.columns), covariance, periods_per_year=spec.periods_per_year
            )
            for name, mean, covariance in zip(
                *(group[key].to_numpy() for key in ("variant", "mean", "covariance")), strict=True
            )
        }

    @property
    def means(self) -> pd.DataFrame:
        """Asset by variant, in annualised percent."""
        return pd.DataFrame({name: moments.summary()["mean"] for name, moments in self.moments.items()})

    @property
    def sds(self) -> pd.DataFrame:
        """Asset by variant, in annualised percent."""
        return pd.DataFrame({name: moments.summary()["sd"] for name, moments in self.moments.items()})

    @property
    def weights(self) -> pd.DataFrame:
        """Each variant's tangency portfolio; empty where it has none."""
        columns = {name: held.weights for name, held in self._tangencies.items()}
        return pd.DataFrame(columns, self.moments[BASELINE].assets, list(self.moments), dtype=float)

    def summary(self) -> pd.DataFrame:
        """Each variant's tangency portfolio: its `mean`, `sd` and `sharpe` if the baseline is true, and the
        `own_sharpe` that the variant promises. `rarest_return` is the tail probability of the most extreme one."""
        rows = {}
        for name, held in self._tangencies.items():
            judged = portfolio.Portfolio(held.weights, self.moments[BASELINE])
            rows[name] = judged.mean, judged.sd, judged.sharpe, held.sharpe
        table = pd.DataFrame.from_dict(rows, "index", float, ["mean", "sd", "sharpe", "own_sharpe"])
        fits = self._group[["log_likelihood", "rarest_return", "converged"]].to_dataframe()
        return table.reindex(fits.index).join(fits)

    def problems(self) -> list[str]:
        """A sentence for each variant that failed or did not converge."""
        converged = self._group["converged"].to_series().drop(BASELINE)
        failed = [
            f"The variant {name!r} could not be fitted: {cause}." for name, cause in self.failures.items()
        ]
        return failed + [f"The variant {name!r} did not converge." for name in converged.index[~converged]]

    def plot_means(self) -> Figure:
        """The paper's figure 3."""
        return plots.against_baseline(self.means, "mean, % a year")

    def plot_sds(self) -> Figure:
        """The paper's figure 4."""
        return plots.against_baseline(self.sds, "sd, % a year")

    def plot_weights(self) -> Figure:
        """The paper's figure 5."""
        return plots.against_baseline(self.weights, "tangency weight")

    def plot_portfolios(self) -> Figure:
        """The paper's figure 6."""
        judged, baseline = self.summary().dropna(subset="mean"), self.moments[BASELINE]
        safest = portfolio.minimum_variance(baseline, bounds=self._bounds).mean
        highest = max([safest, baseline.summary()["mean"].max(), *judged["mean"]])
        curve = portfolio.frontier(
            baseline, bounds=self._bounds, points=40, highest=highest + 0.2 * abs(highest)
        )
        return plots.judged_portfolios(judged, curve)

    @cached_property
    def _tangencies(self) -> dict[str, portfolio.Portfolio]:
        found = {}
        for name, moments in self.moments.items():
            with contextlib.suppress(portfolio.NoSuchPortfolio):
                found[name] = portfolio.tangency(moments, bounds=self._bounds)
        return found

    def __repr__(self) -> str:
        return "\n".join([self.summary().to_string(), *self.problems()])
