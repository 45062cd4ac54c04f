"""Paths and break probabilities from posterior draws of one series' partition."""

from dataclasses import dataclass

import numpy as np

from custom_steps.kernels.regimes.regime_merges import distinct_starts
from zoo.core.result import INTERVAL

# Dates are summarised in groups, so that draws by dates is never held whole.
_DATES_AT_ONCE = 1000
# The expected log-likelihood that a change must be worth. The prior scatters slighter ones over any series.
LEAST_EVIDENCE = 4.0


@dataclass(frozen=True, eq=False)
class RegimeDraws:
    """Regime `ends` and `values`, draws by slots, for a series of `periods` returns."""

    ends: np.ndarray
    values: np.ndarray
    periods: int

    def at(self, positions: np.ndarray) -> np.ndarray:
        """The value in force at each position, in each draw."""
        return np.stack(
            [
                values[np.searchsorted(ends, positions, side="right")]
                for ends, values in zip(self.ends, self.values, strict=True)
            ]
        )

    def path(self) -> np.ndarray:
        """Three rows: the posterior mean at each position, and its 90% interval."""
        parts = []
        for first in range(0, self.periods, _DATES_AT_ONCE):
            draws = self.at(np.arange(first, min(first + _DATES_AT_ONCE, self.periods)))
            parts.append(np.vstack([draws.mean(axis=0), np.quantile(draws, INTERVAL, axis=0)]))
        return np.hstack(parts)

    def break_probability(self, within: int = 0) -> np.ndarray:
        """The chance that a regime's last return lies at each position, or `within` positions of it."""
        draw, slot = np.nonzero(self.ends < self.periods)
        last = self.ends[draw, slot] - 1
        # Each break covers a span. Starting it after the previous break's span counts a draw only once.
        covered = np.where(slot > 0, self.ends[draw, slot - 1] + within, 0)
        starts, stops = np.maximum(last - within, covered), last + within + 1
        size = self.periods + 2 * within + 1
        steps = np.bincount(starts, minlength=size) - np.bincount(stops, minlength=size)
        return steps.cumsum()[: self.periods] / len(self.ends)

    def material_breaks(self, least_gap: float, precisions: np.ndarray | None = None) -> list[np.ndarray]:
        """In each draw, the ends of the regimes that a change worth counting follows.

        For volatilities, `least_gap` is a ratio. For means it is a difference, and `precisions` are the returns'.
        """
        is_variance = precisions is None
        totals = np.append(0, np.cumsum(np.ones(self.periods) if precisions is None else precisions))
        gap, found = 2 * np.log(least_gap) if is_variance else least_gap, []
        for ends, values in zip(self.ends, self.values ** (1 + is_variance), strict=True):
            used = np.searchsorted(ends, self.periods) + 1
            sizes = np.diff(totals[ends[:used]], prepend=0)
            found.append(
                ends[distinct_starts(sizes, values[:used], is_variance, LEAST_EVIDENCE, float(gap)) - 1]
            )
        return found

    def latest_start(self) -> np.ndarray:
        """The position of the current regime's first return, in each draw."""
        return np.where(self.ends < self.periods, self.ends, 0).max(axis=1)
