"""Style weights that change at unknown dates, as a PyMC model."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from custom_steps.simplex.distributions import RegimeEnds, draw_regime_ends
from custom_steps.simplex.steps import SimplexBreakStep
from zoo.core import sampling
from zoo.core.priors import Distribution
from zoo.core.sampling import Chain, Groups, whole_number
from zoo.core.specification import Specification
from zoo.data.gate import TotalReturns, plain_choices
from zoo.errors import ZooError
from zoo.style import priors as style_priors
from zoo.style.holdings import Holdings, holds_cash, with_controls
from zoo.style.least_squares import is_rounding
from zoo.style.results import StyleResult
from zoo.style.samples import Sample, StyleData


class StyleRegression(Specification[StyleResult]):
    """Each fund holds a long-only mix of `styles`, which jumps to a new one at unknown dates.

    A fund has up to `max_breaks` breaks, and each regime has at least `min_length` returns. Its
    selection return and its Student-t errors stay the same throughout. Funds are independent.

    So do its share of cash or leverage, unless `constant_cash=False` or the styles hold cash, and its weights on
    any `controls`: further indexes, as returns or as names among `styles`. The mix is then of the rest.
    `fit` also takes `sweeps`, the updates of breaks and weights in each draw.
    """

    result_type = StyleResult
    _default_draws = 500
    _default_tune = 300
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
        self._max_breaks = whole_number("max_breaks", max_breaks, 0)
        self._shortest = whole_number("min_length", min_length, 1)
        styles, names = with_controls(styles, controls)
        data = StyleData(
            funds,
            styles,
            "strong",
            controls=names,
            risk_free=risk_free,
            total_returns=total_returns,
            excess=excess,
            periods_per_year=periods_per_year,
        )
        refused = {
            sample.fund: reason
            for sample in data.samples
            if (reason := _reason_to_refuse(sample, constant_cash))
        }
        data.leave_out(refused, "the Bayesian model")
        self._left_out = refused
        self._samples = {sample.fund: sample for sample in data.samples if sample.fund not in refused}
        self._styles = list(data.samples[0].styles)
        self._controls = list(data.samples[0].controls)
        longest = max(self._samples.values(), key=len)
        self._styles_hold_cash = holds_cash(np.column_stack([longest.design, longest.held]))
        held = {"cash": style_priors.CASH} if constant_cash and not self._styles_hold_cash else {}
        held |= {"controls": style_priors.CONTROLS} if self._controls else {}
        self._periods_per_year = data.periods_per_year
        self._lengths = np.array([len(sample) for sample in self._samples.values()])
        super().__init__(
            data={"funds": data.funds, "styles": data.styles, "risk_free": data.risk_free},
            options={
                "controls": names,
                "constant_cash": bool(constant_cash),
                "max_breaks": self._max_breaks,
                "min_length": self._shortest,
                "total_returns": plain_choices(total_returns),
                "excess": data.excess,
                "periods_per_year": periods_per_year,
            },
            defaults=style_priors.DEFAULTS | held,
            priors=priors,
            notes=data.notes,
        )
        self._count_prior, self._capped = self._cut_off_count_prior()

    def default_variants(self) -> dict[str, dict[str, Any]]:
        return {
            "rare_breaks": {"breaks": Distribution("NegativeBinomial", n=1, p=0.9)},
            "frequent_breaks": {"breaks": Distribution("Poisson", mu=3)},
            "concentrated_mixes": {"weights": 0.5},
            "balanced_mixes": {"weights": 3.0},
            "normal_errors": {"degrees_of_freedom": float("inf")},
        }

    def _complete_prior(self, name: str, value: Any) -> Any:
        if name == "weights":
            style_priors.concentration(value, self._styles)
        elif name != "breaks":
            style_priors.check_scalar(name, value)
        return value

    def _cut_off_count_prior(self) -> tuple[np.ndarray, np.ndarray]:
        """Funds x numbers of breaks; and for each fund, whether `max_breaks` rules out any more."""
        room = np.maximum(self._lengths // self._shortest - 1, 0)
        most = min(self._max_breaks, room.max())
        possible = style_priors.count_probabilities(self.priors["breaks"], most + 1)
        possible = possible * (np.arange(most + 2) <= room[:, None])
        kept = possible[:, :-1]
        if not kept.any(axis=1).all():
            fund = list(self._samples)[kept.any(axis=1).argmin()]
            raise ZooError(
                f"the prior 'breaks' asks for more breaks than {fund!r} can have; "
                "raise max_breaks, lower min_length, or allow fewer"
            )
        return kept / kept.sum(axis=1, keepdims=True), possible[:, -1] > 0

    @property
    def _fund_of(self) -> np.ndarray:
        """Observations are the funds' returns, one fund after another."""
        return np.repeat(np.arange(len(self._lengths)), self._lengths)

    @property
    def _design(self) -> np.ndarray:
        return np.concatenate([sample.design for sample in self._samples.values()])

    def _build_model(self) -> pm.Model:
        fund_of = self._fund_of
        position = np.concatenate([np.arange(length) for length in self._lengths])
        coords = {
            "fund": list(self._samples),
            "regime": np.arange(self._count_prior.shape[1]),
            "style": self._styles,
            "observation": np.arange(len(fund_of)),
            **({"control": self._controls} if self._controls else {}),
        }
        with pm.Model(coords=coords) as model:
            ends = RegimeEnds(
                "regime_ends", self._count_prior, self._lengths, self._shortest, dims=("fund", "regime")
            )
            weights = pm.Dirichlet(
                "weights",
                style_priors.concentration(self.priors["weights"], self._styles),
                dims=("fund", "regime", "style"),
                default_transform=None,
            )
            pm.Deterministic("break_count", (ends < self._lengths[:, None]).sum(axis=1), dims="fund")
            for name in ("selection", "noise_scale", "degrees_of_freedom", "cash", "controls"):
                if isinstance(prior := self.priors.get(name), Distribution):
                    prior.build(name, dims=("fund", "control") if name == "controls" else "fund")

            regime = (ends[fund_of] <= position[:, None]).sum(axis=1)
            mean = self._offset(model) + (self._invested(model) * weights[fund_of, regime]).sum(axis=1)
            scale = self._by_observation(model, "noise_scale") / (100 * np.sqrt(self._periods_per_year))
            returns = np.concatenate([sample.returns for sample in self._samples.values()])
            likelihood = {"mu": mean, "sigma": scale, "observed": returns, "dims": "observation"}
            if self.priors["degrees_of_freedom"] == np.inf:
                pm.Normal("returns", **likelihood)
            else:
                pm.StudentT("returns", nu=self._by_observation(model, "degrees_of_freedom"), **likelihood)
        return model

    def _by_observation(self, model: pm.Model, name: str) -> Any:
        if name not in model.named_vars:
            return np.float64(self.priors[name])
        # With one fund, broadcasting spares the Student-t a gamma function at every date.
        return model[name][0] if len(self._lengths) == 1 else model[name][self._fund_of]

    def _offset(self, model: pm.Model) -> Any:
        """What the selection return and the controls add."""
        offset = self._by_observation(model, "selection") / (100 * self._periods_per_year)
        if not self._controls:
            return offset
        held = np.concatenate([sample.held for sample in self._samples.values()])
        return offset + pt.sum(self._by_observation(model, "controls") * held, axis=-1)

    def _invested(self, model: pm.Model) -> Any:
        """The styles' returns, times the share of the fund that cash and controls leave them."""
        outside = [self._by_observation(model, "cash")] if "cash" in self.priors else []
        if self._controls:
            outside.append(
                pt.sum(self._by_observation(model, "controls") * np.ones(len(self._controls)), axis=-1)
            )
        return pt.shape_padright(1 - sum(outside)) * self._design if outside else self._design

    def _prepare(self, chains: list[Chain]) -> list[Chain]:
        whole_number("sweeps", chains[0].settings["sweeps"], 1)
        return chains

    def _sample_chain(self, chain: Chain) -> Groups:
        model, rng = self.model, chain.generator(1)
        step = SimplexBreakStep(
            [model["regime_ends"], model["weights"]],
            observed=model["returns"],
            design=self._invested(model),
            offset=self._offset(model),
            sweeps=chain.settings["sweeps"],
            model=model,
        )
        # Chains start from different breaks, so that R-hat can see one that is stuck.
        funds = zip(self._count_prior, self._lengths, strict=True)
        ends = np.array([draw_regime_ends(p, length, self._shortest, rng) for p, length in funds])
        return sampling.sample_chain(model, chain, steps=[step], start={"regime_ends": ends})


def _reason_to_refuse(sample: Sample, cash: bool) -> str | None:
    try:
        holdings = Holdings(sample, "strong", cash)
    except ZooError as error:
        return str(error)
    if is_rounding(holdings.residuals, sample):
        return "its returns are an exact mix of the styles, which leaves no noise to model; use fit_style"
    return None
