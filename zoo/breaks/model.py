"""The sequential mixture of normals as a Bayesian model."""

from collections.abc import Mapping
from typing import Any

import pymc as pm

from zoo.breaks import graph, sampler
from zoo.breaks.contest import VolatilityContest
from zoo.breaks.forecasts import HORIZON
from zoo.breaks.inputs import prepare
from zoo.breaks.priors import checked, defaults
from zoo.breaks.results import SequentialMixtureResult
from zoo.core.contest import Contest
from zoo.core.priors import Distribution
from zoo.core.sampling import Chain, whole_number
from zoo.core.specification import Specification


class SequentialMixture(Specification[SequentialMixtureResult]):
    """Normal `returns` whose mean and variance each change at dates of their own.

    A regime lasts at least `min_length` periods, and then ends with a constant probability, the break rate.
    Each new regime draws its mean from a normal, or its variance from an inverse gamma. Several series are
    independent. Each of the `priors` is a number or a `Distribution`, and may differ by series through lists.
    `degrees_of_freedom`, one number above 2, makes the errors Student-t, so that a wild day is not a regime.
    `periods_per_year` is read from the dates by default. The checked `inputs` may change between releases.
    """

    result_type = SequentialMixtureResult
    _default_draws = 500
    _default_tune = 100
    _steps_can_be_copied = True

    def __init__(
        self,
        returns: Any,
        *,
        min_length: int = 7,
        periods_per_year: float | None = None,
        priors: Mapping[str, Any] | None = None,
    ) -> None:
        min_length = whole_number("min_length", min_length, 2)
        purpose = f"a break after a regime of {min_length}"
        self.inputs = prepare(returns, min_length, min_length + 1, purpose, periods_per_year)
        self.returns = self.inputs.frame
        super().__init__(
            data={"returns": self.returns},
            options={"min_length": min_length, "periods_per_year": periods_per_year},
            defaults=defaults(self.inputs.series),
            priors=priors,
            notes=self.inputs.notes,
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

    def contest(self, horizon: int = HORIZON) -> Contest:
        return VolatilityContest(self, horizon)

    def _complete_prior(self, name: str, value: Any) -> Any:
        return checked(name, value, len(self.inputs.series))

    def _build_model(self) -> pm.Model:
        return graph.sequential_mixture(self.inputs.series, self.priors, self.options["min_length"])

    def _steps(self, model: pm.Model, chain: Chain) -> list[Any]:
        return sampler.steps(model, self.priors)

    def _start(self, chain: Chain) -> dict[str, Any]:
        return sampler.start(self.priors, len(self.inputs.series), chain.generator(1))

    def _unkept(self) -> tuple[str, ...]:
        """An inflation for every day and draw is too much to keep, but under a view it cannot be drawn again."""
        student = self.priors["degrees_of_freedom"] < float("inf")
        return ("inflation",) if student and "inflation" not in self.edits.viewed else ()
