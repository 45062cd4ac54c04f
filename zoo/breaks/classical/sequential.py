"""The paper's sequential detection of change points, on a whole series or one return at a time."""

import math
import numbers
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from custom_steps.kernels.partitions.sequential_tests import look
from zoo.breaks import narrative
from zoo.breaks.classical.change_points import SequentialChangePoints
from zoo.breaks.classical.division import Detection, Division, Found
from zoo.breaks.classical.false_alarms import Null, level_for
from zoo.breaks.classical.ranks import next_alarm
from zoo.breaks.inputs import KINDS, Inputs, Kind, Series, StaleFilter, prepare
from zoo.core.calendar import iso
from zoo.core.parallel import map_tasks
from zoo.core.sampling import whole_number
from zoo.errors import ZooError

_PAPER_LEVEL = 0.01
# The approximation to the mean's p-value divides by a regime's length less five.
_SHORTEST_REGIME = 6
_FEW_TIES = 0.02


def detect_change_points(
    returns: Any,
    *,
    level: float | None = None,
    false_alarm_rate: float | None = None,
    calibration: Literal["normal", "shuffle"] = "normal",
    ranks: bool | None = None,
    first_window: int = 30,
    min_length: int = 7,
    kinds: Kind | Sequence[Kind] = KINDS,
    seed: int = 0,
    periods_per_year: float | None = None,
    cores: int | None = None,
    executor: Executor | None = None,
    progressbar: bool = True,
) -> SequentialChangePoints:
    """Find changes of both `kinds`, mean and variance, in each series of `returns`, by Kim and Kon's test.

    A window starts with `first_window` returns and grows until its p-value falls below `level` (1% by
    default). The likeliest date that leaves `min_length` returns on each side becomes a change point, and the
    next window starts after it.

    `level` holds for each look, so false alarms pile up with length. Give `false_alarm_rate` instead to set
    the chance of any false alarm in a whole series. The level is then found by simulation from `seed`, on
    normal returns or, with `calibration="shuffle"`, on the series' own in random order, which allows for
    fat tails.

    `ranks` tests the normal scores of the returns' ranks, which one crash cannot swamp. It is on by default with
    `calibration="shuffle"`. `periods_per_year` is read from the dates by default. The work runs on `cores`
    processes or an `executor`, with a `progressbar`.
    """
    rules = Rules(level, false_alarm_rate, calibration, first_window, min_length, kinds, seed, ranks)
    found = rules.detect(returns, periods_per_year, progressbar, cores=cores, executor=executor)
    return SequentialChangePoints(found)


@dataclass(frozen=True)
class Alarm:
    """A change of `kind` after `date`, found on `alarm_date` by a look with the p-values `p_mean` and `p_variance`."""

    kind: str
    date: Any
    alarm_date: Any
    p_mean: float
    p_variance: float


class ChangePointMonitor:
    """`detect_change_points`, fed one return at a time. The change points and alarm dates are the same.

    `false_alarm_rate` needs a `horizon`: the number of returns over which it is to hold. With `ranks`,
    it holds under fat tails too. `name` is that of the series in the result. `level`, `first_window`,
    `min_length`, `kinds`, `seed` and `periods_per_year` are as in `detect_change_points`.
    """

    def __init__(
        self,
        *,
        level: float | None = None,
        false_alarm_rate: float | None = None,
        horizon: int | None = None,
        ranks: bool = False,
        first_window: int = 30,
        min_length: int = 7,
        kinds: Kind | Sequence[Kind] = KINDS,
        seed: int = 0,
        name: str = "returns",
        periods_per_year: float | None = None,
    ) -> None:
        rules = Rules(level, false_alarm_rate, "normal", first_window, min_length, kinds, seed, ranks)
        if (false_alarm_rate is None) != (horizon is None):
            raise ZooError("false_alarm_rate holds over a horizon, a number of returns; give both or neither")
        self._horizon = 0 if horizon is None else whole_number("horizon", horizon, first_window)
        self._rules, self._name, self._periods_per_year = rules, name, periods_per_year
        self._levels = rules.levels(self._horizon, None)
        self._scanners = [_Scanner(kind, level, rules) for kind, level in self._levels.items()]
        self._kept = StaleFilter(min_length)
        self._values: list[float] = []
        self._dates: list[Any] = []
        self.alarms: list[Alarm] = []

    def update(self, value: float, date: Any = None) -> list[Alarm]:
        """Take the `value` of the next `date`'s return, NaN if it is missing, and give back its alarms."""
        if not isinstance(value, numbers.Real) or math.isinf(value):
            raise ZooError(f"a return must be a finite number, or NaN for a missing one; got {value!r}")
        self._dates.append(date := self._next_date(date))
        self._values.append(float(value))
        self._kept.add(len(self._values) - 1, float(value))
        values = np.array(self._kept.values, dtype=float)
        raised = [
            Alarm(
                found.kind, self._dates[self._kept.rows[found.end - 1]], date, found.p_mean, found.p_variance
            )
            for scanner in self._scanners
            for found in scanner.advance(values)
        ]
        self.alarms += raised
        return raised

    def result(self) -> SequentialChangePoints:
        """The change points and regimes so far."""
        returns = pd.Series(self._values, index=self._dates, name=self._name, dtype=float)
        inputs = self._rules.prepare(returns, self._periods_per_year)
        division = _division(inputs.series[0], self._scanners)
        return SequentialChangePoints(self._rules.found(inputs, [division], [self._levels], self._horizon))

    def _next_date(self, date: Any) -> Any:
        if date is None:
            date = len(self._dates)
        try:
            date = date if isinstance(date, numbers.Integral | pd.Period) else pd.Timestamp(date)
            in_order = not pd.isna(date) and (not self._dates or date > self._dates[-1])
        except (TypeError, ValueError):
            raise ZooError(
                f"{date!r} is not a date like the earlier ones; date every return, or none"
            ) from None
        if not in_order:
            raise ZooError(f"{iso(date)} does not follow the last date; give each date once, in order")
        return date


@dataclass
class Rules:
    """The options of the test, checked."""

    level: float | None = None
    false_alarm_rate: float | None = None
    calibration: str = "normal"
    first_window: int = 30
    min_length: int = 7
    kinds: Sequence[str] = KINDS
    seed: int = 0
    ranks: bool | None = None

    def __post_init__(self) -> None:
        chosen = {self.kinds} if isinstance(self.kinds, str) else set(self.kinds)
        if not chosen or not chosen <= set(KINDS):
            raise ZooError(f"kinds must be 'mean', 'variance' or both; got {self.kinds!r}")
        self.kinds = tuple(kind for kind in KINDS if kind in chosen)
        self.ranks = self.calibration == "shuffle" if self.ranks is None else bool(self.ranks)
        whole_number("min_length", self.min_length, _SHORTEST_REGIME)
        whole_number("first_window (which must hold two regimes)", self.first_window, 2 * self.min_length)
        whole_number("seed", self.seed, 0)
        if self.level is not None and self.false_alarm_rate is not None:
            raise ZooError("give level (for each look) or false_alarm_rate (for the whole series), not both")
        if self.level is not None and not 0 < self.level < 1:
            raise ZooError(f"level must lie between 0 and 1 (0.01 is 1%); got {self.level}")
        if self.false_alarm_rate is not None and not 0.001 <= self.false_alarm_rate <= 0.5:
            raise ZooError(f"false_alarm_rate must be from 0.001 to 0.5; got {self.false_alarm_rate}")
        if self.calibration not in ("normal", "shuffle"):
            raise ZooError(f"calibration must be 'normal' or 'shuffle'; got {self.calibration!r}")
        if self.calibration == "shuffle" and self.false_alarm_rate is None:
            raise ZooError("calibration='shuffle' needs a false_alarm_rate to aim for, such as 0.05")

    def detect(self, returns: Any, year: float | None, progressbar: bool, **parallel: Any) -> Found:
        inputs = self.prepare(returns, year)
        progress = "Calibrating the level" if progressbar else None
        levels = [self.levels(len(one), one.values, progress=progress, **parallel) for one in inputs.series]
        tasks = list(zip(inputs.series, levels, strict=True))
        return self.found(inputs, map_tasks(partial(_divide, self), tasks, **parallel), levels)

    def prepare(self, returns: Any, year: float | None) -> Inputs:
        return prepare(returns, self.min_length, self.first_window, "the first window", year)

    def levels(self, length: int, values: np.ndarray | None, **parallel: Any) -> dict[str, float]:
        """Each kind's level for one look. The kinds share the false-alarm rate equally."""
        if self.false_alarm_rate is None:
            return dict.fromkeys(self.kinds, float(self.level or _PAPER_LEVEL))
        shuffled = tuple(values) if values is not None and self.calibration == "shuffle" else ()
        # Without ties, every series has the same ranks to shuffle, and one simulation serves all of a length.
        if (
            self.ranks
            and shuffled
            and np.unique(shuffled, return_counts=True)[1].max() <= max(1, _FEW_TIES * length)
        ):
            shuffled = ()
        null = Null(length, self.first_window, self.min_length, self.seed, shuffled, bool(self.ranks))
        rate = self.false_alarm_rate / len(self.kinds)
        return {kind: level_for(null, kind, rate, **parallel) for kind in self.kinds}

    def found(
        self, inputs: Inputs, divisions: list[Division], levels: list[dict[str, float]], horizon: int = 0
    ) -> Found:
        by_series = {one.name: level for one, level in zip(inputs.series, levels, strict=True)}
        settings = asdict(self) | {"levels": by_series}
        method = narrative.of_sequential_test(settings, self.level or _PAPER_LEVEL, horizon)
        return Found(inputs, divisions, settings, "sequential test", method)


class _Scanner:
    """The test of one kind, which can be resumed as values arrive."""

    def __init__(self, kind: str, level: float, rules: Rules) -> None:
        self.kind, self.level, self.rules = kind, level, rules
        self.detections: list[Detection] = []
        self._start, self._next_look, self._seen = 0, rules.first_window, 0

    def advance(self, values: np.ndarray) -> list[Detection]:
        """Take every look that `values`, the series so far, allow. Return the new detections."""
        before, min_length = len(self.detections), self.rules.min_length
        while self._next_look <= len(window := values[self._start :]):
            kind, ranks = KINDS.index(self.kind), bool(self.rules.ranks)
            tested, _ = next_alarm(window, self._next_look, min_length, kind, self.level, ranks=ranks)
            if not len(tested):
                self._next_look = len(window) + 1
                break
            # A new window starts in the past, so its alarm cannot come before the one that opened it.
            self._seen = max(self._seen, self._start + len(tested))
            found = Detection(self.kind, self._start, self._seen, *look(tested, min_length))
            self.detections.append(found)
            self._start, self._next_look = found.end, self.rules.first_window
        return self.detections[before:]


def _divide(rules: Rules, task: tuple[Series, dict[str, float]]) -> Division:
    series, levels = task
    scanners = [_Scanner(kind, level, rules) for kind, level in levels.items()]
    for scanner in scanners:
        scanner.advance(series.values[: len(series.known_on)])
    return _division(series, scanners)


def _division(series: Series, scanners: list[_Scanner]) -> Division:
    detections = [found for scanner in scanners for found in scanner.detections]
    breaks: dict[str, list[int]] = {
        kind: [found.end for found in detections if found.kind == kind] for kind in KINDS
    }
    return Division(series, breaks, detections)
