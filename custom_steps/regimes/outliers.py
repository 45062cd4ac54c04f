"""The step between the two explanations of an extreme return."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pymc as pm

from custom_steps.core.base import PointReader
from custom_steps.core.graph import parameters, refuse_other_dependents, require
from custom_steps.core.sweeps import InPlaceStep
from custom_steps.core.workspace import Workspace
from custom_steps.kernels.regimes import regime_regression, regime_splits
from custom_steps.kernels.regimes.tail_classes import SMALLEST_SHARE
from custom_steps.regimes.distributions import RegimePath
from custom_steps.regimes.hierarchy import Clusters, Hierarchy
from custom_steps.regimes.panel import tail_means
from custom_steps.regimes.views import PanelView

_OUTLIERS_AN_ATTEMPT, _MOST_ATTEMPTS = 10, 20


@dataclass(frozen=True)
class _Series:
    """One series' state but for its coefficients. `edges` bound its regimes, and a variance of 0 is yet to be drawn."""

    edges: np.ndarray
    labels: np.ndarray
    variances: np.ndarray
    classes: np.ndarray
    shares: np.ndarray
    skew: float


class OutlierStep(InPlaceStep):
    """Takes one of a panel `regression`'s `outliers` from its widest tail class to a regime of its own, or back.

    No state between the two is likely: the class needs a share and a skew to match. `outliers` are numbers of
    observations. Rough `residuals`, by observation, and `variances`, by series, only shape the proposals.
    """

    name = "outliers"

    def __init__(
        self,
        regression: Any,
        outliers: np.ndarray,
        residuals: np.ndarray,
        variances: np.ndarray,
        *,
        model: pm.Model | None = None,
        rng: Any = None,
    ) -> None:
        model, me = pm.modelcontext(model), "OutlierStep"
        self.errors, self.hierarchy = (
            PanelView(model, regression, me).errors,
            Hierarchy(model, regression, me),
        )
        path, (classes, shares, skew) = parameters(regression)[0], self.errors.claim_tails(model, me)
        require(path, RegimePath, me)
        refuse_other_dependents(model, path, [regression], me)
        self._priors = PointReader(model, [*parameters(shares), *parameters(skew)])
        self._outliers, self._residuals, self._variances = outliers, residuals, variances
        self._attempts = min(math.ceil(len(outliers) / _OUTLIERS_AN_ATTEMPT), _MOST_ATTEMPTS)
        variables = [path, classes, shares, skew]
        super().__init__(variables, integrates_out=self.hierarchy.mixtures, model=model, rng=rng)

    def update(self, point: Workspace) -> dict[str, Any]:
        for outlier in self._outliers[self.rng.integers(len(self._outliers), size=self._attempts)]:
            self._attempt(point, outlier)
        return {}

    def _attempt(self, point: Workspace, outlier: int) -> None:
        hierarchy, parts, i = self.hierarchy, self.errors.parts(point), self.errors.series[outlier]
        regimes, (first, end) = hierarchy.path.regimes(point), self.errors.first[i : i + 2]
        own, t, widest = slice(*regimes.first[i : i + 2]), outlier - first, len(parts.tail_levels) - 1
        edges = regimes.starts[own.start : own.stop + 1] - first
        r, tail_class = np.searchsorted(edges, t, "right") - 1, parts.tail_class[outlier]
        splits = tail_class == widest and edges[r] < t < edges[r + 1] - 1
        if not (splits or (tail_class == 0 and 0 < edges[r] == t == edges[r + 1] - 1 < edges[-1] - 1)):
            return
        clusters = hierarchy.clusters(point, regimes.slots)
        variances = hierarchy.fields[-1].read(point, regimes.slots)[own]
        tails = parts.tail_class[first:end], parts.tail_weights[i], parts.skew[i]
        old = _Series(edges, clusters.labels[own], variances, *tails)
        if splits:
            edges = np.insert(edges, r + 1, [t, t + 1])
            labels = np.insert(old.labels, r + 1, self._two_more(clusters.labels), axis=0)
        else:
            edges, labels = np.delete(edges, [r, r + 1]), np.delete(old.labels, [r, r + 1], axis=0)
            left = np.delete(clusters.labels, own.start + np.array([r, r + 1]), axis=0)
            if not (left[:, None] == old.labels[r : r + 2]).any(axis=0).all():
                return  # No split opens a cluster, so no merge may empty one.
        classes = old.classes.copy()
        classes[t] = 0 if splits else widest
        counts = self._concentrations(point, i) + np.bincount(classes, minlength=widest + 1)
        masses = self.rng.standard_gamma(counts).clip(SMALLEST_SHARE)
        new = _Series(edges, labels, np.zeros(len(labels)), classes, masses / masses.sum(), 0.0)
        new = replace(new, skew=self.rng.normal(*self._skew_proposal(point, new, outlier)[1]))

        q, units = hierarchy.path.break_probability(point)[i], len(clusters.labels) - 2 * (not splits)
        concentrations = np.array([[mixture.concentration(point)] for mixture in hierarchy.mixtures])
        for_split = 2 * math.log(q / (1 - q)) - np.log1p(concentrations / [units, units + 1]).sum()
        (weight, grams), (before, _) = (self._weigh(point, state, outlier, clusters) for state in (new, old))
        if weight - before + (for_split if splits else -for_split) > -self.rng.standard_exponential():
            self._write(point, i, new, grams, clusters)

    def _two_more(self, labels: np.ndarray) -> np.ndarray:
        """As two more customers of each restaurant would sit, if they opened no table."""
        for _ in range(2):
            joined = self.rng.integers(len(labels), size=labels.shape[1])
            labels = np.vstack([labels, labels[joined, np.arange(len(joined))]])
        return labels[-2:]

    def _concentrations(self, point: Workspace, i: int) -> np.ndarray:
        return np.broadcast_to(self._priors(point)[0], self.errors.parts(point).tail_weights.shape)[i]

    def _skew_proposal(self, point: Workspace, state: _Series, outlier: int) -> list[tuple[float, float]]:
        """The mean and sd of the prior, then of the proposal: in the widest class, that is given the outlier."""
        parts, i = self.errors.parts(point), self.errors.series[outlier]
        mean, sd = (float(np.broadcast_to(part, parts.skew.shape)[i]) for part in self._priors(point)[1:])
        if state.classes[outlier - self.errors.first[i]] == 0:
            return [(mean, sd)] * 2
        lean = tail_means(parts.skew_unit[i], state.shares, parts.tail_levels)[-1]
        weight = 1 / (parts.tail_levels[-1] * self._variances[i])
        precision = sd**-2 + weight * lean**2
        centre = (mean * sd**-2 + weight * lean * self._residuals[outlier]) / precision
        return [(mean, sd), (centre, precision**-0.5)]

    def _weigh(
        self, point: Workspace, state: _Series, outlier: int, clusters: Clusters
    ) -> tuple[float, np.ndarray]:
        """The log of posterior over proposal, but for the breaks and labels, and the regimes' grams."""
        hierarchy, errors, parts = self.hierarchy, self.errors, self.errors.parts(point)
        i, levels = errors.series[outlier], parts.tail_levels[state.classes]
        rows = slice(*errors.first[i : i + 2])
        means = tail_means(state.skew * parts.skew_unit[i], state.shares, parts.tail_levels)[state.classes]
        sums = regime_regression.running_sums(
            hierarchy.columns[:, rows].copy(),
            hierarchy.response(point)[rows] - errors.common(point)[rows] - means,
            hierarchy.noise_floor,
            state.edges[[0, -1]],
            errors.date_precisions(point)[rows] * parts.student_weights[rows] / levels,
        )
        chosen, p = state.classes[outlier - rows.start], len(hierarchy.columns)
        others = self._concentrations(point, i)[chosen] + np.count_nonzero(state.classes == chosen) - 1
        total = math.log(others) - math.log(parts.tail_levels[chosen]) / 2
        for sign, (mean, sd) in zip((1, -1), self._skew_proposal(point, state, outlier), strict=True):
            total -= sign * (math.log(sd) + ((state.skew - mean) / sd) ** 2 / 2)
        scratch = np.empty(sums.shape[1]), np.empty((p + 2, p))
        for r, span in enumerate(pairwise(state.edges)):
            given = state.variances[r], self._variances[i], clusters.priors, state.labels[r]
            weight, state.variances[r] = regime_splits.weigh(self.rng, sums, *span, *given, *scratch)
            total += weight
        return total, np.diff(sums[state.edges], axis=0)

    def _write(self, point: Workspace, i: int, new: _Series, grams: np.ndarray, clusters: Clusters) -> None:
        hierarchy, path, parts = self.hierarchy, self.hierarchy.path, self.errors.parts(point)
        regimes, size = path.regimes(point), len(new.labels)
        drawn = np.empty((size, len(hierarchy.columns))), new.variances
        given = np.array([0, size]), grams, np.diff(new.edges), clusters.priors, new.labels
        regime_regression.draw_parameters(self.rng, 0, 1, *given, *drawn)

        def spliced(whole: np.ndarray, bounds: Any, own: Any) -> np.ndarray:
            return np.concatenate([whole[: bounds[i]], own, whole[bounds[i + 1] :]])

        before = regimes.starts[:-1] - path.first_observation[regimes.series], clusters.labels
        starts, labels, coefficients, variances = (
            spliced(whole, regimes.first, own)
            for whole, own in zip(
                [*before, *hierarchy.read(point, regimes.slots)],
                [new.edges[:-1], new.labels, *drawn],
                strict=True,
            )
        )
        by_series = range(len(regimes.counts) + 1)
        slots = path.write(point, spliced(regimes.counts, by_series, [size]), starts).slots
        hierarchy.replace(point, slots, coefficients, variances, labels, clusters)
        _, classes, shares, skew = (value.name for value in self.vars)
        point[classes] = spliced(parts.tail_class, self.errors.first, new.classes)
        point[shares] = spliced(parts.tail_weights, by_series, [new.shares])
        point[skew] = spliced(parts.skew, by_series, [new.skew])
