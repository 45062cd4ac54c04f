"""A model's data, options and priors: checked, and nothing sampled."""

import copy
import inspect
import warnings
from abc import ABC, abstractmethod
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Self, TypeVar

import pandas as pd
import pymc as pm

from custom_steps.core.views import steps_with_views
from zoo.core import rounds, sampling, stack, stretches
from zoo.core.contest import Contest
from zoo.core.diagnostics import Diagnostics
from zoo.core.edits import Edits, Original
from zoo.core.guard import guard
from zoo.core.parallel import available_cores
from zoo.core.priors import PriorSet, Slot, from_plain, to_plain
from zoo.core.sampling import Chain, Groups, Pause
from zoo.core.stopping import Budget
from zoo.core.tasks import exclusive
from zoo.errors import ConvergenceWarning, ZooError, ZooWarning
from zoo.words import several

if TYPE_CHECKING:
    from zoo.core.result import Result

ResultType = TypeVar("ResultType", bound="Result[Any]")


class Specification(ABC, Generic[ResultType]):
    """A model with its data, options and priors: checked, and not yet fitted. It is the base of every model.

    Print `spec.priors` for every prior with its units, and read `spec.notes` for what was done with the data.

    A subclass hands its `data` frames, keyword `options` and `priors` to `__init__` here under their own names,
    with the priors' `defaults` and its `notes` on the data. That is all that is saved, or needed to build it again.
    """

    result_type: ClassVar[type["Result[Any]"]]
    # Without `draws`, the verdict is first asked for at `_first_draws`. Few fits need more than `_default_draws`:
    # it sets the budget, and is the length of a run that cannot go on.
    _first_draws: ClassVar[int] = 250
    _default_draws: ClassVar[int] = 1000
    _default_tune: ClassVar[int] = 1000
    _default_chains: ClassVar[int] = 4
    # The model's own keywords to `fit`, with their defaults. They arrive in `Chain.settings`.
    _fit_settings: ClassVar[Mapping[str, Any]] = {}
    # Whether every chain has the same `_steps`, and they change nothing in place. Chains then get shallow copies.
    _steps_can_be_copied: ClassVar[bool] = False
    # Names that `with_priors` takes for several priors at once.
    prior_groups: ClassVar[tuple[str, ...]] = ()
    # Options that a format 1 file lacks, at the values that give the model it was fitted with.
    _options_of_format_1: ClassVar[Mapping[str, Any]] = {}

    def __init__(
        self,
        *,
        data: Mapping[str, pd.DataFrame | None],
        options: Mapping[str, Any],
        defaults: Mapping[str, Slot],
        priors: Mapping[str, Any] | None,
        notes: list[str],
    ) -> None:
        self.data = dict(data)
        self._options = dict(options)
        self.chosen_priors = {name: from_plain(value) for name, value in (priors or {}).items()}
        if unknown := [name for name in self.chosen_priors if name not in defaults]:
            raise ZooError(
                f"{type(self).__name__} has no prior {unknown[0]!r}; its priors are {', '.join(defaults)}"
            )
        self.notes = notes
        self._model: pm.Model | None = None
        self._edits = Edits()
        # The edits of a saved fit, whose file holds their names but not their graphs.
        self._edits_to_repeat: tuple[str, ...] = ()
        self.priors = PriorSet(
            {
                name: replace(
                    slot, value=self._complete_prior(name, self.chosen_priors.get(name, slot.value))
                )
                for name, slot in defaults.items()
            }
        )

    @property
    def model(self) -> pm.Model:
        """The `pm.Model`: named dims, a true log-density and forward sampling. `fit` honours what is added to it."""
        if self._model is None:
            model = self._build_model()
            original = Original(model)
            self._edits.add_to(model)
            self._model, self._original = model, original
            guard(model, self._unkept())
        return self._model

    @model.setter
    def model(self, model: pm.Model) -> None:
        _ = self.model  # What it is compared with.
        self._model = model

    @property
    def edits(self) -> Edits:
        """What has been added to `model`."""
        return self._edits if self._model is None else self._original.edits_in(self._model)

    def steps(self) -> list[Any]:
        """The tuned steps, for `pm.sample(model=spec.model, step=spec.steps())`."""
        return self._honouring_steps(Chain(0, 0, 0, 0, settings=dict(self._fit_settings)))

    @classmethod
    def restored(cls, data: Mapping[str, pd.DataFrame], description: Mapping[str, Any]) -> Self:
        """As it was when a saved result was fitted, from that file's `data` and `description`."""
        build: Any = partial(cls, **data, **{**cls._options_of_format_1, **description["options"]})
        priors = description["priors"]
        with exclusive, warnings.catch_warnings():
            warnings.simplefilter("ignore", ZooWarning)  # They were given at the fit, and are in the notes.
            chosen = {name: priors[name] for name in description["chosen_priors"]}
            today = build(priors=chosen)
            # If a default has changed since, the fit keeps its own.
            changed = {name: own for name, own in priors.items() if own != to_plain(today.priors.get(name))}
            spec: Specification[Any] = build(priors=chosen | changed) if changed else today
        spec.notes = description["notes"]
        spec._edits_to_repeat = tuple(description["settings"].get("edits", ()))
        return spec  # type: ignore[return-value]

    @property
    def options(self) -> dict[str, Any]:
        """The constructor's options by name, as they will be fitted."""
        return dict(self._options)

    @property
    def given_options(self) -> dict[str, Any]:
        """The options, with None for any that the model works out from the data."""
        return self.options

    def with_priors(self, **priors: Any) -> Self:
        """A new specification with these `priors` swapped, by name. Edits to `model` carry over."""
        return self._rebuild(self._options, self.chosen_priors | priors)

    def with_options(self, **options: Any) -> Self:
        """A new specification with these constructor `options` changed. Edits to `model` carry over."""
        if unknown := [name for name in options if name not in self._options]:
            raise ZooError(
                f"{type(self).__name__} has no option {unknown[0]!r}; "
                f"its options are {', '.join(self._options)}"
            )
        return self._rebuild(self._options | options, self.chosen_priors)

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
        **options: Any,
    ) -> ResultType:
        """Sample the posterior: `chains` chains, each of `tune` discarded draws and then `draws` kept ones.

        Without `draws` they go on until the verdict passes, within a budget of draws and memory, and for at most
        `max_minutes`. They run on `cores` processes, or on any `executor`, and the same `seed` gives the same
        draws on all, unless the clock ended the run. `progressbar` shows how far they are. Other `options` go to
        `pm.sample`. A fit that has not converged raises a `ConvergenceWarning`.
        """
        self._check_edits()
        seed = sampling.resolve_seed(options.pop("random_seed", None) if seed is None else seed)
        budget = Budget(self._usual_draws(), max_minutes)
        open_ended = draws is None and sampling.can_go_on(options)
        if max_minutes is not None and not open_ended:
            fixed = "draws" if draws is not None else "a step, trace or nuts_sampler of your own"
            raise ZooError(f"max_minutes limits a run that goes on until it converges; drop it, or {fixed}")
        if draws is None:
            draws = min(self._first_draws, budget.usual) if open_ended else budget.usual
        draws = sampling.whole_number("draws", draws, 1)
        tune = sampling.whole_number("tune", self._default_tune if tune is None else tune, 0)
        chains = sampling.whole_number("chains", self._default_chains if chains is None else chains, 1)
        settings = {name: options.pop(name, default) for name, default in self._fit_settings.items()}
        mp_context = options.pop("mp_ctx", None)
        self._check_sampling_options(options)
        threads = 1 if executor else max(1, (cores or available_cores()) // chains)
        first = Chain(0, seed, draws, tune, threads, settings, options)
        orders = [
            replace(first, number=number, pause=Pause() if open_ended else None) for number in range(chains)
        ]
        record = {"seed": seed, "draws": draws, "tune": tune, "chains": chains, **settings}
        if "target_accept" in options:
            record["target_accept"] = options["target_accept"]
        orders = self._prepare(orders)
        where: dict[str, Any] = {
            "executor": executor,
            "cores": cores,
            "progressbar": progressbar,
            "mp_context": mp_context,
        }
        if not open_ended:
            sampled = rounds.sample_once(self._sample_chain, orders, **where)
            return self._finish(self._join_chains(sampled.chains, draws), record)
        judge = partial(self._judge, record)
        sampled = rounds.sample_until_converged(self._sample_chain, orders, judge, budget, **where)
        groups = self._join_chains(sampled.chains, sampled.asked)
        record |= {"draws": groups["posterior"].sizes["draw"], **sampled.record, "passed": sampled.passed}
        return self._finish(groups, record)

    def sample_prior_predictive(self, draws: int = 200, *, seed: int | None = None) -> Any:
        """`draws` sets of parameters and data from the priors, as the installed ArviZ's object. `seed` repeats them."""
        with sampling.quiet_pymc():
            return pm.sample_prior_predictive(draws, model=self.model, random_seed=seed)

    @abstractmethod
    def default_variants(self) -> dict[str, dict[str, Any]]:
        """Named changes of priors or options that `zoo.sensitivity` tries when given none."""

    @abstractmethod
    def _build_model(self) -> pm.Model: ...

    def _complete_prior(self, name: str, value: Any) -> Any:
        """Fill in a prior's defaults, and refuse by name one that the model cannot use."""
        return value

    def refit_options(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        """The keywords to `fit` that repeat a result's `settings`. If it ran until it converged, so do they."""
        length = "max_minutes" if "stopped" in settings else "draws"
        names = ["seed", length, "tune", "chains", "target_accept", *self._fit_settings]
        return {name: settings[name] for name in names if settings.get(name) is not None}

    def contest(self) -> Contest:
        """What `zoo.backtest` needs. A model that takes its `horizon` or `cost` names them as keywords here."""
        raise ZooError(f"a {type(self).__name__} makes no forecasts, so it has no backtest")

    def sensitivity_caveat(self) -> str | None:
        """What differs between two fits of this model besides their priors and Monte Carlo error."""
        return None

    def _prepare(self, chains: list[Chain]) -> list[Chain]:
        """Check the settings, and do once what all the chains need."""
        return chains

    def _usual_draws(self) -> int:
        return self._default_draws

    def _sample_chain(self, chain: Chain) -> Groups:
        """One round's draws."""
        if chain.has_begun:
            return sampling.go_on(chain)
        steps, start = self._steps_of(chain), self._start(chain)
        kept = [name for name in self._draws_names() if name not in self._unkept()]
        return sampling.sample_chain(
            self.model, chain, steps=steps, start=start, var_names=kept if self._unkept() else None
        )

    def _steps_of(self, chain: Chain) -> list[Any]:
        if not self._steps_can_be_copied or self.edits.views:
            return self._honouring_steps(chain)
        if "steps" not in chain.functions:
            chain.functions["steps"] = self._honouring_steps(chain)
        return [copy.copy(step) for step in chain.functions["steps"]]

    def _steps(self, model: pm.Model, chain: Chain) -> list[Any]:
        """New custom steps for `model`, which lacks the edits. The variables that they leave get PyMC's choice."""
        return []

    def _start(self, chain: Chain) -> dict[str, Any] | None:
        """Values to start from, by name."""
        return None

    def _unkept(self) -> tuple[str, ...]:
        """The variables whose draws a result's posterior lacks. Its `model_draws` restores them."""
        return ()

    def _draws_names(self) -> list[str]:
        return [variable.name for variable in self.model.unobserved_RVs]

    def _honouring_steps(self, chain: Chain) -> list[Any]:
        views = [self.model[name] for name in self.edits.views]
        return steps_with_views(self.model, views, lambda model: self._steps(model, chain))

    def _check_edits(self) -> None:
        """A `fit` that takes a shortcut calls this first."""
        made = self.edits.names()
        if lacking := [name for name in self._edits_to_repeat if name not in made]:
            raise ZooError(
                f"this model was fitted with edits that a saved file cannot hold ({several(lacking)}); "
                "add them to spec.model again, under the same names"
            )

    def _with_added(self, posterior: Any) -> Any:
        """A shortcut's draws, with the deterministics that have been added to `model`."""
        if not (names := self.edits.names("deterministic")):
            return posterior
        with sampling.quiet_pymc():
            added = pm.compute_deterministics(posterior, var_names=names, model=self.model, progressbar=False)
        return posterior.assign(added)

    def _join_chains(self, chains: list[Groups], draws: int) -> Groups:
        return sampling.join_chains(chains, draws)

    def _groups_to_judge(self, chains: list[Any]) -> Groups:
        """What the verdict reads of chains of one length, which must be left as they are."""
        return self._join_chains(chains, stretches.length(chains[0]))

    def _judge(self, settings: dict[str, Any], chains: list[Any]) -> Diagnostics:
        settings = settings | {"draws": stretches.length(chains[0])}
        return self._result(self._groups_to_judge(chains), settings).diagnostics()

    def _result(self, groups: Groups, settings: dict[str, Any]) -> Any:
        if edits := self.edits.names():
            settings = settings | {"edits": edits, "viewed": list(self.edits.viewed)}
        return self.result_type(self, stack.make_idata(groups), settings)

    def _finish(self, groups: Groups, settings: dict[str, Any]) -> ResultType:
        """Wrap draws as a result. `settings` are saved with it, so they must be plain data."""
        passed = settings.pop("passed", None)
        result = self._result(groups, settings)
        if passed:  # The last round's verdict is on these very draws.
            vars(result)["_diagnostics"] = passed
        if not (diagnostics := result.diagnostics()).converged:
            warnings.warn(diagnostics.verdict, ConvergenceWarning, stacklevel=3)
        return result

    def _check_sampling_options(self, options: Mapping[str, Any]) -> None:
        # `pm.sample` passes unknown keywords to its steps, and with custom steps drops some unread.
        valid = {*inspect.signature(pm.sample).parameters, "target_accept", "nuts", "metropolis", "slice"}
        if unknown := [name for name in options if name not in valid - {"model", "return_inferencedata"}]:
            shared = ["draws", "tune", "chains", "max_minutes", "seed", "cores", "executor"]
            own = ", ".join([*shared, *self._fit_settings])
            raise ZooError(f"fit has no option {unknown[0]!r}; it takes {own} and the options of pm.sample")

    def _rebuild(self, options: Mapping[str, Any], priors: Mapping[str, Any]) -> Self:
        with exclusive, warnings.catch_warnings():
            warnings.simplefilter("ignore", ZooWarning)
            rebuilt: Specification[Any] = type(self)(**self.data, **options, priors=priors)  # type: ignore[arg-type]
        rebuilt._edits, rebuilt._edits_to_repeat = self.edits, self._edits_to_repeat
        if rebuilt._edits.additions:
            _ = rebuilt.model  # An edit that no longer fits is refused now.
        for note in rebuilt.notes:
            if note not in self.notes:
                warnings.warn(note, ZooWarning, stacklevel=3)
        return rebuilt  # type: ignore[return-value]

    def __getstate__(self) -> dict[str, Any]:
        # A worker builds its own model faster than it unpickles one.
        return vars(self) | {"_model": None, "_original": None, "_edits": self.edits}

    def __repr__(self) -> str:
        shapes = ", ".join(
            f"{name}: {frame.shape[0]} x {frame.shape[1]}"
            for name, frame in self.data.items()
            if frame is not None
        )
        return "\n".join([f"{type(self).__name__}({shapes})", *self.notes, repr(self.priors)])
