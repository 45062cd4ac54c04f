"""Style weights that change at unknown dates, as a PyMC model."""

from collections.abc import Mapping
from concurrent.futures import Executor
from typing import Any, ClassVar

import pymc as pm

from zoo.core.contest import Contest
from zoo.core.priors import Distribution
from zoo.core.sampling import Chain, whole_number
from zoo.core.specification import Specification
from zoo.data.gate import TotalReturns, plain_choices
from zoo.style import graph, sampler
from zoo.style.contest import StyleContest
from zoo.style.inputs import Inputs, StyleData
from zoo.style.priors import CASH, CONTROLS, DEFAULTS, check_scalar, concentration, count_prior
from zoo.style.results import StyleResult


class StyleRegression(Specification[StyleResult]):
    """Each of the `funds` holds a long-only mix of `styles`, which jumps to a new one at unknown dates.

    A fund has up to `max_breaks` breaks, and each regime has at least `min_length` returns.
    Funds are independent.

    A fund's selection return and its Student-t errors stay the same throughout. So does its share of cash or
    leverage, unless `constant_cash` is false or the styles hold cash. So do its weights on any `controls`:
    further indexes, as returns or as names among `styles`. The mix is then of the rest.

    Returns are decimals. `risk_free` is a rate for each period, taken off the funds (unless `excess`) and the styles.
    `total_returns` says which indexes still hold that rate. `periods_per_year` is read from the dates by default.
    `priors` swaps priors by name. `inputs` holds the checked arrays, and may change between releases.
    """

    result_type = StyleResult
    _first_draws = 200
    _default_draws = 500
    _default_tune = 300
    _steps_can_be_copied = True
    _fit_settings: ClassVar[Mapping[str, Any]] = {"sweeps": 5}
    _options_of_format_1: ClassVar[Mapping[str, Any]] = {"constant_cash": False}

    def __init__(
        self,
        funds: Any,
        styles: Any,
        *,
        controls: Any = None,
        constant_cash: bool = True,
        max_breaks: int = 10,
        min_length: int = 12,
        risk_free: Any = None,
        total_returns: TotalReturns = None,
        excess: bool = False,
        periods_per_year: float | None = None,
        priors: Mapping[str, Any] | None = None,
    ) -> None:
        max_breaks = whole_number("max_breaks", max_breaks, 0)
        min_length = whole_number("min_length", min_length, 1)
        reading = risk_free, total_returns, excess, periods_per_year
        data = StyleData(funds, styles, "strong", controls, *reading)
        self.inputs = inputs = Inputs(data, constant_cash)
        held = {"cash": CASH} if constant_cash and not inputs.styles_hold_cash else {}
        held |= {"controls": CONTROLS} if inputs.controls else {}
        super().__init__(
            data={"funds": data.funds, "styles": data.styles, "risk_free": data.risk_free},
            options={
                "controls": list(data.controls),
                "constant_cash": bool(constant_cash),
                "max_breaks": max_breaks,
                "min_length": min_length,
                "total_returns": plain_choices(total_returns),
                "excess": data.excess,
                "periods_per_year": periods_per_year,
            },
            defaults=DEFAULTS | held,
            priors=priors,
            notes=data.notes,
        )
        self._count_prior, _ = count_prior(self.priors["breaks"], inputs, self.options)

    def fit(
        self,
        *,
        draws: int | None = None,
        tune: int | None = None,
        chains: int | None = None,
        max_minutes: float | None = None,
        seed: int | None = None,
        cores: int | None = None,
        executor: Executor | None = None,
        progressbar: bool = True,
        sweeps: int = 5,
        **options: Any,
    ) -> StyleResult:
        """Sample the posterior, with `sweeps` updates of the breaks and weights in each draw.

        The default is 4 chains, after a `tune` of 300. For the other arguments, see `Specification.fit`.
        """
        sweeps = whole_number("sweeps", sweeps, 1)
        run: dict[str, Any] = {"seed": seed, "cores": cores, "executor": executor, "progressbar": progressbar}
        return super().fit(
            draws=draws, tune=tune, chains=chains, max_minutes=max_minutes, sweeps=sweeps, **run, **options
        )

    def default_variants(self) -> dict[str, dict[str, Any]]:
        return {
            "rare_breaks": {"breaks": Distribution("NegativeBinomial", n=1, p=0.9)},
            "frequent_breaks": {"breaks": Distribution("Poisson", mu=3)},
            "concentrated_mixes": {"weights": 0.5},
            "balanced_mixes": {"weights": 3.0},
            "normal_errors": {"degrees_of_freedom": float("inf")},
        }

    def contest(self) -> Contest:
        return StyleContest(type(self), self.inputs.matched, self.options, self.chosen_priors)

    def _complete_prior(self, name: str, value: Any) -> Any:
        if name == "weights":
            concentration(value, self.inputs.styles)
        elif name != "breaks":
            check_scalar(name, value)
        return value

    def _build_model(self) -> pm.Model:
        return graph.build(self.inputs, self.priors, self._count_prior, self.options["min_length"])

    def _steps(self, model: pm.Model, chain: Chain) -> list[Any]:
        return sampler.steps(model, self.inputs, self.priors, chain.settings["sweeps"])

    def _start(self, chain: Chain) -> dict[str, Any]:
        return sampler.start(self.inputs, self._count_prior, self.options["min_length"], chain.generator(1))
