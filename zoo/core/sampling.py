"""Running `pm.sample`, one chain a task, so that the draws are the same wherever the chains run."""

import contextlib
import logging
import numbers
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from pymc.initial_point import make_initial_point_fn

from zoo.core import stack
from zoo.core.tasks import exclusive, report_progress
from zoo.errors import ZooError, ZooWarning

Groups = dict[str, xr.Dataset]


@dataclass(frozen=True)
class Chain:
    """One chain's orders. `options` go to `pm.sample`; `settings` are the model's own, such as a sampler."""

    number: int
    seed: int
    draws: int
    tune: int
    threads: int = 1
    settings: dict[str, Any] = field(default_factory=dict)
    options: dict[str, Any] = field(default_factory=dict)

    def generator(self, *purpose: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(self.number, *purpose)))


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
    """One chain through `pm.sample`. Variables without a step get PyMC's choice. Empty if stopped early."""
    options = {"step": list(steps) or None, "var_names": var_names, **chain.options}
    given = options.pop("initvals", None)
    given = given[chain.number] if isinstance(given, list | tuple) else given
    their_callback = options.pop("callback", None)
    latest = -1

    def callback(trace: Any, draw: Any) -> None:
        nonlocal latest
        latest = draw.draw_idx
        if their_callback:
            their_callback(trace=trace, draw=draw)
        if on_draw:
            on_draw(draw)
        else:
            report_progress((draw.draw_idx + 1) / (chain.tune + chain.draws))

    external = options.setdefault("nuts_sampler", "pymc") != "pymc"
    try:
        with quiet_pymc():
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
    except ValueError as error:
        if "Not enough samples" in str(error) and latest < chain.tune:
            return {}
        raise
    groups = stack.groups_of(idata)
    return groups if "posterior" in groups else {}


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
