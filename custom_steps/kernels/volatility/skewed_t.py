"""A Student-t whose two halves are stretched by `1 - skew` and `1 + skew`."""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

# It is then a normal in all but name, and beyond it `log(1 + x**2 / nu)` would lose its digits.
MOST_DEGREES = 1e6
# For averages over a Student-t: midpoints that are even in asinh, and so reach far into the tails.
NODES = np.sinh(np.linspace(-5.95, 5.95, 120))


class SkewedT(NamedTuple):
    """The fields are numbers, or arrays that broadcast."""

    mode: Any
    scale: Any
    nu: Any
    skew: Any = 0.0

    @classmethod
    def with_moments(cls, mean: Any, sd: Any, nu: Any, skew: Any = 0.0) -> "SkewedT":
        """Hansen's form (1994), for `nu` above 2."""
        nu = np.minimum(nu, MOST_DEGREES)
        shift = 4 * skew * height(nu) * nu / (nu - 1)
        scale = sd / np.sqrt((1 + 3 * skew**2) * nu / (nu - 2) - shift**2)
        return cls(mean - shift * scale, scale, nu, skew)

    def log_density(self, values: Any) -> Any:
        tail = np.log1p(self._standard(values) ** 2 / self.nu)
        return np.log(height(self.nu) / self.scale) - (self.nu + 1) / 2 * tail

    def cdf(self, values: Any) -> Any:
        x = self._standard(values)
        beyond = special.stdtr(self.nu, -np.abs(x))
        return np.where(x < 0, (1 - self.skew) * beyond, 1 - (1 + self.skew) * beyond)

    def draw(self, rng: np.random.Generator, size: int) -> np.ndarray:
        side = np.where(2 * rng.random(size) < 1 - self.skew, -1, 1)
        return self.mode + self.scale * (side + self.skew) * np.abs(rng.standard_t(self.nu, size))

    def quadrature(self) -> tuple[np.ndarray, np.ndarray]:
        """Values and weights, for the average of a bounded function under one such distribution."""
        stretch = 1 + np.sign(NODES) * self.skew
        weights = stretch * np.hypot(1, NODES) * (1 + NODES**2 / self.nu) ** (-(self.nu + 1) / 2)
        return self.mode + self.scale * stretch * NODES, weights / weights.sum()

    def _standard(self, values: Any) -> Any:
        gap = values - self.mode
        return gap / (self.scale * (1 + np.sign(gap) * self.skew))


def height(nu: Any) -> Any:
    """A standard Student-t's density at zero."""
    return special.poch(nu / 2, 0.5) / np.sqrt(np.pi * nu)
