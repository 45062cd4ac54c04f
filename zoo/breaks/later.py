"""Returns that came after a fit's, read as the fit's own were."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from zoo.breaks.inputs import Inputs, Series, calendar_gaps, repeats
from zoo.core.calendar import coordinate, iso
from zoo.data import as_returns
from zoo.data.gate import each_alone
from zoo.data.periods import check_calendar, is_dated
from zoo.data.units import plainly_not_decimal
from zoo.errors import ZooError, warn
from zoo.words import count, quoted, several

# Later returns whose median size is this many times the fit's typical one are more likely in percent.
_SUSPECT_RATIO = 15


@dataclass(frozen=True, eq=False)
class History:
    """All the returns that are known so far, as given, and the fitted `series` with their latest dates."""

    frame: pd.DataFrame
    series: dict[str, Series]
    as_of: dict[str, Any]
    stale_run: int

    @classmethod
    def of(cls, inputs: Inputs, stale_run: int) -> "History":
        series = {one.name: one for one in inputs.series}
        return cls(
            _plainly_dated(inputs.frame), series, {n: one.dates[-1] for n, one in series.items()}, stale_run
        )

    def extended(self, returns: Any, notes: list[str]) -> tuple["History", dict[str, Series]]:
        """With later `returns`, and each series' usable ones among them."""
        year = max(one.periods_per_year for one in self.series.values())
        any_units = bool(len(plainly_not_decimal(self.frame.to_numpy(), year)))
        given = as_returns(returns, name="returns", any_units=any_units, notes=notes)
        later = self._checked(given)
        whole = pd.concat([self.frame, later])
        whole.attrs = dict(self.frame.attrs)
        check_calendar(whole.index)
        for note in calendar_gaps(
            whole.index[len(self.frame) - 1 :], year if is_dated(whole.index) else None
        ):
            warn(notes, note)
        if unfitted := [name for name in later if name not in self.series]:
            warn(notes, f"Not forecast, since the fit left them out: {several(unfitted)}.")
        found = {}
        for column, _ in each_alone(whole[[name for name in later if name in self.series]], year, []):
            one, column = self.series[column.name], column.dropna()
            # A run is left out from the day that shows it to be stale. To drop its first days would look ahead.
            column = column[(repeats(column.to_numpy()) < self.stale_run) & (column.index >= later.index[0])]
            dates = given.index[later.index.get_indexer(column.index)]
            if len(lost := given[one.name].dropna().index.difference(dates)):
                warn(
                    notes,
                    f"{one.name}: left out {count(len(lost), 'later return')}, the first on {iso(lost[0])}, "
                    "as stale or not of one period.",
                )
            if len(column) and column.abs().median() > _SUSPECT_RATIO * one.typical_size:
                warn(
                    notes, f"{one.name}: the later returns are far larger than the fit's; check their units."
                )
            if len(column):
                found[one.name] = replace(one, values=column.to_numpy(copy=True), dates=dates, known_on=dates)
        as_of = self.as_of | {name: one.dates[-1] for name, one in found.items()}
        return replace(self, frame=whole, as_of=as_of), found

    def _checked(self, given: pd.DataFrame) -> pd.DataFrame:
        if unknown := [name for name in given if name not in self.frame]:
            raise ZooError(
                f"the fit has no series {quoted(unknown[0])}; it has {several(list(self.series), 12)}"
            )
        if is_dated(given.index) != is_dated(self.frame.index):
            labels = "dates" if is_dated(self.frame.index) else "period numbers"
            raise ZooError(f"the fit's returns have {labels}, and so must the later ones")
        later = _plainly_dated(given)
        if later.index[0] <= self.frame.index[-1]:
            raise ZooError(
                f"the later returns start on {iso(later.index[0])}, and those up to {iso(self.frame.index[-1])} "
                "are already known; give only those after it"
            )
        return later


def _plainly_dated(frame: pd.DataFrame) -> pd.DataFrame:
    """So that periods, and dates with and without a time zone, can be joined."""
    return frame.set_axis(pd.Index(np.asarray(coordinate(frame.index))))
