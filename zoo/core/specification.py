"""A model's data, options and priors: checked, and nothing sampled."""

import inspect
import warnings
from abc import ABC, abstractmethod
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Self, TypeVar

import pandas as pd
import pymc as pm

from zoo.core import sampling, stack
from zoo.core.parallel import available_cores, map_tasks
from zoo.core.priors import PriorSet, Slot, from_plain
from zoo.core.sampling import Chain, Groups
from zoo.core.tasks import exclusive
from zoo.errors import ZooError, ZooWarning

if TYPE_CHECKING:
    from zoo.core.result import Result

ResultType = TypeVar("ResultType", bound="Result[Any]")


class Specification(ABC, Generic[ResultType]):
    """The base of every model.

    A subclass takes its data frames, keyword options and `priors=`, and hands them to `__init__` here
    under the same names. That is all that is saved, and all that `with_priors` needs to build it again.
    """

    _result_type: ClassVar[type["Result[Any]"]]
    _default_draws: ClassVar[int] = 1000
    _default_tune: ClassVar[int] = 1000
    _default_chains: ClassVar[int] = 4
    # The model's own keywords to `fit`, with their defaults. They arrive in `Chain.settings`.
    _fit_settings: ClassVar[Mapping[str, Any]] = {}
    # Names that `with_priors` takes for several priors at once.
    _prior_groups: ClassVar[tuple[str, ...]] = ()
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
        self._data = dict(data)
        self._options = dict(options)
        self._chosen = {name: from_plain(value) for name, value in (priors or {}).items()}
        if unknown := [name for name in self._chosen if name not in defaults]:
            raise ZooError(
                f"{type(self).__name__} has no prior {unknown[0]!r}; its priors are {', '.join(defaults)}"
            )
        self.notes = notes
        self.priors = PriorSet(
            {
                name: replace(slot, value=self._complete_prior(name, self._chosen.get(name, slot.value)))
                for name, slot in defaults.items()
            }
        )

    @cached_property
    def model(self) -> pm.Model:
        """The `pm.Model`: named dims, a true log-density and forward sampling."""
        return self._build_model()

    @property
    def options(self) -> dict[str, Any]:
        return dict(self._options)

    def with_priors(self, **priors: Any) -> Self:
        """A new specification with these priors swapped."""
        return self._rebuild(self._options, self._chosen | priors)

    def with_options(self, **options: Any) -> Self:
        """A new specification with these constructor options changed."""
        if unknown := [name for name in options if name not in self._options]:
            raise ZooError(
                f"{type(self).__name__} has no option {unknown[0]!r}; "
                f"its options are {', '.join(self._options)}"
            )
        return self._rebuild(self._options | options, self._chosen)

    def fit(
        self,
        *,
        draws: int | None = None,
        tune: int | None = None,
        chains: int | None = None,
        seed: int | None = None,
        cores: int | None = None,
        executor: Executor | None = None,
        progressbar: bool = True,
        **options: Any,
    ) -> ResultType:
        """Sample the posterior. Keywords that are not the model's own go to `pm.sample`.

        The same seed gives the same draws on any number of cores and on any executor.
        A fit that has not converged raises a `ConvergenceWarning`.
        """
        seed = sampling.resolve_seed(options.pop("random_seed", None) if seed is None else seed)
        draws = sampling.whole_number("draws", self._default_draws if draws is None else draws, 1)
        tune = sampling.whole_number("tune", self._default_tune if tune is None else tune, 0)
        chains = sampling.whole_number("chains", self._default_chains if chains is None else chains, 1)
        settings = {name: options.pop(name, default) for name, default in self._fit_settings.items()}
        mp_context = options.pop("mp_ctx", None)
        self._check_sampling_options(options)
        threads = 1 if executor else max(1, (cores or available_cores()) // chains)
        orders = [Chain(number, seed, draws, tune, threads, settings, options) for number in range(chains)]
        orders = self._prepare(orders)
        sampled = map_tasks(
            self._sample_chain,
            orders,
            executor=executor,
            cores=cores,
            progress=f"Sampling {chains} chain{'s' * (chains > 1)}" if progressbar else None,
            keep_partial=True,
            mp_context=mp_context,
        )
        groups = self._join_chains([*sampled, *[{}] * (chains - len(sampled))], draws)
        record = {"seed": seed, "draws": draws, "tune": tune, "chains": chains, **settings}
        if "target_accept" in options:
            record["target_accept"] = options["target_accept"]
        return self._finish(groups, record)

    def sample_prior_predictive(self, draws: int = 200, *, seed: int | None = None) -> Any:
        """Parameters and data drawn from the priors, as the installed ArviZ's object."""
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

    def _refit_options(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        """The keywords to `fit` that repeat a result's `settings`."""
        names = ["seed", "draws", "tune", "chains", "target_accept", *self._fit_settings]
        return {name: settings[name] for name in names if settings.get(name) is not None}

    def _sensitivity_caveat(self) -> str | None:
        """What differs between two fits of this model besides their priors and Monte Carlo error."""
        return None

    def _prepare(self, chains: list[Chain]) -> list[Chain]:
        """Check the settings, and do once what all the chains need."""
        return chains

    def _sample_chain(self, chain: Chain) -> Groups:
        """Override to give `sampling.sample_chain` custom steps, a start or the variables to keep."""
        return sampling.sample_chain(self.model, chain)

    def _join_chains(self, chains: list[Groups], draws: int) -> Groups:
        return sampling.join_chains(chains, draws)

    def _finish(self, groups: Groups, settings: dict[str, Any]) -> ResultType:
        """Wrap draws as a result. `settings` are saved with it, so they must be plain data."""
        result: Any = self._result_type(self, stack.make_idata(groups), settings)
        result._warn_unless_converged()
        return result

    def _check_sampling_options(self, options: Mapping[str, Any]) -> None:
        # `pm.sample` passes unknown keywords to its steps, and with custom steps drops some unread.
        valid = {*inspect.signature(pm.sample).parameters, "target_accept", "nuts", "metropolis", "slice"}
        if unknown := [name for name in options if name not in valid - {"model", "return_inferencedata"}]:
            own = ", ".join(["draws", "tune", "chains", "seed", "cores", "executor", *self._fit_settings])
            raise ZooError(f"fit has no option {unknown[0]!r}; it takes {own} and the options of pm.sample")

    def _rebuild(self, options: Mapping[str, Any], priors: Mapping[str, Any]) -> Self:
        with exclusive, warnings.catch_warnings():
            warnings.simplefilter("ignore", ZooWarning)
            rebuilt = type(self)(**self._data, **options, priors=priors)  # type: ignore[arg-type]
        for note in rebuilt.notes:
            if note not in self.notes:
                warnings.warn(note, ZooWarning, stacklevel=3)
        return rebuilt

    def __getstate__(self) -> dict[str, Any]:
        # A worker builds its own model faster than it unpickles one.
        return {name: value for name, value in vars(self).items() if name != "model"}

    def __repr__(self) -> str:
        shapes = ", ".join(
            f"{name}: {frame.shape[0]} x {frame.shape[1]}"
            for name, frame in self._data.items()
            if frame is not None
        )
        return "\n".join([f"{type(self).__name__}({shapes})", *self.notes, repr(self.priors)])
