"""The sequential mixture's rivals as PyMC models, to be sampled or fitted by maximum likelihood."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm

from zoo.breaks import families, graph
from zoo.breaks.classical.likelihood import Fitter, LikelihoodFit
from zoo.breaks.contest import VolatilityContest
from zoo.breaks.families import CALENDARS, MIXTURES, Family, check_family
from zoo.breaks.forecasts import HORIZON
from zoo.breaks.inputs import prepare
from zoo.breaks.priors import rival_checked, rival_defaults
from zoo.breaks.rival_forecasts import refuse_unless_recurring
from zoo.breaks.rival_results import ReturnDistributionResult
from zoo.core.contest import Contest
from zoo.core.priors import Distribution
from zoo.core.sampling import whole_number
from zoo.core.specification import Specification
from zoo.errors import ConvergenceWarning, ZooError
from zoo.words import several

_FEWEST_RETURNS = 10


class ReturnDistribution(Specification[ReturnDistributionResult]):
    """Independent `returns` from one `family` of distributions.

    The families are "normal", "student_t", "jump_diffusion", "two_normals" to "five_normals", and a normal
    for each group of a calendar: "quarterly", "yearly", "three_yearly", "five_yearly", "day_of_week",
    "month_of_year" and "year_and_day_of_week". `fit` samples; `maximum_likelihood` ignores the `priors`.
    `stale_run` identical returns in a row are left out, as `min_length` has it in `SequentialMixture`.
    `periods_per_year` is read from the dates by default. The checked `inputs` may change between releases.
    """

    result_type = ReturnDistributionResult

    def __init__(
        self,
        returns: Any,
        family: Family = "student_t",
        *,
        stale_run: int = 7,
        periods_per_year: float | None = None,
        priors: Mapping[str, Any] | None = None,
    ) -> None:
        self.family = check_family(family)
        stale_run = whole_number("stale_run", stale_run, 2)
        self.inputs = inputs = prepare(returns, stale_run, _FEWEST_RETURNS, "a fit", periods_per_year)
        if inputs.frame.shape[1] > 1:
            raise ZooError("ReturnDistribution takes one series; pick a column, or use compare_distributions")
        self.returns, self._series = inputs.frame, inputs.series[0]
        self._coords: dict[str, Any] = {}
        if family in CALENDARS:
            grouping = families.group(self._series, family)
            self._coords["group"] = grouping.names
            if merged := grouping.merged:
                inputs.notes.append(f"{', '.join(merged)} had no variance and joined a neighbouring group.")
        elif MIXTURES.get(family, 1) > 1:
            self._coords["component"] = np.arange(1, MIXTURES[family] + 1)
        super().__init__(
            data={"returns": inputs.frame},
            options={"family": family, "stale_run": stale_run, "periods_per_year": periods_per_year},
            defaults=rival_defaults(self._series, self.family),
            priors=priors,
            notes=inputs.notes,
        )

    def maximum_likelihood(self) -> LikelihoodFit:
        """The best of several starts, with standard errors. A failure is flagged, and warned of."""
        if views := self.edits.views:
            raise ZooError(
                f"maximum_likelihood cannot honour what was added to the model ({several(views)}); use fit"
            )
        fit = Fitter(self._series).fit(self.family)
        fit.notes = list(self.notes)
        if not fit.converged:
            warnings.warn(fit.findings()[0], ConvergenceWarning, stacklevel=2)
        return fit

    def default_variants(self) -> dict[str, dict[str, Any]]:
        defaults = {name: slot.value for name, slot in rival_defaults(self._series, self.family).items()}

        def stretched(name: str, factor: float) -> dict[str, Any]:
            family, given = defaults[name].name, defaults[name].parameters
            return {name: Distribution(family, **given | {"sigma": given["sigma"] * factor})}

        spread = "scale" if self.family == "student_t" else "volatility"
        return {
            "tight_mean": stretched("mean", 0.1),
            f"tight_{spread}": stretched(spread, 0.5),
            f"wide_{spread}": stretched(spread, 2),
        }

    def contest(self, horizon: int = HORIZON) -> Contest:
        refuse_unless_recurring(self.family)
        return VolatilityContest(self, horizon)

    def _complete_prior(self, name: str, value: Any) -> Any:
        return rival_checked(name, value, max(map(len, self._coords.values()), default=1))

    def _build_model(self) -> pm.Model:
        return graph.return_distribution(self._series, self.family, self.priors, self._coords)
