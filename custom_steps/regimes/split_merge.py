"""The step that adds and removes breaks anywhere in a series."""

import contextlib
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pymc as pm
from pytensor.graph.basic import Constant

from custom_steps.core.graph import dependents, is_a, parameters, refuse_other_dependents, require
from custom_steps.core.sweeps import InPlaceStep
from custom_steps.core.workspace import Workspace
from custom_steps.dirichlet.clustered import ClusteredBeta
from custom_steps.dirichlet.mixture import Mixture
from custom_steps.kernels.dirichlet import restaurant
from custom_steps.kernels.regimes import break_hints, regime_regression, regime_splits
from custom_steps.regimes.blocks import Blocks
from custom_steps.regimes.conjugate import redraw_break_probabilities
from custom_steps.regimes.distributions import RegimePath, RegimeRegression
from custom_steps.regimes.hierarchy import Clusters, Hierarchy
from custom_steps.regimes.views import offsets, runs

_MOVES_A_VARIANCE, _MOST_MOVES_AN_OBSERVATION = 2, 10


class Moves(NamedTuple):
    """What the moves take. They change the `regimes`: their first rows, counts, starts, labels and values."""

    number: np.ndarray
    hints: np.ndarray
    typical_variances: np.ndarray
    first_observation: np.ndarray
    break_priors: np.ndarray
    priors: np.ndarray
    shares: np.ndarray
    regimes: tuple[np.ndarray, ...]


class SplitMergeStep(InPlaceStep):
    """Splits and merges the regimes of a regime `regression`, with their coefficients integrated out, on `threads`.

    FFBS alone can add a break only at the end of a series, unless every later regime happens to suit its
    neighbour's parameters. Each series gets one move, and one more for every `spacing` observations.

    `ClusteredBeta` break probabilities are integrated out too, and drawn afresh, since they would hold the number of
    regimes where it is. A series then gets more moves where its cluster leaves that number in much doubt.
    """

    name = "split_merge"
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = {"splits_and_merges": (int, [])}

    def __init__(
        self,
        regression: Any,
        *,
        spacing: float = 15,
        threads: int = 1,
        model: pm.Model | None = None,
        rng: Any = None,
    ) -> None:
        model = pm.modelcontext(model)
        require(regression, RegimeRegression, "SplitMergeStep")
        path = parameters(regression)[0]
        require(path, RegimePath, "SplitMergeStep")
        refuse_other_dependents(model, path, [regression], "SplitMergeStep")
        self.hierarchy = Hierarchy(model, regression, "SplitMergeStep")
        lengths = self.hierarchy.path.lengths
        if (self.hierarchy.path.capacity < lengths).any():
            raise ValueError(f"SplitMergeStep needs {path} to have no limit on its regimes")
        for variable in self.hierarchy.variables:
            if isinstance(labels := parameters(variable)[1], Constant) and np.ptp(labels.data):
                raise ValueError(f"SplitMergeStep needs {variable} to have random labels, or one cluster")
        self.moves = (1 + lengths // spacing).astype(np.int64) * (lengths > 1)
        self.blocks = Blocks(self.hierarchy.path.first_observation, threads)
        chance, self.chances = parameters(path)[0], None
        if is_a(chance, ClusteredBeta) and chance in model.free_RVs and dependents(model, chance) == [path]:
            with contextlib.suppress(ValueError):  # Under any other hierarchy they are taken as given.
                self.chances = Mixture(model, chance)
        writes = [model.rvs_to_values[chance].name] if self.chances else []
        super().__init__([path], writes=writes, integrates_out=self.hierarchy.mixtures, model=model, rng=rng)

    def update(self, point: Workspace) -> dict[str, Any]:
        hierarchy, path = self.hierarchy, self.hierarchy.path
        regimes = path.regimes(point)
        clusters, p = hierarchy.clusters(point, regimes.slots), len(hierarchy.columns)
        moves, break_priors = self._moves_and_break_priors(point)
        first = offsets(np.minimum(regimes.counts + 2 * moves + self._spare_regimes(), path.lengths) + 1)
        starts, labels, values = point.derive("split_merge", [self], self._buffers)
        rows, counts = runs(first[:-1], regimes.counts), regimes.counts.copy()
        starts[rows] = regimes.starts[:-1] - path.first_observation[regimes.series]
        labels[rows] = clusters.labels
        values[rows] = np.column_stack([*hierarchy.read(point, regimes.slots), np.full(len(rows), np.nan)])
        response = hierarchy.response(point)
        guides = point.derive(("guides", hierarchy.name), [response], lambda: self._guides(response))
        series = moves, *guides, path.first_observation, break_priors
        shares, changing = self._draw_shares(point, clusters), (first, counts, starts, labels, values)
        accepted = self._move(point, Moves(*series, clusters.priors, shares, changing))
        rows = runs(first[:-1], counts)
        slots = path.write(point, counts, starts[rows]).slots
        labels, values = labels.take(rows, axis=0), values.take(rows, axis=0)
        hierarchy.replace(point, slots, values[:, :p], values[:, p], labels, clusters)
        if self.chances:
            redraw_break_probabilities(self.rng, point, path, self.chances)
        return {"splits_and_merges": accepted}

    def _spare_regimes(self) -> np.ndarray | int:
        return 0

    def _move(self, point: Workspace, moves: Moves) -> int:
        given = moves.number, self.hierarchy.running_sums(point), *moves[1:-1], *moves.regimes
        return sum(self.blocks.run(regime_splits.split_and_merge, self.rng, *given))

    def _moves_and_break_priors(self, point: Workspace) -> tuple[np.ndarray, np.ndarray]:
        """Neither depends on anything that the moves change."""
        if not self.chances:
            q = self.hierarchy.path.break_probability(point)
            return self.moves, np.column_stack([q, 1 - q, np.zeros_like(q)])
        (j, k), trials = (
            self.chances.atoms(point)[self.chances.labels(point, ...)].T,
            self.hierarchy.path.lengths - 1,
        )
        # The count walks at random, so it needs moves in proportion to its beta-binomial variance.
        variance = trials * j * (k - j + 1) * (k + 1 + trials) / ((k + 1) ** 2 * (k + 2))
        moves = np.minimum(_MOVES_A_VARIANCE * variance, _MOST_MOVES_AN_OBSERVATION * trials).astype(np.int64)
        return np.maximum(moves, self.moves), np.column_stack([j, k - j + 1, np.ones_like(j)])

    def _buffers(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        rows, p = (self.hierarchy.path.lengths + 1).sum(), len(self.hierarchy.columns)
        return np.empty(rows, np.int64), np.empty((rows, p + 1), np.int64), np.empty((rows, p + 2))

    def _draw_shares(self, point: Workspace, clusters: Clusters) -> np.ndarray:
        """Each cluster's share of its Dirichlet process. What is left over belongs to clusters not yet opened."""
        shares = np.zeros(clusters.priors.shape[:2])
        for row, mixture, sizes in zip(shares, self.hierarchy.mixtures, clusters.sizes, strict=True):
            masses = restaurant.draw_masses(self.rng, sizes, mixture.concentration(point))
            row[: len(sizes)] = masses[:-1] / masses.sum()
        return shares

    def _guides(self, response: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Hints of where the breaks are, and each series' variance without breaks. They only shape proposals."""
        path, columns = self.hierarchy.path, self.hierarchy.columns
        sums = regime_regression.running_sums(
            columns, response, self.hierarchy.noise_floor, path.first_observation
        )
        grams = regime_regression.grams_between(sums, path.first_observation, np.arange(len(path.lengths)))
        p = len(columns)
        full = regime_regression.unpack(grams)
        coefficients = np.einsum(
            "iab,ib->ia", np.linalg.pinv(full[:, :p, :p], hermitian=True), full[:, p, :p]
        )
        explained = (coefficients * full[:, p, :p]).sum(axis=1)
        residual = np.where(
            path.lengths > p + 1, (full[:, p, p] - explained) / np.maximum(path.lengths - p, 1), np.inf
        )
        overall = full[:, p, p] / path.lengths + 1e-100
        variances, hints = np.clip(residual, 1e-12 * overall, overall), np.empty(path.first_observation[-1])
        # Not `self.rng`: a resumed chain must find the same hints.
        arguments = sums, path.first_observation, coefficients, variances, hints
        self.blocks.run(break_hints.running_hints, np.random.default_rng(0), *arguments)
        return hints, variances
