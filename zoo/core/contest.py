"""What a model brings to a backtest: its data on one calendar, its rivals, and how to score them all."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd
import xarray as xr

from zoo.core.scores import Measure

Frames = Mapping[str, pd.DataFrame]


@dataclass(frozen=True)
class Fold:
    """One origin. Its first `steps` dates of `later` are to be scored; any more serve longer horizons."""

    past: Frames
    later: Frames
    steps: int
    seed: int


class Contest(ABC):
    """The backtest cuts `frames` at each origin, so that what is fitted cannot have seen a later date.

    The first frame holds the returns to forecast, and only it is cut to a rolling window. All have labels of
    one calendar. Keep nothing here that was worked out from the whole sample.
    """

    frames: Frames
    periods_per_year: float
    # Each rival's name in the tables, and in words.
    rivals: Mapping[str, str]
    # Sentences on what is forecast and how, for the report.
    method: str
    # The dates after a fold's last that its scores need.
    beyond: int = 0

    @property
    def settings(self) -> dict[str, Any]:
        """Its own choices, as plain data."""
        return {}

    @abstractmethod
    def specify(self, past: Frames) -> Any:
        """The model on those data alone, with its default priors and its size chosen from them."""

    @abstractmethod
    def scored(self, result: Any, fold: Fold) -> xr.Dataset:
        """The fit's forecasts and its rivals', set against what came. NaN marks what was not forecast.

        `log_score` has the dims `method`, `date` (`fold.steps` long, without labels) and `series`, and the fit's
        method is `model`. A variable without `date` is one for the origin. The attribute `notes` may hold lines.
        """

    @abstractmethod
    def measures(self, record: xr.Dataset) -> list[Measure]:
        """From every origin's `scored`, joined along `date` or a new `origin`. The first is the headline."""

    def tables(self, record: xr.Dataset) -> dict[str, pd.DataFrame]:
        """Its own CSV tables, by file stem."""
        return {}
