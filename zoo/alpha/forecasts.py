"""The posterior predictive of each fund's later returns and alpha."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from zoo.alpha.histories import Histories
from zoo.alpha.paths import pooled
from zoo.annual import mean_scale
from zoo.core.funds.later import Later
from zoo.core.funds.predictive import (
    FUTURES,
    Forecaster,
    NormalMixture,
    paired_draws,
    stratified,
    student_scales,
)
from zoo.core.result import INTERVAL

_USED = ("alpha", "skill", "loadings", "residual_variance", "drift", "degrees_of_freedom")
_PASSIVE = ("passive_alpha", "passive_beta", "passive_covariance")


class AlphaForecaster(Forecaster):
    """Unless `given_passive`, the passive assets' later returns are integrated out, given the benchmarks'."""

    def __init__(
        self,
        histories: Histories,
        posterior: xr.Dataset,
        priors: Mapping[str, Any],
        *,
        given_passive: bool = False,
        futures: int = FUTURES,
        seed: int | None = 0,
    ) -> None:
        self.funds, self.last, self.periods_per_year = histories.funds, histories.dates[-1], histories.year
        self._histories, self._hidden = histories, bool(histories.passive) and not given_passive
        self._values = {name: pooled(posterior, name) for name in (*_USED, *_PASSIVE) if name in posterior}
        self._draw = draw = paired_draws(len(self._values["skill"]), futures)
        rng = np.random.default_rng(seed)
        self._shocks = special.ndtri(
            [stratified(rng, len(draw)) for _ in range(1 + len(histories.passive))]
        ).T
        degrees = self._values.get("degrees_of_freedom", priors["degrees_of_freedom"])
        degrees = np.broadcast_to(degrees, len(self._values["skill"]))[draw]
        self._shares: np.ndarray = np.ones((1, 1))
        self._levels: np.ndarray = np.ones((1, 1))
        if np.isfinite(degrees).all():
            self._shares, self._levels = student_scales(rng, degrees)

    def mixtures(self, later: Later, funds: Sequence[str]) -> Iterator[NormalMixture]:
        """The components run over the levels of a Student-t error's variance, then the futures."""
        histories, values, draw = self._histories, self._values, self._draw
        design, held = self._design(later), histories.passive_columns
        for fund in histories.funds.get_indexer(funds):
            last = np.flatnonzero(~np.isnan(histories.returns[:, fund]))[-1]
            elapsed = (later.ahead + histories.periods[-1] - histories.periods[last])[:, None]
            # Autocorrelated errors carry a share of the last one.
            share = histories.autocorrelation[fund] ** elapsed
            rows = design - share[..., None] * histories.design[last]
            coefficients = np.column_stack([values["skill"][draw, fund], values["loadings"][draw, fund]])
            mean = share * histories.returns[last, fund] + (rows * coefficients).sum(axis=2)
            moves = np.sqrt(elapsed / histories.year)[..., None] * self._drift(fund)
            means, doubt = mean, np.zeros_like(mean)
            if (
                self._hidden
            ):  # A loading's drift times an unknown return is not normal, so that drift is drawn.
                moved = moves[..., held] * self._shocks[:, 1:]
                means, loadings = mean + (rows[..., held] * moved).sum(axis=2), coefficients[:, held] + moved
                spread = loadings.swapaxes(0, 1) @ values["passive_covariance"][draw]
                doubt, moves[..., held] = (spread.swapaxes(0, 1) * loadings).sum(axis=2), 0
            doubt = doubt + ((rows * moves) ** 2).sum(axis=2)
            noise = (1 - share**2) * values["residual_variance"][draw, fund]
            variances = doubt[:, None] + noise[:, None] * self._levels
            yield NormalMixture.of(self._shares, means[:, None], variances, mean.mean(axis=1))

    def alphas(self, horizons: np.ndarray) -> pd.DataFrame:
        """By fund, and by periods after its last return."""
        histories, found = self._histories, []
        weights = np.ones((len(self._draw), 1))
        if histories.passive:
            weights = np.column_stack([weights, self._values["passive_alpha"][self._draw]])
        for fund in range(len(self.funds)):
            now = self._values["alpha"][self._draw, fund]
            yearly = np.linalg.norm(self._drift(fund)[:, : weights.shape[1]] * weights, axis=1)
            draws = now + np.sqrt(horizons / histories.year)[:, None] * yearly * self._shocks[:, 0]
            quantiles = np.quantile(draws, [0.5, *INTERVAL], axis=1)
            found.append(np.column_stack([*quantiles, (draws > 0).mean(axis=1)]))
        index = pd.MultiIndex.from_product([self.funds, horizons], names=["fund", "horizon"])
        return pd.DataFrame(np.vstack(found), index, ["median", "lower", "upper", "probability_positive"])

    def _drift(self, fund: int) -> np.ndarray:
        """Future by coefficient: the sd of a year's change."""
        if "drift" in self._values:
            return self._values["drift"][self._draw, fund]
        return np.zeros((len(self._draw), len(self._histories.coefficients)))

    def _design(self, later: Later) -> np.ndarray:
        """Date by future by coefficient. Passive assets that are not given stand at their means."""
        histories, scale = self._histories, mean_scale(self.periods_per_year)
        benchmarks = scale * later.lagged(histories.unlagged)
        design = np.ones((len(benchmarks), len(self._draw), len(histories.coefficients)))
        design[..., histories.benchmark_columns[1:]] = benchmarks[:, None]
        if self._hidden:
            alpha, beta = (self._values[name][self._draw] for name in ("passive_alpha", "passive_beta"))
            design[..., histories.passive_columns] = alpha + (benchmarks @ beta).swapaxes(0, 1)
        else:
            design[..., histories.passive_columns] = (
                scale * later.regressors[0][histories.passive].to_numpy()[:, None]
            )
        return design
