"""A series cut at its estimated change points, and the regimes that they imply."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from zoo.breaks.inputs import KINDS, Inputs, Series
from zoo.core.result import INTERVAL


@dataclass(frozen=True, eq=False)
class Detection:
    """One alarm of the sequential test. Positions count a series' usable values.

    The window began at `start`, and `seen` values were known when the alarm was raised. `posterior[i]` is
    the probability that the old regime ended after `start + i` values.
    """

    kind: str
    start: int
    seen: int
    p_mean: float
    p_variance: float
    posterior: np.ndarray

    @property
    def end(self) -> int:
        return self.start + int(self.posterior.argmax())

    @property
    def interval(self) -> np.ndarray:
        """The ends that bound 90% of the posterior."""
        return self.start + np.searchsorted(self.posterior.cumsum(), INTERVAL)


@dataclass(frozen=True, eq=False)
class Division:
    """One series cut into regimes. `breaks[kind]` holds the position after each old regime's last value."""

    series: Series
    breaks: dict[str, list[int]]
    detections: list[Detection] = field(default_factory=list)

    def path(self, kind: str) -> np.ndarray:
        """Each period's mean or variance: the sample's own, within its regime of that kind."""
        parts = np.split(self.series.values, self.breaks[kind])
        estimates = [part.mean() if kind == "mean" else part.var() for part in parts]
        return np.repeat(estimates, [len(part) for part in parts])

    @property
    def log_likelihood(self) -> float:
        return float(
            stats.norm.logpdf(self.series.values, self.path("mean"), self.path("variance") ** 0.5).sum()
        )

    def regimes(self) -> pd.DataFrame:
        series = self.series
        edges = np.unique([0, *self.breaks["mean"], *self.breaks["variance"], len(series)])
        return pd.DataFrame(
            {
                "series": series.name,
                "start": series.dates[edges[:-1]],
                "end": series.dates[edges[1:] - 1],
                "observations": np.diff(edges),
                "mean": self.path("mean")[edges[:-1]] * series.mean_unit,
                "volatility": self.path("variance")[edges[:-1]] ** 0.5 * series.volatility_unit,
            }
        )

    def change_points(self) -> pd.DataFrame:
        kinds = pd.Series([kind for kind in KINDS for _ in self.breaks[kind]], dtype=str)
        dates = self._last_dates([end for kind in KINDS for end in self.breaks[kind]])
        return pd.DataFrame({"series": self.series.name, "kind": kinds, "date": dates})

    def alarms(self) -> pd.DataFrame:
        """The columns that the sequential test adds to `change_points`."""
        found = self.detections
        return pd.DataFrame(
            {
                "alarm_date": self.series.known_on[np.array([one.seen - 1 for one in found], dtype=int)],
                "p_mean": np.array([one.p_mean for one in found]),
                "p_variance": np.array([one.p_variance for one in found]),
                "date_probability": np.array([one.posterior.max() for one in found]),
                "date_lower": self._last_dates([one.interval[0] for one in found]),
                "date_upper": self._last_dates([one.interval[1] for one in found]),
            }
        )

    def _last_dates(self, ends: list[int]) -> pd.Index:
        return self.series.dates[np.array(ends, dtype=int) - 1]


@dataclass(frozen=True, eq=False)
class Found:
    """A procedure's division of each series. `label` names it, and `method` says how to read its changes."""

    inputs: Inputs
    divisions: list[Division]
    settings: dict[str, Any]
    label: str
    method: str
