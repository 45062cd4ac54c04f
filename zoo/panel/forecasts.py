"""The posterior predictive of each fund's later returns, given the factors.

The chance of a break, the tail classes, the common factors and a new regime's coefficients within their clusters
are summed or integrated out. Each future draws the rest: the date's volatility, and the new regime's clusters and
variance. Only the last break before a date matters, since each regime is drawn afresh.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from scipy import special

from custom_steps.factors.distributions import date_variances, long_run_level
from custom_steps.regimes.panel import tail_means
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
from zoo.panel.parts import TAIL_LEVELS
from zoo.panel.posterior import Posterior


class PanelForecaster(Forecaster):
    """Its arrays run over the futures, each of which belongs to one of the posterior's draws."""

    def __init__(self, fit: Posterior, futures: int = FUTURES, seed: int | None = 0) -> None:
        data, rng = fit.data, np.random.default_rng(seed)
        self.funds = data.funds.append(pd.Index(list(data.copies), dtype=data.funds.dtype))
        self.last, self.periods_per_year = data.last_date, data.periods_per_year
        self._fit, self._errors, self._chances = fit, fit.stored.errors, fit.break_probability
        self._factors = data.unlagged(fit.options["lags"])
        self._draw = draw = paired_draws(self._errors.size, futures)

        each = len(draw) // len(np.unique(draw))
        cells = draw, np.arange(len(draw)) % each
        *coefficients, variance = (fit.population(name) for name in data.regime_parameters)
        kernels = np.array([population.sample_kernels(rng, each) for population in coefficients])
        self._new_means, self._new_variances = kernels[:, 0, *cells], kernels[:, 1, *cells]
        self._new_noise = variance.sample(rng, each)[cells]
        self._centres = np.array([population.centre[draw] for population in coefficients])
        self._shock = special.ndtri(stratified(rng, len(draw)))
        self._common = self._common_covariances(rng)
        self._student = None
        if "excess_degrees" in self._errors.values:
            self._student = student_scales(rng, 2 + self._errors.values["excess_degrees"][draw])

    def mixtures(self, later: Later, funds: Sequence[str]) -> Iterator[NormalMixture]:
        """The components run over the old regime or a new one, then the tail's level, then the futures."""
        data, draw, design = self._fit.data, self._draw, self._design(later)
        dated = self._date_multiples(later.ahead)[:, None, None]
        new_mean, new_doubt = design @ self._new_means, design**2 @ self._new_variances
        doubt = np.stack([np.zeros_like(new_doubt), new_doubt], axis=1)[:, :, None]
        # The sample's own fit of the common factors to the observed ones is in its betas, and will not recur.
        centred, centre = design[:, 1:] - data.factor_means, design @ self._centres
        for fund in map(data.number_of, funds):
            values, lasts = self._latest(fund), self._lasting(fund, later.ahead)
            loadings = self._errors.loadings(fund)[draw]
            luck = centred @ np.einsum("djk,dk->jd", self._errors.slopes[draw], loadings)
            common = np.einsum("da,dab,db->d", loadings, self._common, loadings)
            shares, leans, levels = self._tails(fund)
            old_mean, noise = design @ values[:, :-1].T, np.array([values[:, -1], self._new_noise])
            yield NormalMixture.of(
                np.stack([lasts, 1 - lasts], axis=1)[:, :, None] * shares,
                np.stack([old_mean - luck, new_mean - luck], axis=1)[:, :, None] + leans,
                dated * (noise[:, None] * levels + common) + doubt,
                (lasts * old_mean + (1 - lasts) * centre - luck).mean(axis=1),
            )

    def alphas(self, funds: Sequence[str], periods: int) -> np.ndarray:
        """Each fund's expected alpha, on average over that many periods."""
        ahead, centre = 1 + np.arange(periods), self._centres[0]
        return np.array(
            [
                np.mean(centre + self._lasting(fund, ahead) * (self._latest(fund)[:, 0] - centre))
                for fund in map(self._fit.data.number_of, funds)
            ]
        )

    def _design(self, later: Later) -> np.ndarray:
        now, *earlier = (frame[self._factors].to_numpy(dtype=float) for frame in later.regressors)
        factors = np.hstack([now, *(lagged - now for lagged in earlier)])
        return np.column_stack([np.ones(len(now)), mean_scale(self.periods_per_year) * factors])

    def _latest(self, fund: int) -> np.ndarray:
        stored, cells = self._fit.stored, (self._draw, fund)
        return stored.value[stored.first[cells] + stored.counts[cells] - 1].astype(float)

    def _lasting(self, fund: int, ahead: np.ndarray) -> np.ndarray:
        """Date by future: the chance of no break. A gap before the fit's last date is one step, as any gap is."""
        return (1 - self._chances[self._draw, fund].astype(float)) ** ahead[:, None]

    def _date_multiples(self, ahead: np.ndarray) -> np.ndarray:
        fit = self._fit
        if not fit.parts.common_volatility:
            return np.ones((len(ahead), 1))
        persistence, spread = (
            np.resize(np.asarray(fit.draws.get(name, fit.priors[name]), float), self._errors.size)[self._draw]
            for name in ("volatility_persistence", "volatility_spread")
        )
        kept, path = persistence ** ahead[:, None], self._errors.values["log_volatility"][self._draw]
        level, doubt = long_run_level(path, persistence, spread)
        sd = np.sqrt(spread**2 * (1 - kept**2) + doubt * (1 - kept) ** 2)
        return date_variances(kept * path[:, -1] + (1 - kept) * level + sd * self._shock)

    def _common_covariances(self, rng: np.random.Generator) -> np.ndarray:
        """Under their inverse Wishart prior the next common factors are Student-t: normal, given a chi-square."""
        if not self._fit.parts.factors:
            return np.zeros((len(self._draw), 0, 0))
        prior = self._fit.priors["common_factors"].parameters
        draws, of_future = np.unique(self._draw, return_inverse=True)
        factors = np.array([self._errors.standard_factors(draw) for draw in draws])[of_future]
        squares = prior["degrees"] * prior["volatility"] ** 2 * self.periods_per_year
        chi_square = special.chdtri(prior["degrees"] + factors.shape[1], stratified(rng, len(factors)))
        return (squares * np.eye(factors.shape[2]) + factors.mT @ factors) / chi_square[:, None, None]

    def _tails(self, fund: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Level by future: its chance, the error's mean there, and the multiple of the variance."""
        values = self._errors.values
        if "skew" in values:
            shares = values["tail_weights"][self._draw, fund].astype(float)
            skew = values["skew"][self._draw, fund] * self._fit.data.largest_residual[fund]
            return shares.T, tail_means(skew, shares, TAIL_LEVELS).T, TAIL_LEVELS[:, None]
        shares, levels = self._student or np.ones((2, 1, 1))
        return shares, np.zeros((1, 1)), levels
