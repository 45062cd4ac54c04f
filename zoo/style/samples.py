"""One fund's returns beside the styles'."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from zoo.core import calendar


@dataclass(frozen=True, eq=False)
class Sample:
    """One fund. `returns` has a value, and `design` a row of style returns, for each of `dates`.

    `held` has the returns of the `controls`, and `total` is what the styles' weights sum to.
    """

    fund: str
    styles: tuple[str, ...]
    dates: pd.Index
    returns: np.ndarray
    design: np.ndarray
    periods_per_year: float
    controls: tuple[str, ...]
    held: np.ndarray
    total: float = 1.0
    file: str = ""  # if the fund's name is generic

    @property
    def called(self) -> str:
        return self.file or self.fund

    def __len__(self) -> int:
        return len(self.returns)

    def between(self, start: int, stop: int) -> Self:
        rows = slice(start, stop)
        return replace(
            self, **{name: getattr(self, name)[rows] for name in ("dates", "returns", "design", "held")}
        )

    def centred(self) -> Self:
        """Without the means, which is the same as fitting an intercept."""
        returns, design = self.returns - self.returns.mean(), self.design - self.design.mean(axis=0)
        return replace(self, returns=returns, design=design, held=self.held - self.held.mean(axis=0))

    def equals(self, other: Self) -> bool:
        return all(
            np.array_equal(value, getattr(other, name))
            for name, value in vars(self).items()
            if name != "file"
        )

    @property
    def extent(self) -> dict[str, Any]:
        """The first columns of a table's row."""
        return {"fund": self.fund, "start": self.dates[0], "end": self.dates[-1]}

    @property
    def span(self) -> str:
        return f"{calendar.iso(self.dates[0])} to {calendar.iso(self.dates[-1])}"
