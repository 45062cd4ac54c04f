"""Running `pm.sample`, one chain a task, so that the draws are the same wherever the chains run."""

import contextlib
import logging
import math
import numbers
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from pymc.backends.base import MultiTrace
from pymc.backends.ndarray import NDArray
from pymc.initial_point import make_initial_point_fn
from pymc.sampling.parallel import Draw
from pymc.util import drop_warning_stat

from custom_steps.core.callers import argument_of
from zoo.core import stack
from zoo.core.mixing import FEWEST_DRAWS
from zoo.core.reuse import reusing_functions
from zoo.core.tasks import exclusive, report_progress
from zoo.errors import ZooError, ZooWarning

Groups = dict[str, xr.Dataset]
_TRACE_PARTS = ("model", "vars", "fn", "var_shapes", "var_dtypes")


@dataclass
class Pause:
    """A chain between rounds: the `step` that `pm.sample` put together and tuned, and the `point` that it reached.

    `trace` has what is needed to record more draws, and `own` is for a model that records them itself.
    """

    step: Any = None
    point: Any = None
    iterations: int = 0
    trace: dict[str, Any] = field(default_factory=dict)
    own: Any = None


@dataclass(frozen=True)
class Chain:
    """One chain's orders. `options` go to `pm.sample`; `settings` are the model's own, such as a sampler.

    A chain that may be asked for more has a `pause`, and `draws` is then this round's. It stops early once
    `time.monotonic()` passes the `deadline`. A fit's chains share `functions`, which fills as they compile them.
    """

    number: int
    seed: int
    draws: int
    tune: int
    threads: int = 1
    settings: dict[str, Any] = field(default_factory=dict)
    options: dict[str, Any] = field(default_factory=dict)
    pause: Pause | None = None
    deadline: float = math.inf
    functions: dict[Any, Any] = field(default_factory=dict)

    @property
    def has_begun(self) -> bool:
        return self.pause is not None and self.pause.step is not None

    def generator(self, *purpose: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(self.number, *purpose)))


class _Recorded(Exception):
    """`on_draw` has had every draw, so `pm.sample` need not put together its own record of them."""


def resolve_seed(seed: int | None) -> int:
    """The seed to use and record: without one, a fresh one, so that any fit can be repeated."""
    if seed is None:
        return int(np.random.default_rng().integers(2**31))
    return whole_number("seed", seed, 0)


def derived_seed(seed: int, key: int) -> int:
    """The seed of one fit among several, whose draws are independent of the others'."""
    return int(np.random.SeedSequence([seed, key]).generate_state(1)[0] >> 1)


def whole_number(name: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise ZooError(f"{name} must be a whole number, {least} or more; got {value!r}")
    return int(value)


@contextlib.contextmanager
def quiet_pymc() -> Iterator[None]:
    """It also holds off other threads, so change PyTensor's flags inside it."""
    with exclusive:
        logger = logging.getLogger("pymc")
        level = logger.level
        logger.setLevel(logging.ERROR)
        try:
            yield
        finally:
            logger.setLevel(level)


def jittered_start(model: pm.Model, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """PyMC's usual start for NUTS: the support point, moved by up to 1 on the unconstrained scale."""
    start = make_initial_point_fn(model=model, jitter_rvs=set(model.free_RVs))
    return start(int(rng.integers(2**30)))


def sample_chain(
    model: pm.Model,
    chain: Chain,
    *,
    steps: Sequence[Any] = (),
    start: dict[str, Any] | None = None,
    var_names: Sequence[str] | None = None,
    on_draw: Callable[[Any], None] | None = None,
) -> Groups:
    """One chain through `pm.sample`. Variables without a step get PyMC's choice.

    It is empty if stopped early, or if `on_draw` records the draws.
    """
    if chain.has_begun:
        return go_on(chain, on_draw)
    options = {"step": list(steps) or None, "var_names": var_names, **chain.options}
    given = options.pop("initvals", None)
    given = given[chain.number] if isinstance(given, list | tuple) else given
    options.pop("callback", None)
    if "trace" in chain.functions:
        options["trace"] = NDArray(**chain.functions["trace"])
    latest = -1

    def callback(trace: Any, draw: Any) -> None:
        nonlocal latest
        latest = draw.draw_idx
        if "trace" not in chain.functions and "trace" not in chain.options:
            chain.functions["trace"] = {name: getattr(trace, name) for name in _TRACE_PARTS}
        if pause := chain.pause:
            if pause.step is None:
                pause.step, pause.trace = argument_of("_iter_sample", "step"), chain.functions["trace"]
            pause.point, pause.iterations = draw.point, latest + 1
        _after_draw(chain, trace, draw, on_draw, (latest + 1) / (chain.tune + chain.draws))
        if on_draw and latest + 1 == chain.tune + chain.draws:
            raise _Recorded

    external = options.setdefault("nuts_sampler", "pymc") != "pymc"
    try:
        with quiet_pymc(), reusing_functions(model, chain.functions):
            idata = pm.sample(
                draws=chain.draws,
                tune=chain.tune,
                chains=1,
                cores=1,
                model=model,
                random_seed=chain.generator(0),
                initvals={**(start or {}), **(given or {})} or None,
                callback=None if external else callback,
                progressbar=False,
                **{"compute_convergence_checks": False, "blas_cores": None, **options},
            )
    except _Recorded:
        return {}
    except ValueError as error:
        if "Not enough samples" in str(error) and latest < chain.tune:
            return {}
        raise
    groups = stack.groups_of(idata)
    return groups if "posterior" in groups else {}


def go_on(chain: Chain, on_draw: Callable[[Any], None] | None = None) -> Groups:
    """The next draws of a chain that has begun: those that `pm.sample` would have given had it not stopped.

    A second `pm.sample` would compile its functions again, and start the steps' tuning afresh.
    """
    pause = chain.pause
    assert pause is not None
    trace = NDArray(**pause.trace)
    trace.setup(chain.draws, 0, pause.step.stats_dtypes)
    with quiet_pymc():
        with contextlib.suppress(KeyboardInterrupt):
            for done in range(1, chain.draws + 1):
                pause.point, stats = pause.step.step(pause.point)
                trace.record(pause.point, stats, in_warmup=False)
                draw = Draw(0, False, pause.iterations, False, stats, pause.point)
                pause.iterations += 1
                _after_draw(chain, trace, draw, on_draw, done / chain.draws)
        trace.close()
        if on_draw or not len(trace):
            return {}
        keywords = {"model": trace.model, **(chain.options.get("idata_kwargs") or {}), "save_warmup": False}
        idata = pm.to_inference_data(MultiTrace([trace]), **keywords)
    return stack.groups_of(idata if chain.options.get("keep_warning_stat") else drop_warning_stat(idata))


def can_go_on(options: dict[str, Any]) -> bool:
    """Not if the user has brought a sampler or a trace, whose state is not ours to keep for each chain."""
    return options.get("nuts_sampler", "pymc") == "pymc" and not {"step", "trace"} & set(options)


def _after_draw(
    chain: Chain, trace: Any, draw: Any, on_draw: Callable[[Any], None] | None, fraction: float
) -> None:
    if their_callback := chain.options.get("callback"):
        their_callback(trace=trace, draw=draw)
    if on_draw:
        on_draw(draw)
    report_progress(fraction)
    if time.monotonic() > chain.deadline and draw.draw_idx + 1 >= chain.tune + FEWEST_DRAWS:
        raise KeyboardInterrupt  # The one way to end `pm.sample` early.


def common_length(lengths: Sequence[int], draws: int) -> tuple[int, list[int]]:
    """The draws to keep, and from which chains. After Ctrl-C, the most that make a rectangle."""
    if not any(lengths):
        raise KeyboardInterrupt
    length = max(lengths, key=lambda shortest: (shortest * sum(n >= shortest for n in lengths), -shortest))
    kept = [number for number, n in enumerate(lengths) if n >= length]
    if length < draws or len(kept) < len(lengths):
        warnings.warn(
            f"Sampling was interrupted: kept {length} of {draws} draws, in {len(kept)} chain(s).",
            ZooWarning,
            stacklevel=5,
        )
    return length, kept


def join_chains(chains: Sequence[Groups], draws: int) -> Groups:
    """Chains side by side."""
    length, numbers = common_length(
        [part["posterior"].sizes["draw"] if part else 0 for part in chains], draws
    )
    kept = [chains[number] for number in numbers]
    joined = {}
    for name, first in kept[0].items():
        if "chain" not in first.dims:
            joined[name] = first
            continue
        stop = None if name.startswith("warmup") else length
        parts = [groups[name].isel(draw=slice(stop)) for groups in kept]
        together = xr.concat(
            parts, "chain", data_vars="all", coords="minimal", compat="override", join="outer"
        )
        joined[name] = together.assign_coords(chain=np.arange(len(kept)))
    return joined
