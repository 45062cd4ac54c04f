"""What a new regime, or a new fund, would be like: the posterior predictive of each parameter."""

from typing import Any

import numpy as np
import xarray as xr
from scipy import stats

from custom_steps.kernels.dirichlet.families import HIGHEST_LOG_VARIANCE
from zoo.core.priors import DirichletProcess


class Population:
    """In each draw, a mixture of the clusters' kernels and, for a cluster not yet seen, the prior predictive.

    Methods return one row a draw, with the chains end to end.
    """

    def __init__(self, name: str, prior: Any, clusters: xr.Dataset, posterior: xr.Dataset) -> None:
        self.name, self._given = name, prior.parameters
        own = clusters.sel(parameter=name)
        sizes, first, second = (
            own[part].to_numpy().reshape(-1, own.sizes["cluster"]) for part in ("size", "first", "second")
        )
        width = np.count_nonzero(sizes, axis=1).max()
        # Padding repeats the first cluster, with no weight.
        self._first, self._second = (
            np.where(sizes > 0, part, part[:, :1])[:, :width] for part in (first, second)
        )
        self.units, self.cluster_count = sizes.sum(axis=1), np.count_nonzero(sizes, axis=1)
        self._open = isinstance(prior, DirichletProcess)
        concentration = posterior["concentration"].sel(process=name).to_numpy().ravel() if self._open else 0.0
        self._weights = sizes[:, :width] / (self.units + concentration)[:, None]
        self._unseen = concentration / (self.units + concentration)

    def density(self, grid: np.ndarray) -> np.ndarray:
        return self._mix("pdf", grid)

    def cdf(self, grid: np.ndarray) -> np.ndarray:
        return self._mix("cdf", grid)

    def sample(self, rng: np.random.Generator, size: int) -> np.ndarray:
        first, second, unseen, levels = self._choose(rng, size)
        with np.errstate(all="ignore"):
            return self._with_unseen(
                self._kernel(first, second).rvs(first.shape, random_state=rng), unseen, levels
            )

    def sample_kernels(self, rng: np.random.Generator, size: int) -> np.ndarray:
        """For a coefficient: the means, then the variances, of normals that mix to what `sample` draws."""
        first, second, unseen, levels = self._choose(rng, size)
        variances = np.where(unseen, 0, np.exp(np.minimum(second, HIGHEST_LOG_VARIANCE)).clip(max=1e76))
        return np.array([self._with_unseen(first, unseen, levels), variances])

    @property
    def centre(self) -> np.ndarray:
        """A coefficient's mean. A cluster not yet seen may have none, and counts at its point of symmetry."""
        return (self._weights * self._first).sum(axis=1) + self._unseen * self._given["mean"]

    def quantiles(self, levels: Any) -> np.ndarray:
        """Of the pooled predictive, by simulation from a fixed seed: good enough to lay out a grid."""
        return np.quantile(self.sample(np.random.default_rng(0), -(-20_000 // len(self.units))), levels)

    def _choose(self, rng: np.random.Generator, size: int) -> tuple[np.ndarray, ...]:
        """Clusters by their weights: their two parameters, whether each is a new one, and a uniform draw for it."""
        running, width = np.cumsum(self._weights, axis=1)[:, None], self._weights.shape[1]
        chosen = (rng.random((len(self.units), size, 1)) > running).sum(axis=2)
        atoms = (
            np.take_along_axis(part, chosen.clip(max=width - 1), axis=1)
            for part in (self._first, self._second)
        )
        return *atoms, (chosen == width) & self._open, rng.random(chosen.shape)

    def _with_unseen(self, values: np.ndarray, unseen: np.ndarray, levels: np.ndarray) -> np.ndarray:
        if self._open:
            with np.errstate(all="ignore"):
                values[unseen] = self._prior_predictive().ppf(levels[unseen])
        return np.nan_to_num(values, posinf=1e38, neginf=-1e38).clip(-1e38, 1e38)

    def _mix(self, method: str, grid: np.ndarray) -> np.ndarray:
        total = np.zeros((len(self.units), len(grid)))
        with np.errstate(all="ignore"):
            for weights, first, second in zip(self._weights.T, self._first.T, self._second.T, strict=True):
                used = weights > 0
                kernel = self._kernel(first[used, None], second[used, None])
                total[used] += weights[used, None] * getattr(kernel, method)(grid)
            if self._open:
                total += self._unseen[:, None] * getattr(self._prior_predictive(), method)(grid)
        return total

    def _kernel(self, first: np.ndarray, second: np.ndarray) -> Any:
        if self.name == "variance":
            shape = self._given["degrees"] / 2
            return stats.invgamma(shape, scale=shape * np.exp(first))
        if self.name == "break_probability":
            return stats.beta(first, second - first + 1)
        return stats.norm(first, np.exp(np.minimum(second, HIGHEST_LOG_VARIANCE) / 2))

    def _prior_predictive(self) -> Any:
        given = self._given
        if self.name == "variance":
            return stats.betaprime(
                given["shape"], given["degrees"] / 2, scale=given["degrees"] / (2 * given["rate"])
            )
        if self.name == "break_probability":
            return stats.uniform()
        return stats.t(
            given["degrees"], given["mean"], np.sqrt(given["variance"] * (1 + 1 / given["shrinkage"]))
        )
