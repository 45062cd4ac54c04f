"""The panel in a backtest."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from zoo.core.contest import Frames
from zoo.core.funds.contest import RATE, FundContest
from zoo.core.funds.later import Tables, matched_quietly
from zoo.panel.forecasts import PanelForecaster
from zoo.panel.inputs import matching
from zoo.panel.parts import PART_NAMES
from zoo.panel.results import PanelResult, draws_of
from zoo.words import listing, several


class PanelContest(FundContest):
    """`build` makes a specification. In `options`, a part that is None follows the preset at each origin."""

    def __init__(
        self, build: Callable[..., Any], data: Tables, options: Mapping[str, Any], priors: Mapping[str, Any]
    ) -> None:
        self._build, self._options, self._priors = build, {**options, "events": None}, dict(priors)
        matched, _ = matched_quietly(matching(options), data)
        own = f"The model's shortlist is its own, at a false share of {RATE:.0%}."
        if options["preset"] != "paper" and (free := [name for name in PART_NAMES if options[name] is None]):
            own += f" At each origin its preset chooses {listing(free)} again."
        tables = {"factors": list(matched.history.columns)}
        super().__init__(matched, tables, lags=options["lags"], hurdle=options["hurdle"], own=own)

    @property
    def settings(self) -> dict[str, Any]:
        parts = {name: self._options[name] for name in ("preset", *PART_NAMES)}
        return {name: value for name, value in parts.items() if value is not None}

    def specify(self, past: Frames) -> Any:
        spec = self._build(**self._options | self.as_matched(past))
        kept = {name: prior for name, prior in self._priors.items() if name in spec.priors}
        spec = spec.with_priors(**kept) if kept else spec
        if unused := [name for name in self._priors if name not in kept]:
            spec.notes.append(f"The preset left out the part that has the prior {several(unused)}.")
        return spec

    def forecaster(self, result: PanelResult) -> PanelForecaster:
        return PanelForecaster(draws_of(result))

    def expected(self, result: PanelResult, living: pd.Index) -> tuple[np.ndarray, np.ndarray]:
        alphas = self.forecaster(result).alphas(list(living), max(round(self.periods_per_year), 1))
        return alphas, living.isin(result.shortlist(RATE).index)
