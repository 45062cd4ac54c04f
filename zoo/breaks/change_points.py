"""Estimated change points, and the regimes that they imply."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import starmap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

from zoo.breaks import plots
from zoo.breaks.classical import MOST_SHOWN, ClassicalResult, the_rest
from zoo.breaks.series import Sample, Series, pick
from zoo.breaks.sizes import ChangeSize, Mixture
from zoo.core.calendar import iso
from zoo.core.result import INTERVAL
from zoo.errors import ZooError
from zoo.report import Picture, Section, Table
from zoo.words import count

KINDS = ("mean", "variance")
TITLE = "When did volatility shift?"
_GRID_POINTS, _OFF_THE_GRID = 401, 1e-4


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


class ChangePoints(ClassicalResult):
    """The change points of one series or several. A change is dated by the last day of the old regime."""

    _label = "simultaneous method"

    def __init__(
        self, sample: Sample, divisions: list[Division], settings: dict[str, Any], method: str
    ) -> None:
        self.notes = sample.notes
        self.settings = settings
        self._series = sample.series
        self._divisions = {division.series.name: division for division in divisions}
        self._method = method

    @property
    def change_points(self) -> pd.DataFrame:
        """A row for each change: series, kind and date."""
        return pd.concat([one.change_points() for one in self._divisions.values()], ignore_index=True)

    @property
    def regimes(self) -> pd.DataFrame:
        """A row for each stretch in which nothing changes, with its mean and volatility (annualised percent)."""
        return pd.concat([one.regimes() for one in self._divisions.values()], ignore_index=True)

    def summary(self) -> pd.DataFrame:
        rows = {
            name: {
                "observations": len(one.series),
                "mean_changes": len(one.breaks["mean"]),
                "variance_changes": len(one.breaks["variance"]),
                "current_volatility": one.path("variance")[-1] ** 0.5 * one.series.volatility_unit,
                "current_since": one.series.dates[max(one.breaks["variance"], default=0)],
                "log_likelihood": one.log_likelihood,
            }
            for name, one in self._divisions.items()
        }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("series")

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"changepoints": self.change_points, "regimes": self.regimes}

    def findings(self) -> list[str]:
        return [*self._series_findings(), *the_rest(len(self._series)), self._method]

    def plot_regimes(self, series: str | None = None) -> Figure:
        """Returns inside their volatility regimes, and the volatility itself: the paper's figure 1."""
        division = self._divisions[pick(self._series, series).name]
        return plots.regimes(division.series, division.path("mean"), division.path("variance") ** 0.5)

    def _series_findings(self) -> list[str]:
        return [
            f"{row.Index}: the {self._label} finds {count(row.variance_changes, 'change')} in variance and "
            f"{row.mean_changes:,} in mean, and a volatility of {row.current_volatility:.1f}% a year since "
            f"{iso(row.current_since)}."
            for row in self.summary().head(MOST_SHOWN).itertuples()
        ]

    def _sections(self) -> tuple[str, list[Section]]:
        return TITLE, [self._section()]

    def _section(self, *notes: str) -> Section:
        pictures = [
            Picture(self.plot_regimes(one.name), f"{one.name}: returns, and the volatility of each regime.")
            for one in self._series[:MOST_SHOWN]
        ]
        latest = self.change_points.sort_values("date", ascending=False, kind="stable")
        return Section(
            f"Change points, by the {self._label}",
            self._method,
            *notes,
            Table(self.summary().reset_index(), "Volatility is in annualised percent.", digits=1),
            *pictures,
            Table(
                latest,
                "Changes, latest first, each dated by the last day of the old regime.",
                digits={"p_mean": 4, "p_variance": 4},
                most_rows=20,
            ),
        )


class SequentialChangePoints(ChangePoints):
    """Change points from the sequential test, which also knows when and how surely it found each."""

    _label = "sequential test"

    @property
    def change_points(self) -> pd.DataFrame:
        """Also each alarm's date, its two p-values, and the change date's probability and 90% interval."""
        alarms = pd.concat([one.alarms() for one in self._divisions.values()], ignore_index=True)
        return super().change_points.join(alarms)

    def date_posterior(self, change: int) -> pd.Series:
        """The probability of each date for the change in row `change` of `change_points`, as of its alarm."""
        series, detection = self._detection(change)
        possible = np.flatnonzero(detection.posterior)
        dates = series.dates[detection.start + possible - 1]
        return pd.Series(detection.posterior[possible], index=dates, name="probability")

    def mean_difference_posterior(self, change: int) -> pd.Series:
        """The paper's (A3): the density of the old mean less the new, in annualised percent, as of the alarm."""
        return _density(self._size(*self._detection(change)).difference, "mean_difference", np.linspace)

    def variance_ratio_posterior(self, change: int) -> pd.Series:
        """The paper's (A4): the density of the new variance over the old, as of the alarm."""
        return _density(self._size(*self._detection(change)).ratio, "variance_ratio", np.geomspace)

    def sizes(self) -> pd.DataFrame:
        """For each row of `change_points`, the medians and 90% intervals of those two posteriors.

        They take returns as normal, and make no allowance for the alarm having chosen the window.
        """
        names = [
            name + end for name in ("mean_difference", "variance_ratio") for end in ("", "_lower", "_upper")
        ]
        rows = [
            [part.quantile(share) for part in (size.difference, size.ratio) for share in (0.5, *INTERVAL)]
            for size in starmap(self._size, self._detections)
        ]
        return self.change_points[["series", "kind", "date"]].join(
            pd.DataFrame(rows, columns=names, dtype=float)
        )

    @property
    def _detections(self) -> list[tuple[Series, Detection]]:
        return [(one.series, detection) for one in self._divisions.values() for detection in one.detections]

    def _detection(self, change: int) -> tuple[Series, Detection]:
        found = self._detections
        if not -len(found) <= change < len(found):
            raise ZooError(
                f"there is no change number {change}; change_points has {count(len(found), 'row')}"
            )
        return found[change]

    @staticmethod
    def _size(series: Series, detection: Detection) -> ChangeSize:
        window = series.values[detection.start : detection.start + len(detection.posterior) - 1]
        return ChangeSize(window * series.mean_unit, detection.posterior)


def _density(posterior: Mixture, name: str, spacing: Callable[..., np.ndarray]) -> pd.Series:
    points = spacing(posterior.quantile(_OFF_THE_GRID), posterior.quantile(1 - _OFF_THE_GRID), _GRID_POINTS)
    return pd.Series(posterior.density(points), pd.Index(points, name=name), name="density")
