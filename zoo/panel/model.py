"""The specification of the change-point panel."""

import copy
import math
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import asdict
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd
import pymc as pm
import pytensor

import zoo
from custom_steps import Sweeps
from zoo.core import sampling
from zoo.core.edits import Edits
from zoo.core.priors import DirichletProcess, Distribution, Parametric, to_plain
from zoo.core.sampling import Chain, Groups, whole_number
from zoo.core.specification import Specification
from zoo.data import as_returns
from zoo.data.gate import TotalReturns, plain_choices, rate_table
from zoo.errors import ZooError
from zoo.panel import checkpoint as checkpoints
from zoo.panel import luck
from zoo.panel import priors as panel_priors
from zoo.panel.chains import run_chain
from zoo.panel.contest import PanelContest
from zoo.panel.graph import build_model
from zoo.panel.inputs import stack_observations
from zoo.panel.parts import PART_NAMES, choose_parts, departures
from zoo.panel.paths import summarise_paths
from zoo.panel.recording import ADDED, SUMMARIES, as_groups, labelled
from zoo.panel.results import PanelResult
from zoo.panel.sampler import SAMPLERS, sweep_steps
from zoo.panel.twins import count_copies_once

# By the most observations. A larger panel has more quantities to mix, and its draws are dearer to keep.
_DEFAULT_SIZES = {
    2_000: {"draws": 500, "tune": 100, "sweeps": 4},
    150_000: {"draws": 500, "tune": 100, "sweeps": 10},
    math.inf: {"draws": 250, "tune": 40, "sweeps": 12},
}
# A fit that goes on until it has converged can begin with less.
_FIRST_SIZES = {"draws": None, "tune": 40, "sweeps": 4}
# One fund has no peers to wait for: after four sweeps, its draws would be all but independent.
_FIRST_SIZES_OF_ONE = {"draws": None, "tune": 60, "sweeps": 2}


class ChangePointPanel(Specification[PanelResult]):
    """Funds whose alpha, betas and volatility break at their own dates, with priors learnt from all of them.

    `funds` and `factors` are decimal returns. The risk-free rate, which is `risk_free` or a column such as `RF`,
    comes off the funds unless `excess` says that this is done, and off the factors that are `total_returns`
    (see docs/input-files.md). With `breaks=False` each fund has one regime, for comparison.
    `events`, such as manager changes, are only marked in plots: `{fund: {date: label}}`.
    A fund counts as skilled if its alpha is above `hurdle`: 1 by default, in percent a year. That changes no draw.

    `preset="robust"` allows for fat tails, skewness, turbulent dates and residuals that funds share, as far as the
    number of funds permits. `preset="paper"` is the published model. `errors`, `common_volatility`, `date_effect` and
    `residual_factors` each override the preset, and `options` shows what it chose. `residual_factors=0` also turns
    the date effect off, unless that is asked for. `lags` adds earlier periods' factors, for smoothed returns.

    Funds with under `min_observations` returns are left out, and `periods_per_year` overrides the dates' own.

    The `priors` are `alpha`, `beta_<factor>` (or `beta` for all), `variance`, `break_probability`, and those of the
    errors' parts, which `spec.priors` lists.
    """

    result_type = PanelResult
    prior_groups = ("beta",)
    _first_draws = 200
    _options_of_format_1: ClassVar[Mapping[str, Any]] = {"preset": "paper"}
    _fit_settings: ClassVar[Mapping[str, Any]] = dict.fromkeys(
        ["sampler", "sweeps", "checkpoint", "checkpoint_seconds", "resume"]
    )

    _is_restored = False

    def __init__(
        self,
        funds: Any,
        factors: Any = None,
        *,
        preset: Literal["robust", "paper"] = "robust",
        errors: Literal["skewed", "student", "normal"] | None = None,
        common_volatility: bool | None = None,
        date_effect: bool | None = None,
        residual_factors: int | None = None,
        lags: int = 0,
        hurdle: float = luck.HURDLE,
        risk_free: Any = None,
        total_returns: TotalReturns = None,
        excess: bool = False,
        breaks: bool = True,
        min_observations: int = 12,
        periods_per_year: float | None = None,
        events: Mapping[str, Mapping[Any, str]] | None = None,
        priors: Mapping[str, Any] | None = None,
    ) -> None:
        notes: list[str] = []
        funds = as_returns(funds, name="funds", notes=notes)
        no_factors = factors is None or getattr(factors, "shape", ())[1:] == (0,)
        factors = None if no_factors else as_returns(factors, name="factors", notes=notes)
        rate = rate_table(risk_free, funds, factors)
        reading: dict[str, Any] = {
            "excess": excess,
            "total_returns": plain_choices(total_returns),
            "min_observations": whole_number("min_observations", min_observations, 2),
            "periods_per_year": periods_per_year,
            "lags": whole_number("lags", lags, 0),
        }
        self.inputs = stack_observations(funds, factors, rate, **reading, notes=notes)
        if preset == "robust":
            self.inputs = count_copies_once(self.inputs, notes)
        asked = errors, common_volatility, date_effect, residual_factors
        self._asked = dict(zip(PART_NAMES, asked, strict=True))
        self._parts, names = choose_parts(self.inputs, preset, self._asked), self.inputs.factors
        events = self.inputs.checked_events(events or {})
        super().__init__(
            data={"funds": funds, "factors": factors, "risk_free": rate},
            options={
                "preset": preset,
                **asdict(self._parts),
                **reading,
                "breaks": breaks,
                "hurdle": luck.checked_hurdle(hurdle),
                "events": events,
            },
            defaults=panel_priors.default_slots(names, breaks, self._parts),
            priors=panel_priors.spread_beta(dict(priors or {}), names),
            notes=notes,
        )

    @classmethod
    def restored(cls, data: Mapping[str, pd.DataFrame], description: Mapping[str, Any]) -> Self:
        spec: Self = super().restored(data, description)
        spec._is_restored = True
        return spec

    def with_priors(self, **priors: Any) -> Self:
        """A new specification with these `priors` swapped; `beta` stands for every factor's."""
        swapped = panel_priors.spread_beta(priors, self.inputs.factors)
        changed: ChangePointPanel = super().with_priors(**swapped)
        changed._asked, changed._is_restored = self._asked, self._is_restored
        return changed  # type: ignore[return-value]

    def with_options(self, **options: Any) -> Self:
        """With these `options`. A new `preset` chooses every part anew, and a part that goes takes its priors."""
        plain: ChangePointPanel = copy.copy(self)
        plain._options, plain.chosen_priors = self._options | self._asked, {}
        if "preset" in options:
            plain._options |= dict.fromkeys(PART_NAMES)
        if self.chosen_priors:  # An edit may read a variable that only those priors bring.
            plain._edits = Edits()
        changed: ChangePointPanel = Specification.with_options(plain, **options)
        changed._edits, changed._is_restored = self.edits, self._is_restored
        kept = {name: prior for name, prior in self.chosen_priors.items() if name in changed.priors}
        return changed.with_priors(**kept) if self.chosen_priors else changed  # type: ignore[return-value]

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
        sampler: Literal["collapsed", "paper"] = "collapsed",
        sweeps: int | None = None,
        checkpoint: str | Path | None = None,
        checkpoint_seconds: float = 15.0,
        resume: bool = False,
        **options: Any,
    ) -> PanelResult:
        """Sample the posterior; see `Specification.fit` for the arguments that every model has.

        Each draw is `sweeps` passes of the `sampler`. `"paper"` is the published scheme, which mixes slowly.
        With a `checkpoint` folder the fit saves every `checkpoint_seconds`, and with `resume` it goes on from
        there to the draws of an unbroken run.
        """
        if sampler not in SAMPLERS:
            raise ZooError(f"there is no sampler {sampler!r}; choose from {', '.join(SAMPLERS)}")
        if resume and checkpoint is None:
            raise ZooError("resume needs the checkpoint folder of the unfinished fit")
        if fixed := [name for name in ("step", "var_names", "nuts_sampler", "trace") if name in options]:
            raise ZooError(f"the panel chooses {fixed[0]} itself; to choose it, call pm.sample on spec.model")
        if checkpoint is not None and (views := self.edits.views):
            raise ZooError(
                f"a checkpoint cannot hold the samplers that the edit {views[0]!r} needs; fit without checkpoint"
            )
        if taken := [name for name in self.edits.names() if name in SUMMARIES]:
            raise ZooError(f"the panel's result has its own {taken[0]!r}; give that edit another name")
        first = _FIRST_SIZES_OF_ONE if len(self.inputs.funds) == 1 else _FIRST_SIZES
        sizes = first if draws is None else self._default_sizes()
        if resume and checkpoint is not None:
            saved = checkpoints.read_description(Path(checkpoint))
            sizes = {name: saved.get(name) for name in ("draws", "tune", "sweeps", "chains", "seed")}
            sizes |= {} if max_minutes is None else {"draws": None}
        asked = {"draws": draws, "tune": tune, "chains": chains, "seed": seed, "sweeps": sweeps, **options}
        given = sizes | {name: value for name, value in asked.items() if value is not None}
        folder = None if checkpoint is None else str(Path(checkpoint).absolute())
        given.update(sampler=sampler, checkpoint=folder, checkpoint_seconds=checkpoint_seconds, resume=resume)
        with checkpoints.locked(folder):
            return super().fit(
                **given, max_minutes=max_minutes, cores=cores, executor=executor, progressbar=progressbar
            )

    def sample_prior_predictive(self, draws: int = 200, *, seed: int | None = None) -> Any:
        """`draws` sets of returns from the priors, in annualised percent. The paper's vague priors give wild values."""
        endings = "_concentration", "break_probability"
        kept = [name for name in self.model.named_vars if name.endswith(endings)]
        with sampling.quiet_pymc(), pytensor.config.change_flags(mode="FAST_COMPILE"):
            return pm.sample_prior_predictive(
                draws, self.model, var_names=[*kept, *self._added(), "alpha", "returns"], random_seed=seed
            )

    def default_variants(self) -> dict[str, dict[str, Any]]:
        variants: dict[str, dict[str, Any]] = {
            "parametric_alpha": {"alpha": Parametric()},
            "informative_alpha": {"alpha": DirichletProcess(shrinkage=0.25, degrees=4, variance=2)},
            "more_clusters": {"alpha": DirichletProcess(Distribution("Gamma", alpha=4, beta=2))},
            # The default is so wide that it counts against every new regime.
            "informative_variance": {"variance": DirichletProcess(degrees=4)},
        }
        return variants | ({"no_breaks": {"breaks": False}} if self._options["breaks"] else {})

    def contest(self) -> PanelContest:
        asked = self._asked
        if self._is_restored:
            asked = departures(self.inputs, self._options["preset"], self._parts)
        return PanelContest(type(self), self.data, self._options | asked, self.chosen_priors)

    def _default_sizes(self) -> dict[str, Any]:
        size = len(self.inputs.response)
        sizes = next(sizes for most, sizes in _DEFAULT_SIZES.items() if size <= most)
        if self._parts.factors and size <= 150_000:
            # What funds share no longer passes for breaks, and fewer regimes mix sooner.
            return sizes | {"tune": 60, "sweeps": min(sizes["sweeps"], 5)}
        return sizes

    def _usual_draws(self) -> int:
        return self._default_sizes()["draws"]

    def _complete_prior(self, name: str, value: Any) -> Any:
        return panel_priors.complete(name, value)

    def _build_model(self) -> pm.Model:
        return build_model(self.inputs, self.priors, self._parts)

    def _prepare(self, chains: list[Chain]) -> list[Chain]:
        chain, settings = chains[0], chains[0].settings
        whole_number("sweeps", settings["sweeps"], 1)
        if settings["checkpoint"]:
            description = {
                "data": checkpoints.digest(self.inputs),
                "priors": to_plain(dict(self.priors)),
                "options": to_plain(asdict(self._parts)),
                "version": zoo.__version__,
                **({"edits": self.edits.digest} if self.edits.digest else {}),
                **{"seed": chain.seed, "tune": chain.tune, "chains": len(chains)},
                "draws": None if chain.pause else chain.draws,
                **{name: settings[name] for name in ("sampler", "sweeps")},
            }
            folder = Path(settings["checkpoint"])
            settings["checkpoint_key"] = checkpoints.begin(folder, description, resume=settings["resume"])
        return chains

    def _sample_chain(self, chain: Chain) -> Any:
        return run_chain(self.model, self.inputs, self.priors, self.edits, chain)

    def _steps(self, model: pm.Model, chain: Chain) -> list[Any]:
        sampler, sweeps = chain.settings["sampler"] or "collapsed", chain.settings["sweeps"]
        steps = sweep_steps(model, self.inputs, list(self.priors), sampler, chain.threads)
        return [Sweeps(steps, sweeps or self._default_sizes()["sweeps"], model=model)]

    def _unkept(self) -> tuple[str, ...]:
        kept = {"break_probability", *panel_priors.SCALARS, *self._added()}
        return tuple(variable.name for variable in self.model.free_RVs if variable.name not in kept)

    def _added(self) -> list[str]:
        return self.edits.names("free", "deterministic")

    def _join_chains(self, chains: list[Any], draws: int, *, regimes: bool = True) -> Groups:
        length, kept = sampling.common_length([len(chain) for chain in chains], draws)
        chains = [chains[number][:length] for number in kept]
        groups = as_groups(chains, self.inputs, self.priors, regimes=regimes)
        for name in self._added():
            values = np.array([[draw[ADDED + name] for draw in chain] for chain in chains])
            groups["posterior"][name] = labelled(self.model, name, values)
        return groups

    def _groups_to_judge(self, chains: list[Any]) -> Groups:
        return self._join_chains(
            [[dict(draw) for draw in chain] for chain in chains], len(chains[0]), regimes=False
        )

    def _finish(self, groups: Groups, settings: dict[str, Any]) -> PanelResult:
        kept = {name: settings[name] for name in settings if not name.startswith(("checkpoint", "resume"))}
        return super()._finish(groups | {"paths": summarise_paths(groups, self.inputs, self.priors)}, kept)
