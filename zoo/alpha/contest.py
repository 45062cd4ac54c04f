"""Both models of alphas in a backtest."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from zoo.alpha.forecasts import AlphaForecaster
from zoo.alpha.inputs import matching
from zoo.alpha.paths import pooled
from zoo.alpha.results import AlphaResult
from zoo.core import stack
from zoo.core.cache import file_name
from zoo.core.contest import Frames
from zoo.core.funds.contest import RATE, FundContest
from zoo.core.funds.later import Tables, matched_quietly
from zoo.core.funds.rivals import benjamini_hochberg

_HURDLE = 1.0
_OWN = (
    "The model knows the passive assets up to the origin, and is not given their later returns. It has no "
    "shortlist of its own, so it takes the rivals' rule, with posterior chances for p-values."
)


class AlphaContest(FundContest):
    """`build` makes a specification. It reads dated attributes as they stood on its funds' last date."""

    def __init__(
        self,
        build: Callable[..., Any],
        data: Tables,
        options: Mapping[str, Any],
        priors: Mapping[str, Any],
        passive: list[str],
    ) -> None:
        frames = dict(data)
        self._attributes = frames.pop("attributes")
        self._build, self._options, self._priors = build, {**options, "passive_excess": True}, dict(priors)
        matched, _ = matched_quietly(matching(options), frames)
        tables = {"benchmarks": list(matched.history.columns.drop(passive)), "passive": passive}
        super().__init__(matched, tables, lags=options["lags"], hurdle=_HURDLE, own=_OWN)

    @property
    def settings(self) -> dict[str, Any]:
        """The attributes are not among the frames, so a cache would not see them change."""
        if self._attributes is None:
            return {}
        return {"attributes": file_name([], {"attributes": self._attributes}).removesuffix(".nc")}

    def specify(self, past: Frames) -> Any:
        table = self._attributes
        spec = self._build(**self._options | self.as_matched(past), attributes=table, priors=self._priors)
        if table is not None and "date" not in table:
            spec.notes.append("The attributes have no date column, so they are taken as known at the origin.")
        return spec

    def forecaster(self, result: AlphaResult) -> AlphaForecaster:
        return AlphaForecaster(result.spec.inputs.histories, _posterior(result), result.spec.priors)

    def expected(self, result: AlphaResult, living: pd.Index) -> tuple[np.ndarray, np.ndarray]:
        draws = pooled(_posterior(result), "alpha")[:, result.spec.inputs.histories.funds.get_indexer(living)]
        # No share of the draws is a p-value of zero.
        chances = (1 + (draws <= _HURDLE).sum(axis=0)) / (1 + len(draws))
        return result.summary()["alpha"][living].to_numpy(), benjamini_hochberg(chances, RATE)


def _posterior(result: AlphaResult) -> xr.Dataset:
    return stack.groups_of(result.idata)["posterior"]
