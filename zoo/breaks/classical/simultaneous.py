"""The paper's simultaneous method: the best of all divisions into regimes, found exactly."""

from concurrent.futures import Executor
from dataclasses import asdict, dataclass
from typing import Any, Literal

import numpy as np
from scipy.special import gammaln

from custom_steps.kernels.partitions.best_partitions import best_of_any_size, best_of_size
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
        own_mean = self.kind == "both"
        values = (series.values - series.values.mean()) / series.values.std()
        constant, power = self._scores(len(values), own_mean)

        def division(ends: np.ndarray) -> Division:
            breaks = ends[:-1].tolist()
            return Division(series, {"mean": breaks if own_mean else [], "variance": breaks})

        if self.regimes is not None:
            return division(best_of_size(values, constant, power, own_mean, self.regimes))
        ends = best_of_any_size(values, constant, power, own_mean)
        if self.max_regimes is None or len(ends) <= self.max_regimes:
            return division(ends)

        def score(ends: np.ndarray) -> float:
            parts = (part - own_mean * part.mean() for part in np.split(values, ends[:-1]))
            return sum(constant[len(part)] - power[len(part)] * np.log(part @ part) for part in parts)

        sizes = range(1, self.max_regimes + 1)
        return division(
            max((best_of_size(values, constant, power, own_mean, size) for size in sizes), key=score)
        )

    def _scores(self, size: int, own_mean: bool) -> tuple[np.ndarray, np.ndarray]:
        """By length, the two terms of a regime's score, less what every division shares."""
        constant, power = np.full(size + 1, -np.inf), np.zeros(size + 1)
        n = np.arange(self.min_length, size + 1)
        if self.criterion == "posterior":
            power[n] = (n - own_mean) / 2
            constant[n] = gammaln(power[n]) - own_mean * np.log(n) / 2
        else:
            power[n] = n / 2
            constant[n] = n / 2 * np.log(n) - (1 + own_mean + self.count_dates) * np.log(size) / 2
        return constant, power
