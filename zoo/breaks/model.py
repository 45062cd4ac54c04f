"""The sequential mixture of normals as a Bayesian model."""

import math
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from custom_steps.partitions.distributions import (
    Partition,
    RegimeMeans,
    RegimeVariances,
    regime_path,
    regime_slots,
)
from custom_steps.partitions.inflation import InflationStep
from custom_steps.partitions.steps import (
    BreakRateStep,
    MeanPartitionStep,
    VariancePartitionStep,
    VarianceScaleStep,
)
from zoo.breaks.change_points import KINDS
from zoo.breaks.results import SequentialMixtureResult
from zoo.breaks.series import prepare
from zoo.core import sampling
from zoo.core.priors import Distribution, Slot
from zoo.core.sampling import Chain, Groups, whole_number
from zoo.core.specification import Specification
from zoo.core.supports import check_prior, rounded
from zoo.errors import ZooError

_SUPPORTS = {
    "variance_break_rate": "probability",
    "mean_break_rate": "probability",
    "variance_shape": "positive",
    "variance_scale": "positive",
    "mean_centre": "real",
    "mean_spread": "positive",
}
# Under these distributions a prior has a Gibbs step. Any other falls to NUTS.
_CONJUGATE = {
    "variance_break_rate": ("Beta", BreakRateStep),
    "mean_break_rate": ("Beta", BreakRateStep),
    "variance_scale": ("Gamma", VarianceScaleStep),
}


class SequentialMixture(Specification[SequentialMixtureResult]):
    """Normal returns whose mean and variance each change at dates of their own.

    A regime lasts at least `min_length` periods, and then ends with a constant probability, the break rate.
    Each new regime draws its mean from a normal, or its variance from an inverse gamma. Several series are
    independent. Every prior is a number or a `Distribution`, and may differ by series through lists.
    `degrees_of_freedom`, one number above 2, makes the errors Student-t, so that a wild day is not a regime.
    """

    result_type = SequentialMixtureResult
    _default_draws = 500
    _default_tune = 250

    def __init__(
        self,
        returns: Any,
        *,
        min_length: int = 7,
        periods_per_year: float | None = None,
        priors: Mapping[str, Any] | None = None,
    ) -> None:
        min_length = whole_number("min_length", min_length, 2)
        sample = prepare(
            returns,
            min_length=min_length,
            fewest=min_length + 1,
            purpose=f"a break after a regime of {min_length}",
            year=periods_per_year,
        )
        self.returns = sample.frame
        self._series = sample.series
        super().__init__(
            data={"returns": sample.frame},
            options={"min_length": min_length, "periods_per_year": periods_per_year},
            defaults=self._default_priors(),
            priors=priors,
            notes=sample.notes,
        )

    def default_variants(self) -> dict[str, dict[str, Any]]:
        return {
            "rare_breaks": {"variance_break_rate": Distribution("Beta", alpha=1, beta=5000)},
            "frequent_breaks": {"variance_break_rate": Distribution("Beta", alpha=1, beta=20)},
            "wide_volatility_prior": {"variance_shape": 1.0},
            "fat_tails": {"degrees_of_freedom": 5.0 if self.priors["degrees_of_freedom"] != 5 else 3.0},
            "constant_mean": {"mean_break_rate": 0.0},
            "longer_regimes": {"min_length": 3 * self.options["min_length"]},
        }

    def _default_priors(self) -> dict[str, Slot]:
        series, rate = self._series, "probability a period"
        return {
            "variance_break_rate": Slot(
                Distribution("Beta", alpha=1, beta=250), rate, "The chance that a variance regime ends"
            ),
            "mean_break_rate": Slot(
                Distribution("Beta", alpha=1, beta=1000), rate, "The chance that a mean regime ends"
            ),
            "variance_shape": Slot(
                2.0, "no units", "Shape of the regime variances' inverse gamma: the larger, the more alike"
            ),
            "variance_scale": Slot(
                Distribution(
                    "Gamma",
                    alpha=1,
                    beta=rounded([0.5 / (one.typical_size * one.volatility_unit) ** 2 for one in series]),
                ),
                "annualised percent, squared",
                "Scale of the regime variances' inverse gamma",
            ),
            "mean_centre": Slot(
                rounded([one.values.mean() * one.mean_unit for one in series]),
                "annualised percent",
                "Centre of the regime means",
            ),
            "mean_spread": Slot(
                rounded([0.5 * one.typical_size * one.mean_unit for one in series]),
                "annualised percent",
                "Standard deviation of the regime means",
            ),
            "degrees_of_freedom": Slot(math.inf, "no units", "The tails within a regime; inf is normal"),
        }

    def _complete_prior(self, name: str, value: Any) -> Any:
        if name == "degrees_of_freedom":
            if not isinstance(value, numbers.Real) or not float(value) > 2:
                raise ZooError(
                    f"the prior degrees_of_freedom must be one number above 2, or inf; got {value!r}"
                )
            return float(value)
        return check_prior(name, value, _SUPPORTS[name], len(self._series), constant=True)

    def _build_model(self) -> pm.Model:
        series, min_length = self._series, self.options["min_length"]
        periods = np.array([len(one) for one in series])
        coords = {
            "series": [one.name for one in series],
            "regime": np.arange(regime_slots(periods, min_length)),
            "observation": np.arange(periods.sum()),
        }
        dims = ("series", "regime")
        with pm.Model(coords=coords) as model:
            given = {name: self._hyperparameter(name) for name in _SUPPORTS}
            ends = {
                kind: Partition(
                    f"{kind}_ends", given[f"{kind}_break_rate"], periods, min_length=min_length, dims=dims
                )
                for kind in KINDS
            }
            means = RegimeMeans(
                "regime_mean", ends["mean"], given["mean_centre"], given["mean_spread"], dims=dims
            )
            variances = RegimeVariances(
                "regime_variance",
                ends["variance"],
                given["variance_shape"],
                given["variance_scale"],
                dims=dims,
            )
            variance = regime_path(variances, ends["variance"], periods)
            if (nu := self.priors["degrees_of_freedom"]) < math.inf:
                # With a mean of one, it leaves the regime's variance that of the returns.
                variance *= pm.InverseGamma(
                    "inflation", nu / 2, nu / 2 - 1, dims="observation", default_transform=None
                )
            pm.Normal(
                "returns",
                mu=regime_path(means, ends["mean"], periods) / series[0].mean_unit,
                sigma=pt.sqrt(variance) / series[0].volatility_unit,
                observed=np.concatenate([one.values for one in series]),
                dims="observation",
            )
            breaks = {kind: (ends[kind] < periods[:, None]).sum(axis=-1) for kind in KINDS}
            latest = np.arange(len(series))
            for kind in KINDS:
                pm.Deterministic(f"{kind}_regimes", breaks[kind] + 1, dims="series")
            pm.Deterministic("current_mean", means[latest, breaks["mean"]], dims="series")
            pm.Deterministic(
                "current_volatility", pt.sqrt(variances[latest, breaks["variance"]]), dims="series"
            )
        return model

    def _hyperparameter(self, name: str) -> Any:
        prior = self.priors[name]
        if isinstance(prior, numbers.Real | tuple):
            return np.asarray(prior, dtype=float)
        untransformed = {"default_transform": None} if self._gibbs_step(name) else {}
        return prior.build(name, dims="series", **untransformed)

    def _gibbs_step(self, name: str) -> Any:
        family, step = _CONJUGATE.get(name, (None, None))
        return step if getattr(self.priors[name], "name", None) == family else None

    def _sample_chain(self, chain: Chain) -> Groups:
        model = self.model
        steps = [
            VariancePartitionStep([model["variance_ends"], model["regime_variance"]], model=model),
            MeanPartitionStep([model["mean_ends"], model["regime_mean"]], model=model),
            *(step([model[name]], model=model) for name in self.priors if (step := self._gibbs_step(name))),
        ]
        kept = None
        if "inflation" in model.named_vars:  # One for every day and draw is too much to keep.
            steps.append(InflationStep(model["inflation"], model["returns"], model=model))
            kept = [one.name for one in [*model.free_RVs, *model.deterministics] if one.name != "inflation"]
        return sampling.sample_chain(model, chain, steps=steps, start=self._start(chain), var_names=kept)

    def _start(self, chain: Chain) -> dict[str, np.ndarray]:
        """Break rates that differ a hundredfold between chains, so that R-hat has something to see."""
        rng = chain.generator(1)
        return {
            name: 10 ** rng.uniform(-3.5, -1.5, len(self._series))
            for name in ("variance_break_rate", "mean_break_rate")
            if self._gibbs_step(name)
        }
