"""The sequential mixture's rivals as PyMC models, to be sampled or fitted by maximum likelihood."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy.special import gammaln

from zoo.breaks import calendars
from zoo.breaks.calendars import CALENDARS
from zoo.breaks.densities import MOST_JUMPS
from zoo.breaks.likelihood import MIXTURES, UNITS, Fitter, LikelihoodFit, check_family
from zoo.breaks.rival_results import ReturnDistributionResult
from zoo.breaks.series import prepare
from zoo.core.calendar import coordinate
from zoo.core.priors import Distribution, Slot
from zoo.core.sampling import whole_number
from zoo.core.specification import Specification
from zoo.core.supports import check_prior, rounded
from zoo.errors import ConvergenceWarning, ZooError

_FEWEST_RETURNS = 10


class ReturnDistribution(Specification[ReturnDistributionResult]):
    """Independent returns from one `family` of distributions.

    The families are "normal", "student_t", "jump_diffusion", "two_normals" to "five_normals", and a normal
    for each group of a calendar: "quarterly", "yearly", "three_yearly", "five_yearly", "day_of_week",
    "month_of_year" and "year_and_day_of_week". `fit` samples; `maximum_likelihood` ignores the priors.
    `stale_run` identical returns in a row are left out, as `min_length` has it in `SequentialMixture`.
    """

    result_type = ReturnDistributionResult

    def __init__(
        self,
        returns: Any,
        family: str = "student_t",
        *,
        stale_run: int = 7,
        periods_per_year: float | None = None,
        priors: Mapping[str, Any] | None = None,
    ) -> None:
        self.family = check_family(family)
        stale_run = whole_number("stale_run", stale_run, 2)
        sample = prepare(
            returns, min_length=stale_run, fewest=_FEWEST_RETURNS, purpose="a fit", year=periods_per_year
        )
        if sample.frame.shape[1] > 1:
            raise ZooError("ReturnDistribution takes one series; pick a column, or use compare_distributions")
        self.returns, self._series = sample.frame, sample.series[0]
        self._coords: dict[str, Any] = {}
        if family in CALENDARS:
            self._grouping = calendars.group(self._series, family)
            self._coords["group"] = self._grouping.names
            if merged := self._grouping.merged:
                sample.notes.append(f"{', '.join(merged)} had no variance and joined a neighbouring group.")
        elif MIXTURES.get(family, 1) > 1:
            self._coords["component"] = np.arange(1, MIXTURES[family] + 1)
        super().__init__(
            data={"returns": sample.frame},
            options={"family": family, "stale_run": stale_run, "periods_per_year": periods_per_year},
            defaults=self._default_priors(),
            priors=priors,
            notes=sample.notes,
        )

    def maximum_likelihood(self) -> LikelihoodFit:
        """The best of several starts, with standard errors. A failure is flagged, and warned of."""
        fit = Fitter(self._series).fit(self.family)
        fit.notes = list(self.notes)
        if not fit.converged:
            warnings.warn(fit.findings()[0], ConvergenceWarning, stacklevel=2)
        return fit

    def default_variants(self) -> dict[str, dict[str, Any]]:
        defaults = {name: slot.value for name, slot in self._default_priors().items()}

        def stretched(name: str, factor: float) -> dict[str, Any]:
            prior = defaults[name]
            return {
                name: Distribution(
                    prior.name, **prior.parameters | {"sigma": prior.parameters["sigma"] * factor}
                )
            }

        spread = "scale" if self.family == "student_t" else "volatility"
        return {
            "tight_mean": stretched("mean", 0.1),
            f"tight_{spread}": stretched(spread, 0.5),
            f"wide_{spread}": stretched(spread, 2),
        }

    def _default_priors(self) -> dict[str, Slot]:
        series, size = self._series, self._series.typical_size

        def around(median: float) -> Distribution:
            return Distribution("LogNormal", mu=rounded([np.log(median)]), sigma=1)

        def centred(unit: float) -> Distribution:
            return Distribution("Normal", mu=0, sigma=rounded([size * unit]))

        spread = around(size * series.volatility_unit)
        priors: dict[str, tuple[Any, str]] = {
            "mean": (centred(series.mean_unit), "The centre of the returns")
        }
        if self.family == "student_t":
            priors["scale"] = spread, "The scale, which is below the standard deviation"
            priors["degrees_of_freedom"] = (
                Distribution("Gamma", alpha=2, beta=0.1),
                "The fewer, the fatter the tails",
            )
        else:
            priors["volatility"] = spread, "The standard deviation of each normal part"
        if self.family == "jump_diffusion":
            priors["jump_rate"] = around(0.1 * series.periods_per_year), "How often jumps come"
            priors["jump_mean"] = centred(100), "The mean size of a jump"
            priors["jump_sd"] = around(200 * size), "The standard deviation of a jump"
        slots = {name: Slot(prior, UNITS[name], meaning) for name, (prior, meaning) in priors.items()}
        if "component" in self._coords:
            slots["weight_concentration"] = Slot(2.0, "no units", "The Dirichlet parameter of the weights")
        return slots

    def _complete_prior(self, name: str, value: Any) -> Any:
        size = max(map(len, self._coords.values()), default=1)
        if name == "weight_concentration" and isinstance(value, Distribution):
            raise ZooError(f"the prior {name} must be a number; got {value!r}")
        support = "real" if name in ("mean", "jump_mean") else "positive"
        return check_prior(name, value, support, size, constant=name == "weight_concentration")

    def _build_model(self) -> pm.Model:
        series, dims = self._series, tuple(self._coords)
        observed = {"observed": series.values, "dims": "date"}
        with pm.Model(coords=self._coords | {"date": coordinate(series.dates)}) as model:
            given = {
                name: prior.build(name, dims=dims or None)
                for name, prior in self.priors.items()
                if isinstance(prior, Distribution)
            }
            mean = given["mean"] / series.mean_unit
            sd = given["scale" if self.family == "student_t" else "volatility"] / series.volatility_unit
            if self.family == "student_t":
                pm.StudentT("returns", nu=given["degrees_of_freedom"], mu=mean, sigma=sd, **observed)
            elif self.family == "jump_diffusion":
                jumps = np.arange(MOST_JUMPS + 1)
                logits = jumps * pt.log(given["jump_rate"] / series.periods_per_year) - gammaln(jumps + 1)
                pm.NormalMixture(
                    "returns",
                    w=pt.special.softmax(logits, axis=-1),
                    mu=mean + jumps * given["jump_mean"] / 100,
                    sigma=pt.sqrt(sd**2 + jumps * (given["jump_sd"] / 100) ** 2),
                    **observed,
                )
            elif "component" in dims:
                concentration = np.broadcast_to(self.priors["weight_concentration"], MIXTURES[self.family])
                weight = pm.Dirichlet("weight", concentration.astype(float), dims=dims)
                pm.NormalMixture("returns", w=weight, mu=mean, sigma=sd, **observed)
            elif "group" in dims:
                pm.Normal("returns", mean[self._grouping.codes], sd[self._grouping.codes], **observed)
            else:
                pm.Normal("returns", mean, sd, **observed)
        return model
