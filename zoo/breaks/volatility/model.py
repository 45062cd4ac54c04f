"""The volatility model to forecast with."""

import math
from collections.abc import Mapping
from typing import Any

import pymc as pm

from zoo.breaks.contest import VolatilityContest
from zoo.breaks.forecasts import HORIZON
from zoo.breaks.inputs import prepare
from zoo.breaks.volatility import graph, sampler
from zoo.breaks.volatility.priors import checked, defaults, ladder
from zoo.breaks.volatility.results import VolatilityRegimesResult
from zoo.core.contest import Contest
from zoo.core.priors import Distribution
from zoo.core.sampling import Chain, whole_number
from zoo.core.specification import Specification
from zoo.core.supports import lies_between
from zoo.errors import ZooError

_FEWEST_RETURNS = 30


class VolatilityRegimes(Specification[VolatilityRegimesResult]):
    """Skewed Student-t `returns` whose volatility moves in steps, tends up after a fall, and drifts back.

    Volatility is one of a ladder of levels, whose logs are `spacing` apart. Several series are independent. Each of
    the `priors` is a number or a `Distribution`, and may differ by series through lists. The tables and the
    backtest look `horizon` periods ahead. `stale_run` identical returns in a row are a stale price, and are left out.
    `periods_per_year` is read from the dates by default. The checked `inputs` may change between releases.
    """

    result_type = VolatilityRegimesResult
    _first_draws = 150
    _default_draws = 750
    _default_tune = 75
    _steps_can_be_copied = True

    def __init__(
        self,
        returns: Any,
        *,
        horizon: int = HORIZON,
        spacing: float = 0.1,
        stale_run: int = 7,
        periods_per_year: float | None = None,
        priors: Mapping[str, Any] | None = None,
    ) -> None:
        horizon, stale_run = whole_number("horizon", horizon, 1), whole_number("stale_run", stale_run, 2)
        if isinstance(spacing, Distribution) or not lies_between(spacing, 0, 1):
            raise ZooError(f"spacing must lie between 0 and 1, such as 0.1; got {spacing!r}")
        self.inputs = prepare(returns, stale_run, _FEWEST_RETURNS, "a volatility forecast", periods_per_year)
        self.returns = self.inputs.frame
        options = {"horizon": horizon, "spacing": spacing, "stale_run": stale_run}
        super().__init__(
            data={"returns": self.returns},
            options=options | {"periods_per_year": periods_per_year},
            defaults=defaults(self.inputs.series, spacing),
            priors=priors,
            notes=self.inputs.notes,
        )
        self._ladder = ladder(self.priors, len(self.inputs.series), spacing)

    def default_variants(self) -> dict[str, dict[str, Any]]:
        variants: dict[str, dict[str, Any]] = {
            "rare_breaks": {"break_rate": Distribution("Beta", alpha=4, beta=1000)},
            "large_breaks": {"break_size": Distribution("LogNormal", mu=-1, sigma=0.25)},
            "no_leverage": {"leverage": 0.0},
            "symmetric": {"skew": 0.0},
            "normal_errors": {"degrees_of_freedom": math.inf, "skew": 0.0},
        }
        changed = {name: own for name, own in variants.items() if own != {n: self.priors[n] for n in own}}
        return changed | {"finer_levels": {"spacing": self.options["spacing"] / 2}}

    def contest(self, horizon: int | None = None) -> Contest:
        return VolatilityContest(self, self.options["horizon"] if horizon is None else horizon)

    def _complete_prior(self, name: str, value: Any) -> Any:
        return checked(name, value, len(self.inputs.series))

    def _build_model(self) -> pm.Model:
        return graph.volatility_regimes(self.inputs.series, self.priors, self._ladder)

    def _steps(self, model: pm.Model, chain: Chain) -> list[Any]:
        return sampler.steps(model)

    def _start(self, chain: Chain) -> dict[str, Any]:
        return sampler.start(self.chosen_priors, len(self.inputs.series), chain.generator(1))

    def _unkept(self) -> tuple[str, ...]:
        """A level for every day and draw is too much to keep, but under a view it cannot be drawn again."""
        return () if "level" in self.edits.viewed else ("level",)
