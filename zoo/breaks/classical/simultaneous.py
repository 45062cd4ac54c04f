"""The paper's simultaneous method: the best of all divisions into regimes, found exactly."""

from concurrent.futures import Executor
from dataclasses import asdict, dataclass
from typing import Any, Literal

import numpy as np
from scipy.special import gammaln

from custom_steps.kernels.partitions.best_partitions import Scores, best_of_any_size, best_of_each_size
from zoo.breaks import narrative
from zoo.breaks.classical.change_points import ChangePoints
from zoo.breaks.classical.division import Division, Found
from zoo.breaks.inputs import Series, prepare
from zoo.core.parallel import map_tasks
from zoo.core.sampling import whole_number
from zoo.errors import ZooError
from zoo.words import count


def find_best_partition(
    returns: Any,
    regimes: int | None = None,
    *,
    max_regimes: int | None = None,
    kind: Literal["variance", "both"] = "variance",
    criterion: Literal["schwarz", "posterior"] = "schwarz",
    count_dates: bool = True,
    min_length: int = 7,
    periods_per_year: float | None = None,
    cores: int | None = None,
    executor: Executor | None = None,
    progressbar: bool = True,
) -> ChangePoints:
    """Each series of `returns` in the normal regimes, of `min_length` or more, with the highest Schwarz value.

    `regimes` fixes their number; the division is then that of greatest likelihood or, with
    `criterion="posterior"`, of greatest probability under the paper's diffuse prior.
    `kind="variance"` keeps the sample mean throughout, and `"both"` gives each regime its own mean too.
    `count_dates=False` charges nothing for a change's date, as in the paper, and finds too many.
    `max_regimes` limits the number that the Schwarz value may choose; the paper's table 3 has five.
    `periods_per_year`, `cores`, `executor` and `progressbar` are as in `detect_change_points`.
    """
    search = _Search(regimes, kind, criterion, count_dates, min_length, max_regimes)
    wanted = regimes or 2
    purpose = f"a division into {count(wanted, 'regime')} of {min_length} or more"
    inputs = prepare(returns, min_length, wanted * min_length, purpose, periods_per_year)
    if len(inputs.series) == 1 and executor is None and cores in (None, 1):
        divisions = [search.divide(inputs.series[0])]  # Setting up a task would take as long as the search.
    else:
        progress = "Searching" if progressbar else None
        divisions = map_tasks(search.divide, inputs.series, cores=cores, executor=executor, progress=progress)
    method = narrative.of_simultaneous_method(kind, regimes)
    return ChangePoints(Found(inputs, divisions, asdict(search), "simultaneous method", method))


@dataclass(frozen=True)
class _Search:
    regimes: int | None
    kind: str
    criterion: str
    count_dates: bool
    min_length: int
    max_regimes: int | None

    def __post_init__(self) -> None:
        whole_number("min_length", self.min_length, 2)
        if self.regimes is not None:
            whole_number("regimes", self.regimes, 1)
        if self.max_regimes is not None:
            whole_number("max_regimes", self.max_regimes, 1)
            if self.regimes is not None:
                raise ZooError("give regimes or max_regimes, not both")
        if self.kind not in ("variance", "both"):
            raise ZooError(f"kind must be 'variance' or 'both'; got {self.kind!r}")
        if self.criterion not in ("schwarz", "posterior"):
            raise ZooError(f"criterion must be 'schwarz' or 'posterior'; got {self.criterion!r}")
        if self.criterion == "posterior" and self.regimes is None:
            raise ZooError(
                "the paper's prior is improper and cannot choose the number of regimes; give regimes, "
                "or use SequentialMixture"
            )

    def divide(self, series: Series) -> Division:
        values = (series.values - series.values.mean()) / series.values.std()
        breaks = self._ends(values, self.scores(len(values)))[:-1].tolist()
        return Division(series, {"mean": breaks if self.kind == "both" else [], "variance": breaks})

    def scores(self, size: int) -> Scores:
        """The terms of a regime's score, less what every division of `size` values shares."""
        own_mean, n = self.kind == "both", np.arange(size + 1).clip(min=1)
        ceiling = n / 2 * np.log(n)
        if self.criterion == "posterior":
            power = (n - own_mean) / 2
            constant = gammaln(power) - own_mean * np.log(n) / 2
            ceiling -= n / 2 * np.log(2 * np.e)
        else:
            power = n / 2
            constant = ceiling - (1 + own_mean + self.count_dates) * np.log(size) / 2
        return Scores(constant, power, ceiling, own_mean, int(self.min_length))

    def _ends(self, values: np.ndarray, scores: Scores) -> np.ndarray:
        if self.regimes is not None:
            return best_of_each_size(values, scores, self.regimes)[-1][1]
        ends = best_of_any_size(values, scores)
        if self.max_regimes is None or len(ends) <= self.max_regimes:
            return ends
        return max(best_of_each_size(values, scores, self.max_regimes), key=lambda found: found[0])[1]
