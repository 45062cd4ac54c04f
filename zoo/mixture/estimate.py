"""From a fit's groups to values of the parameters: which are the estimate, and which predict."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from zoo.mixture import predictive
from zoo.mixture.layout import Layout
from zoo.mixture.parameters import Parameters
from zoo.mixture.searches import repeated
from zoo.mixture.settings import CHAIN_SAMPLERS
from zoo.mixture.states import Outlook

_AVERAGED_DRAWS = 200


@dataclass(eq=False)
class Estimate:
    """`views` names the edits with a density, which the draws obey and the modes, their starts, do not."""

    layout: Layout
    groups: Mapping[str, xr.Dataset]
    thinned: Callable[[int], xr.Dataset]
    sampler: str
    averages: bool
    views: list[str]

    @property
    def chained(self) -> bool:
        return self.sampler in CHAIN_SAMPLERS

    @property
    def has_draws(self) -> bool:
        return self.groups["posterior"].sizes["chain"] * self.groups["posterior"].sizes["draw"] > 1

    @property
    def sizes(self) -> pd.DataFrame | None:
        """The sizes that were scored, if the model chose its own."""
        return self.groups["sizes"].to_dataframe().reset_index(drop=True) if "sizes" in self.groups else None

    def draws(self, count: int | None = None) -> list[Parameters]:
        return self.layout.parameters(self.groups["posterior"] if count is None else self.thinned(count))

    @cached_property
    def mode(self) -> Parameters:
        return self.layout.parameters(self.groups["mode"])[0]

    @cached_property
    def modes(self) -> list[Parameters]:
        """The end of each search that the estimate averages."""
        if (modes := self.groups.get("modes")) is None:
            return [self.mode]
        return repeated(self.layout.parameters(modes), modes["searches"].to_numpy().tolist())

    @property
    def predicts_from_draws(self) -> bool:
        return self.chained or (self.averages and self.has_draws)

    @cached_property
    def predictive(self) -> list[Parameters]:
        """The values of the parameters whose average is the distribution of returns."""
        return self.draws(_AVERAGED_DRAWS) if self.predicts_from_draws else self.modes

    @cached_property
    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        return predictive.mean_and_covariance(self.draws() if self.chained else self.modes)

    @cached_property
    def outlook(self) -> Outlook:
        """From the end of the sample."""
        return Outlook(self.predictive, self.layout.problem.returns)

    @cached_property
    def predictive_moments(self) -> tuple[np.ndarray, np.ndarray]:
        return self.moments_on(self.outlook, -1)

    def moments_on(self, outlook: Outlook, row: int) -> tuple[np.ndarray, np.ndarray]:
        if self.mode.persists:
            return self.moments[0], predictive.mean_and_covariance(outlook.averaged(row))[1]
        return self._constant_moments

    @cached_property
    def _constant_moments(self) -> tuple[np.ndarray, np.ndarray]:
        """The approximation's draws would add only noise to the mean."""
        if self.chained or not self.predicts_from_draws:
            return self.moments
        return self.moments[0], predictive.mean_and_covariance(self.draws())[1]

    @cached_property
    def scales(self) -> np.ndarray:
        """By date, the rest's and the market's, given all the returns."""
        returns, draws = self.layout.problem.returns, self.predictive if self.chained else self.modes
        return np.mean(
            [draw.filtered(returns).posterior.sum(axis=0) @ draw.state_scales() for draw in draws], axis=0
        )

    def component_probabilities(self) -> np.ndarray:
        """Component by date. Labels mean nothing between draws, so each draw's likeliest component comes first."""
        returns, draws = self.layout.problem.returns, self.predictive if self.views else [self.mode]
        return np.mean(
            [draw.component_probabilities(returns)[np.argsort(-draw.weights)] for draw in draws], axis=0
        )
