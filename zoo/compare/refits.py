"""Fitting the variants."""

import warnings
import zlib
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

from zoo.compare.cache import Cache
from zoo.compare.results import Sensitivity, unconverged
from zoo.compare.variants import BASELINE, Grid, Variants, apply, collect
from zoo.core.cache import remembered_seed
from zoo.core.parallel import map_tasks
from zoo.core.result import Result
from zoo.core.sampling import derived_seed
from zoo.core.specification import Specification
from zoo.errors import ConvergenceWarning, ZooError, ZooWarning
from zoo.words import count, several

_Order = tuple[Specification[Any], dict[str, Any]]


def sensitivity(
    spec: Specification[Any] | Result[Any],
    variants: Variants | None = None,
    *,
    grid: Grid | None = None,
    cache: str | Path | None = None,
    seed: int | None = None,
    cores: int | None = None,
    executor: Executor | None = None,
    progressbar: bool = True,
    **options: Any,
) -> Sensitivity:
    """Fit a model as it is and under each variant, and compare the key quantities.

    `variants` maps a name to the priors or options that it changes; `grid` maps priors to lists of values, and
    adds a variant for each combination. With neither, the model's `default_variants()` are used. Given a result
    in place of `spec`, that is the baseline, and its settings are the defaults. Finished fits are kept in the
    folder `cache`, where a rerun finds them. Edits to `spec.model` hold in every variant. `seed`, `cores`,
    `executor` and `progressbar` are as in `fit`, which gets the other `options`.
    """
    options = {name: value for name, value in options.items() if value is not None}
    fits: dict[str, Result[Any] | str] = {}
    if isinstance(spec, Result):
        _check_same_edits(spec)
        fits[BASELINE], options = spec, inherited(spec, options) | options
        spec, saved_seed = spec.spec, options.pop("seed", None)
        seed = saved_seed if seed is None else seed
    if not isinstance(spec, Specification):
        raise ZooError(f"sensitivity needs a model's specification or result; got a {type(spec).__name__}")
    changes = {BASELINE: {}, **collect(spec, variants, grid)}
    store, orders, reused = Cache(cache), {}, []
    seed = remembered_seed(cache, seed)
    for name in [name for name in changes if name not in fits]:
        try:
            order = apply(spec, changes[name]), options | {"seed": _seed_of(name, seed)}
        except Exception as error:
            fits[name] = _cause(error)
            continue
        if finished := store.get(*order):
            fits[name] = finished
            reused.append(name)
        else:
            orders[name] = order
    names = list(orders)

    def keep(index: int, outcome: Result[Any] | str) -> None:
        if isinstance(outcome, Result):
            store.put(*orders[names[index]], outcome)

    label = f"Fitting {count(len(names), 'variant')}" if progressbar and names else None
    outcomes = map_tasks(
        _fit, [*orders.values()], executor=executor, cores=cores, progress=label, on_done=keep
    )
    fits |= zip(names, outcomes, strict=True)
    if isinstance(fits[BASELINE], str):
        raise ZooError(f"the baseline could not be fitted: {fits[BASELINE]}")
    found = Sensitivity({name: fits[name] for name in changes}, changes, reused)
    for name, cause in found.failures.items():
        warnings.warn(f"The variant {name!r} failed: {cause}", ZooWarning, stacklevel=2)
    if doubt := unconverged(found.results):
        warnings.warn(doubt, ConvergenceWarning, stacklevel=2)
    return found


def _check_same_edits(result: Result[Any]) -> None:
    """Or a shift would show the edits, and be put down to the priors."""
    fitted, now = result.settings.get("edits", []), result.spec.edits.names()
    if lacking := [name for name in fitted if name not in now]:
        raise ZooError(
            f"this fit had edits that a saved file cannot hold ({several(lacking)}); "
            "add them to result.spec.model again, under the same names"
        )
    if later := [name for name in now if name not in fitted]:
        raise ZooError(
            f"the model was edited after this fit ({several(later)}); give sensitivity result.spec instead"
        )


def inherited(result: Result[Any], options: dict[str, Any]) -> dict[str, Any]:
    """A result's settings. Another method keeps only the seed, since it needs sizes of its own."""
    saved = result.settings
    if any(options.get(name, saved.get(name)) != saved.get(name) for name in ("method", "sampler")):
        return {"seed": saved["seed"]}
    # Each of these takes the place of the other.
    replaced = {"draws", "max_minutes"} if options.keys() & {"draws", "max_minutes"} else set()
    return {name: value for name, value in result.spec.refit_options(saved).items() if name not in replaced}


def _seed_of(name: str, seed: int) -> int:
    """Independent draws for each variant, as the Monte Carlo error of a shift assumes."""
    if name == BASELINE:
        return seed
    return derived_seed(seed, zlib.crc32(name.encode()))


def _fit(order: _Order) -> Result[Any] | str:
    spec, options = order
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # One warning names them all.
            return spec.fit(**options, progressbar=False)
    except Exception as error:
        return _cause(error)


def _cause(error: Exception) -> str:
    cause = " ".join(str(error).split())[:300]
    return cause if isinstance(error, ZooError) else f"{type(error).__name__}: {cause}"
