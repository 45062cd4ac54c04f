"""The sequential mixture and its rivals. Parameters are annualised percent, and returns are decimals."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy.special import gammaln

from custom_steps.partitions.distributions import (
    Partition,
    RegimeMeans,
    RegimeVariances,
    regime_path,
    regime_slots,
)
from zoo.breaks import families
from zoo.breaks.inputs import Series
from zoo.breaks.priors import conjugate
from zoo.core.calendar import coordinate
from zoo.core.priors import Distribution


def sequential_mixture(series: list[Series], priors: Mapping[str, Any], min_length: int) -> pm.Model:
    """return[t] ~ Normal(mean[mean regime of t], variance[variance regime of t] * inflation[t])."""
    periods, dims = np.array([len(one) for one in series]), ("series", "regime")
    coords = {
        "series": [one.name for one in series],
        "regime": np.arange(regime_slots(periods, min_length)),
        "observation": np.arange(periods.sum()),
    }

    def hyperparameter(name: str) -> Any:
        if not isinstance(priors[name], Distribution):
            return np.asarray(priors[name], dtype=float)
        untransformed = {"default_transform": None} if name in conjugate(priors) else {}
        return priors[name].build(name, dims="series", **untransformed)

    with pm.Model(coords=coords) as model:
        variance_rate, mean_rate = hyperparameter("variance_break_rate"), hyperparameter("mean_break_rate")
        shape, scale = hyperparameter("variance_shape"), hyperparameter("variance_scale")
        centre, spread = hyperparameter("mean_centre"), hyperparameter("mean_spread")

        mean_ends = Partition("mean_ends", mean_rate, periods, min_length=min_length, dims=dims)
        variance_ends = Partition("variance_ends", variance_rate, periods, min_length=min_length, dims=dims)
        means = RegimeMeans("regime_mean", mean_ends, centre, spread, dims=dims)
        variances = RegimeVariances("regime_variance", variance_ends, shape, scale, dims=dims)

        variance = regime_path(variances, variance_ends, periods)
        if (nu := priors["degrees_of_freedom"]) < np.inf:
            # With a mean of one, it leaves the regime's variance that of the returns.
            variance *= pm.InverseGamma(
                "inflation", nu / 2, nu / 2 - 1, dims="observation", default_transform=None
            )
        pm.Normal(
            "returns",
            mu=regime_path(means, mean_ends, periods) / series[0].mean_unit,
            sigma=pt.sqrt(variance) / series[0].volatility_unit,
            observed=np.concatenate([one.values for one in series]),
            dims="observation",
        )

        each = np.arange(len(series))
        mean_breaks = (mean_ends < periods[:, None]).sum(axis=-1)
        variance_breaks = (variance_ends < periods[:, None]).sum(axis=-1)
        pm.Deterministic("mean_regimes", mean_breaks + 1, dims="series")
        pm.Deterministic("variance_regimes", variance_breaks + 1, dims="series")
        pm.Deterministic("current_mean", means[each, mean_breaks], dims="series")
        pm.Deterministic("current_volatility", pt.sqrt(variances[each, variance_breaks]), dims="series")
    return model


def return_distribution(
    series: Series, family: str, priors: Mapping[str, Any], parts: dict[str, Any]
) -> pm.Model:
    """Independent returns. `parts` labels a mixture's components, or a calendar's groups."""
    observed, dims = {"observed": series.values, "dims": "date"}, tuple(parts) or None

    def parameter(name: str) -> Any:
        return priors[name].build(name, dims=dims)

    with pm.Model(coords=parts | {"date": coordinate(series.dates)}) as model:
        mean = parameter("mean") / series.mean_unit
        sd = parameter("scale" if family == "student_t" else "volatility") / series.volatility_unit
        if family == "student_t":
            pm.StudentT("returns", nu=parameter("degrees_of_freedom"), mu=mean, sigma=sd, **observed)
        elif family == "jump_diffusion":
            rate, jump_mean, jump_sd = parameter("jump_rate"), parameter("jump_mean"), parameter("jump_sd")
            jumps = np.arange(families.MOST_JUMPS + 1)
            logits = jumps * pt.log(rate / series.periods_per_year) - gammaln(jumps + 1)
            mean, sd = mean + jumps * jump_mean / 100, pt.sqrt(sd**2 + jumps * (jump_sd / 100) ** 2)
            pm.NormalMixture("returns", w=pt.special.softmax(logits, axis=-1), mu=mean, sigma=sd, **observed)
        elif "component" in parts:
            concentration = np.full(len(parts["component"]), priors["weight_concentration"], dtype=float)
            weight = pm.Dirichlet("weight", concentration, dims=dims)
            pm.NormalMixture("returns", w=weight, mu=mean, sigma=sd, **observed)
        elif "group" in parts:
            group = families.group(series, family).codes
            pm.Normal("returns", mean[group], sd[group], **observed)
        else:
            pm.Normal("returns", mean, sd, **observed)
    return model
