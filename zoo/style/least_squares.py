"""Sharpe's regression in every regime of many splits of a sample, from running sums."""

from functools import cache
from typing import Literal, get_args

import numpy as np
from scipy.linalg import helmert

from custom_steps.kernels.simplex.simplex_projection import project
from zoo.errors import ZooError
from zoo.style.samples import Sample
from zoo.words import count, several

Form = Literal["strong", "semi-strong", "weak"]
FORMS = get_args(Form)

# Below this ratio of eigenvalues, rounding would reach the sixth decimal of a weight.
_COLLINEAR = 1e-9
# Residuals this small beside the returns are rounding.
_EXACT = 1e-9


def choice(name: str, value: str, valid: tuple[str, ...]) -> str:
    if value not in valid:
        raise ZooError(f"{name} must be one of {', '.join(valid)}; got {value!r}")
    return value


@cache
def free_directions(styles: int, form: str) -> np.ndarray:
    """Orthonormal columns that span the changes of weights that `form` allows."""
    return np.eye(styles) if form == "weak" else helmert(styles).T


class Splits:
    """Least squares on `edges`, splits x (regimes + 1): a regime runs from one edge up to the next.

    Arrays are splits x regimes x styles, and then x draws where there are draws. `unbounded` obeys the
    sum of `form` and may be negative; `weights` obeys all of `form`.
    """

    def __init__(self, sample: Sample, edges: np.ndarray, form: str) -> None:
        self.sample, self.edges, self.form = sample, edges, form
        styles = len(sample.styles)
        if len(sample) <= styles:
            raise ZooError(
                f"{count(len(sample), 'return')} cannot tell {styles} styles apart; "
                "give more returns than styles"
            )
        self._anchor = np.full((styles, 1), 0 if form == "weak" else sample.total / styles)
        self.inverse = self._invert(self.moments(np.ones(len(sample))))
        unbounded = self.refit(sample.returns[:, None])
        self.unbounded, self.weights = unbounded[..., 0], self.bound(unbounded)[..., 0]

    def refit(self, returns: np.ndarray) -> np.ndarray:
        """`unbounded` for other returns, dates x draws."""
        design = self.sample.design
        scores = design[:, :, None] * (returns - design @ self._anchor)[:, None, :]
        return self._anchor + self.inverse @ self._sums(scores)

    def bound(self, unbounded: np.ndarray, bounded: np.ndarray | bool = True) -> np.ndarray:
        """The best fit in which no `bounded` weight is negative. Only the strong form has bounds."""
        if self.form != "strong":
            return unbounded
        styles, draws = unbounded.shape[-2:]
        return project(
            np.ascontiguousarray(unbounded).reshape(-1, styles, draws),
            self.inverse.reshape(-1, styles, styles),
            np.full(unbounded.shape[:-1], bounded).reshape(-1, styles),
        ).reshape(unbounded.shape)

    def moments(self, factors: np.ndarray) -> np.ndarray:
        """Each regime's sum of `factor * x x'`."""
        design = self.sample.design
        return self._sums(design[:, :, None] * (factors[:, None] * design)[:, None, :])

    def sandwich(self, residuals: np.ndarray) -> np.ndarray:
        """White's covariance of `unbounded`."""
        return self.inverse @ self.moments(residuals**2) @ self.inverse

    def residuals(self, weights: np.ndarray) -> np.ndarray:
        """What the first split's regimes leave unexplained with these weights."""
        by_date = np.repeat(weights[0], np.diff(self.edges[0]), axis=0)
        return self.sample.returns - (self.sample.design * by_date).sum(axis=1)

    def _sums(self, values: np.ndarray) -> np.ndarray:
        running = np.zeros((len(values) + 1, *values.shape[1:]))
        np.cumsum(values, axis=0, out=running[1:])
        return np.diff(running[self.edges], axis=1)

    def _invert(self, grams: np.ndarray) -> np.ndarray:
        basis = free_directions(len(self.sample.styles), self.form)
        values, vectors = np.linalg.eigh(basis.T @ grams @ basis)
        directions = basis @ vectors
        singular = values[..., 0] <= _COLLINEAR * np.trace(grams, axis1=-2, axis2=-1) / len(basis)
        if singular.any():
            split, regime = np.argwhere(singular)[0]
            loadings = np.abs(directions[split, regime, :, 0])
            names = several(np.array(self.sample.styles)[loadings > 1e-3 * loadings.max()].tolist(), 8)
            span = self.sample.between(*self.edges[split, regime : regime + 2]).span
            raise ZooError(
                f"the styles {names} are duplicates or collinear from {span}, "
                "so their weights cannot be told apart; drop one"
            )
        return (directions / values[..., None, :]) @ directions.swapaxes(-1, -2)


class WholeSample(Splits):
    """One regime."""

    def __init__(self, sample: Sample, form: str) -> None:
        super().__init__(sample, np.array([[0, len(sample)]]), form)
        self.influence = self.inverse[0, 0] @ sample.design.T
        # One minus the leverage: the share of each error's variance that fitting leaves in its residual.
        self.retained = np.maximum(1 - (self.influence * sample.design.T).sum(axis=0), _COLLINEAR)

    @property
    def is_exact(self) -> bool:
        return is_rounding(self.residuals(self.unbounded), self.sample)


def is_rounding(residuals: np.ndarray, sample: Sample) -> bool:
    return bool(np.abs(residuals).max() <= _EXACT * np.abs(sample.design).max())
