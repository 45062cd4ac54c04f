"""The results of the sequential test and of the simultaneous method."""

from collections.abc import Callable
from itertools import starmap

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from zoo.breaks import narrative, plots, sections
from zoo.breaks.classical.division import Detection, Found
from zoo.breaks.classical.sizes import ChangeSize, Mixture
from zoo.breaks.inputs import Series
from zoo.core.reporting import Reportable
from zoo.core.result import INTERVAL
from zoo.errors import ZooError
from zoo.report import Section
from zoo.words import count

_GRID_POINTS, _OFF_THE_GRID = 401, 1e-4


class ChangePoints(Reportable):
    """What a procedure `found` in one series or several. A change is dated by the last day of the old regime."""

    def __init__(self, found: Found) -> None:
        self._found, self.notes, self.settings = found, found.inputs.notes, found.settings
        self._divisions = {division.series.name: division for division in found.divisions}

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
        each = narrative.of_change_points(
            self.summary().rename(index=self._found.inputs.called), self._found.label
        )
        return [*each, *narrative.the_rest(len(self._divisions)), self._found.method]

    def plot_regimes(self, series: str | None = None) -> Figure:
        """A `series` inside its volatility regimes, and the volatility itself: the paper's figure 1."""
        return plots.division(self._divisions[self._found.inputs.pick(series).name])

    def _sections(self) -> tuple[str, list[Section]]:
        return narrative.TITLE, [sections.change_points(self._found, self.summary(), self.change_points)]


class SequentialChangePoints(ChangePoints):
    """Change points from the sequential test, which also knows when and how surely it found each."""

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
        """The paper's (A3) for a `change`: the density of the old mean less the new, in annualised percent."""
        return _density(self._size(*self._detection(change)).difference, "mean_difference", np.linspace)

    def variance_ratio_posterior(self, change: int) -> pd.Series:
        """The paper's (A4) for a `change`: the density of the new variance over the old."""
        return _density(self._size(*self._detection(change)).ratio, "variance_ratio", np.geomspace)

    def sizes(self) -> pd.DataFrame:
        """For each row of `change_points`, the medians and 90% intervals of those two posteriors.

        They are as of the alarm, take returns as normal, and make no allowance for the alarm having chosen the window.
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
