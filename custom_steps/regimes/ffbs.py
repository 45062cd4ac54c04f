"""The forward-filtering, backward-sampling step."""

from typing import Any, ClassVar

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from custom_steps.core.base import PointReader
from custom_steps.core.graph import OtherDependents, dependents, parameters, refuse_imputed, require
from custom_steps.core.sweeps import InPlaceStep
from custom_steps.core.workspace import Workspace
from custom_steps.dirichlet.mixture import Mixture, is_clustered
from custom_steps.kernels.regimes import regime_paths
from custom_steps.regimes.blocks import Blocks
from custom_steps.regimes.distributions import RegimePath
from custom_steps.regimes.views import PathView, RegressionView, is_plain_regression, offsets, runs


class FFBSStep(InPlaceStep):
    """Draws `path`, a `RegimePath`, whole, given everything else (Chib's sampler), on `threads`.

    The likelihood is read from the model. It may be anything with one term for each observation, which depends
    on that observation's regime alone; a `RegimeRegression` runs compiled. With `keep_count`, the breaks move
    and their number stays, which costs far less. `reach` limits each series to that many of its slots, and the
    statistic `regimes_full` counts the series that used the last slot they were allowed.
    """

    name = "ffbs"
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = {"regimes_full": (int, [])}

    def __init__(
        self,
        path: Any,
        *,
        keep_count: bool = False,
        reach: Any = None,
        threads: int = 1,
        model: pm.Model | None = None,
        rng: Any = None,
    ) -> None:
        model = pm.modelcontext(model)
        require(path, RegimePath, "FFBSStep")
        self.path, self.keep_count = PathView(model, path), keep_count
        self.reach = self.path.capacity if reach is None else np.minimum(reach, self.path.capacity)
        self.blocks = Blocks(self.path.first_observation, threads)
        children = dependents(model, path)
        self.regression, self.mixtures = None, []
        if (
            len(children) == 1
            and is_plain_regression(model, children[0])
            and parameters(children[0])[0] is path
        ):
            self.regression = RegressionView(model, children[0])
            mixtures = [
                Mixture(model, variable) for variable in self.regression.variables if is_clustered(variable)
            ]
            self.mixtures = [mixture for mixture in mixtures if mixture.regression and not keep_count]
        else:
            refuse_imputed(model, path, "FFBSStep")
            terms = model.logp(children, sum=False) if children else []
            start, rows = model.initial_point(random_seed=0), (self.path.lengths.sum(),)
            shapes = [term.shape for term in PointReader(model, terms, mode="FAST_COMPILE")(start)]
            if others := [child for child, shape in zip(children, shapes, strict=True) if shape[:1] != rows]:
                raise OtherDependents(
                    f"FFBSStep needs each variable below {path} to have a term for each observation, "
                    f"and {others[0]} does not",
                    others,
                )
            by_observation = [term.sum(axis=list(range(1, term.ndim))) for term in terms]
            self._likelihood = PointReader(model, [sum(by_observation, pt.zeros(self.path.lengths.sum()))])
        super().__init__([path], integrates_out=self.mixtures, model=model, rng=rng)

    def update(self, point: Workspace) -> dict[str, Any]:
        path, regimes = self.path, self.path.regimes(point)
        if not self.keep_count and (regimes.counts > self.reach).any():
            raise ValueError("a series has more regimes than FFBSStep's reach")
        usable = regimes.counts if self.keep_count else self.reach
        first, chance, absorbs = offsets(usable), path.break_probability(point), usable == path.capacity
        starts, counts = np.empty(first[-1], np.int64), np.empty_like(usable)
        if regression := self.regression:
            # Other steps integrate these slots out, and this one conditions on them.
            unused = path.unused_slots(regimes, usable) if self.mixtures else None
            for mixture in self.mixtures:
                mixture.redraw_unused(point, self.rng, unused)
            data = (
                regression.columns,
                *regression.weighted(point),
                regression.noise_floor,
                path.first_observation,
            )
            values = regression.read(
                point, regimes.slots if self.keep_count else runs(path.first_slot[:-1], usable)
            )
            settings = chance, absorbs, self.keep_count
            self.blocks.run(
                regime_paths.draw_regression_starts,
                self.rng,
                *data,
                first,
                *values,
                *settings,
                starts,
                counts,
            )
        else:
            table, scratch = self._table(point, usable), np.zeros((5, path.lengths.max()))
            for i, size in enumerate(usable):
                own = table[:size, path.first_observation[i] : path.first_observation[i + 1]]
                own = np.fmax(own - np.nanmax(own, axis=0), regime_paths.LOWEST_LOG_LIKELIHOOD)
                counts[i] = regime_paths.draw_starts(
                    self.rng, own, chance[i], absorbs[i], self.keep_count, scratch, starts[first[i] :]
                )
        path.write(point, counts, starts[runs(first[:-1], counts)])
        limited = (counts == self.reach) & (self.reach < path.lengths)
        return {"regimes_full": int(limited.sum())}

    def _table(self, point: Workspace, usable: np.ndarray) -> np.ndarray:
        """Each observation's log-likelihood in its series' first, second, ... regime."""
        path, name = self.path, self.vars[0].name
        first_slot = np.repeat(path.first_slot[:-1], path.lengths)
        last_slot = first_slot + np.repeat(usable - 1, path.lengths)
        table = np.stack(
            [
                self._likelihood(point | {name: np.minimum(first_slot + m, last_slot)})[0]
                for m in range(usable.max())
            ]
        )
        current = table[point[name] - first_slot, np.arange(len(first_slot))]
        if not np.allclose(current, self._likelihood(point)[0]):
            raise ValueError("FFBSStep needs each observation to depend on its own regime alone")
        return table
