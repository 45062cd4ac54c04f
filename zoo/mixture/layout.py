"""Parameters to and from the groups of an ArviZ object."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from zoo.core import calendar
from zoo.mixture.normalisation import FREE_DIMS, Normalisation
from zoo.mixture.parameters import DIMS, DYNAMICS, Parameters, bounded, unbounded
from zoo.mixture.problem import MOMENTS, Problem
from zoo.mixture.searches import Searches, agreement


class Layout:
    """A `FactorMixture`'s problem and coordinates, and the groups that `pm.sample` and its kin would make on them."""

    def __init__(self, spec: Any) -> None:
        self.problem = problem = Problem.of(spec)
        self.normalisation = Normalisation(problem, spec.inputs.sample, spec.priors["structure"])
        # The priors of the scales' dynamics, if there are any.
        self.dynamics = {name: spec.priors[name] for name in DYNAMICS if spec.persistent}
        self._dims = DIMS | dict.fromkeys(self.dynamics, ())
        factors = np.arange(1, problem.factors + 1)
        self.coords: dict[str, Any] = {
            "date": calendar.coordinate(spec.returns.index),
            "asset": list(spec.returns),
            "component": np.arange(1, problem.components + 1),
            "factor": factors,
            "factor_2": factors,
            "entry": np.arange(factors.sum()),
        }

    def labelled(self, variables: Mapping[str, tuple[Sequence[str], Any]]) -> xr.Dataset:
        dataset = xr.Dataset(variables)
        return dataset.assign_coords(
            {d: self.coords.get(d, np.arange(size)) for d, size in dataset.sizes.items()}
        )

    def observed_data(self) -> xr.Dataset:
        return self.labelled({"returns": (("date", "asset"), self.problem.returns)})

    def searches(self, found: Searches, average: bool) -> dict[str, xr.Dataset]:
        """The highest `mode`, and if they are averaged, all the `modes` with the number of climbs to each."""
        best = {name: (dims, _named(found.best.parameters)[name]) for name, dims in self._dims.items()}
        search = {name: ((), value) for name, value in vars(found.best).items() if name != "parameters"}
        groups = {"mode": self.labelled(best | search)}
        if average:
            variables: dict[str, Any] = {
                name: (("mode", *dims), [_named(mode.parameters)[name] for mode in found.modes])
                for name, dims in self._dims.items()
            }
            variables["log_kernel"] = ("mode",), [mode.log_kernel for mode in found.modes]
            variables["searches"] = ("mode",), found.counts
            groups["modes"] = self.labelled(variables | {"agreement": ((), agreement(found.estimate))})
        return groups

    def posterior(self, draws: Sequence[Parameters], chains: int) -> xr.Dataset:
        rows = []
        for draw in draws:
            point = self.normalisation.point(draw)
            moments = dict(zip(MOMENTS, self.problem.moments(draw), strict=True))
            rows.append(point | _named(self.normalisation.parameters(point)) | moments)
        variables = {}
        for name, dims in (FREE_DIMS | self._dims | dict.fromkeys(MOMENTS, ("asset",))).items():
            values = np.array([row[name] for row in rows])
            variables[name] = ("chain", "draw", *dims), values.reshape(chains, -1, *values.shape[1:])
        return self.labelled(variables)

    def predictive(self, group: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
        """A data set with the real one's gaps, for each draw in `group`."""
        drawn = [draw.replicate(rng, self.problem.returns) for draw in self.parameters(group)]
        return self._by_draw(group, ("date", "asset"), np.array(drawn))

    def log_likelihood(self, group: xr.Dataset) -> xr.Dataset:
        """Each date's, given all the others."""
        returns = self.problem.returns
        values = [
            draw.filtered(returns).given_others() if draw.persists else draw.log_densities(returns)
            for draw in self.parameters(group)
        ]
        return self._by_draw(group, ("date",), np.array(values))

    def parameters(self, group: xr.Dataset) -> list[Parameters]:
        """Each draw in a group, chain by chain. The mode's group has one."""
        arrays = [group[name].transpose(..., *dims).to_numpy() for name, dims in DIMS.items()]
        dynamics = [group[name].to_numpy() for name in self.dynamics]
        found = []
        for place in np.ndindex(arrays[0].shape[:-1]):
            fixed: list[Any] = [*(array[place] for array in arrays), self.problem.nu]
            free = unbounded(np.array([own[place] for own in dynamics]))
            found.append(replace(Parameters(*fixed), dynamics=free, market=self.problem.market))
        return found

    def _by_draw(self, group: xr.Dataset, dims: tuple[str, ...], values: np.ndarray) -> xr.Dataset:
        values = values.reshape(group.sizes["chain"], -1, *values.shape[1:])
        dataset = self.labelled({"returns": (("chain", "draw", *dims), values)})
        return dataset.assign_coords(chain=group["chain"], draw=group["draw"])


def _named(parameters: Parameters) -> dict[str, Any]:
    return vars(parameters) | dict(zip(DYNAMICS, bounded(parameters.dynamics)[0], strict=False))
