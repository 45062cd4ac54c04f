"""The panel's residuals beside replicated ones, draw by draw."""

from typing import Any

import numpy as np
from scipy import ndimage, special

from zoo.core.checks import Check, against_replicates
from zoo.panel.parts import Parts, funds_a_date, most_factors
from zoo.panel.paths import StoredRegimes
from zoo.words import several

_REPLICATES = 200
_MOST_OBSERVATIONS = 40_000
# Tails are measured within stretches this long, so that a lasting change of volatility is not taken for them.
_STRETCH = 24
_SHORT_REGIME = 5
_POWER_STEPS = 12
_DRAWS_OF_EVERY_FUND, _MOST_STANDARD_ERRORS = 30, 6


def panel_checks(stored: StoredRegimes, parts: Parts, lags: int) -> list[Check]:
    sample, rng = _Sample(stored, lags), np.random.default_rng(0)
    draws = np.linspace(0, len(stored.counts) - 1, _REPLICATES).astype(int)
    pairs = [sample.statistics(draw, rng) for draw in draws]
    checks = []
    for name, (measure, tolerance, advice) in _described(stored, parts, lags).items():
        if name in pairs[0][0]:
            observed, replicated = np.array([[found[name] for found in pair] for pair in pairs]).T
            side: Any = "either" if name in ("skewness", "residual_mean") else "above"
            rule = {"advice": advice, "tolerance": tolerance, "side": side}
            checks.append(against_replicates(name, measure, observed, replicated, **rule))
    return [*checks, _unseen_crashes(stored)] if parts.errors == "skewed" else checks


def _unseen_crashes(stored: StoredRegimes) -> Check:
    """Skewed errors can explain a high mean as pay for crashes that never came. Replicates would share that belief."""
    data = stored.data
    errors = np.sqrt((data.residual_sd**2 + data.noise_floor) / data.lengths)
    gaps = []
    for draw in np.linspace(0, len(stored.counts) - 1, _DRAWS_OF_EVERY_FUND).astype(int):
        fitted = data.explained(stored.values(draw), slice(None)) + stored.errors.shared(draw)
        gaps.append(np.abs(np.bincount(data.fund, data.response - fitted)) / data.lengths / errors)
    sizes = np.quantile(gaps, 0.9, axis=0)  # Chains pass slowly between the two explanations.
    failed = data.funds[sizes > _MOST_STANDARD_ERRORS]
    return Check(
        "unseen_crashes",
        "the largest gap between a fund's mean return and the model's, in standard errors,",
        float(sizes.max()),
        float(-special.ndtri(0.05 / len(sizes))),
        min(1.0, 2 * len(sizes) * float(special.ndtr(-sizes.max()))),
        failed.empty,
        f"The alpha of {several(failed)} is offset by rare returns that the history does not show. "
        'Use errors="student" (--errors student).',
    )


def _described(stored: StoredRegimes, parts: Parts, lags: int) -> dict[str, tuple[str, float, str]]:
    """Each check's measure, the gap that matters, and its advice."""
    more = min(2 * parts.residual_factors + 2, most_factors(stored.data))
    if not parts.date_effect:
        shared = 'Use preset="robust" (--preset robust), or date_effect=True (--date-effect).'
    elif more > parts.residual_factors:
        shared = f"Use residual_factors={more} (--residual-factors {more})."
    else:
        shared = "Add the factor that these funds share, or keep one of each set that are alike."
    if parts.errors == "skewed":
        tails = "Look for errors in the data, or widen the priors tail_weights and skew_spread."
    else:
        tails = 'Use errors="skewed" (--errors skewed).'
    plain = 'For plain means, use errors="normal" and breaks=False (--errors normal --no-breaks).'
    lagged = f"lags={lags + 1} (--lags {lags + 1})"
    smoothed = (
        f"Use {lagged}, or longer periods." if stored.data.factors and not lags else "Use longer periods."
    )
    return {
        "residual_correlation": (
            "the residuals' average correlation",
            # At this, the variance of the funds' average alpha is half as large again as the model takes it to be.
            0.5 / max(funds_a_date(stored.data) - 1, 1),
            f"One run of luck is counted once for every fund, and can pass for skill. {shared}",
        ),
        "residual_factors": (
            "the share of the residuals' variance in their strongest common pattern",
            0.04,
            f"Funds that are alike count as more evidence than they are. {shared}",
        ),
        "tails": ("the residuals' kurtosis", 0.3, f"Outliers can pass for breaks. {tails}"),
        "skewness": (
            "the residuals' skewness",
            0.15,
            f"Alpha can miss what rare losses or gains add up to. {tails}",
        ),
        "residual_mean": (
            "the mean of the funds' own residuals (percent a year)",
            0.3,
            "The funds earned that much more than their alphas say, as rare large returns are underweighted. "
            + (plain if parts.errors == "skewed" else tails),
        ),
        "autocorrelation": (
            "the residuals' autocorrelation",
            0.1,
            f"Returns look smoothed, and the intervals are too narrow. {smoothed}",
        ),
        "lagged_factors": (
            "the residuals' correlation with an earlier period's factors",
            0.1,
            f"Prices look stale, so that betas are too low and the rest passes for alpha. Use {lagged}.",
        ),
    }


class _Sample:
    """The funds that are checked: all of them, or in a large panel evenly spaced ones."""

    def __init__(self, stored: StoredRegimes, lags: int) -> None:
        self.stored, data = stored, stored.data
        spacing = max(1, min(len(data.response) // _MOST_OBSERVATIONS, len(data.funds) // 50))
        self.rows = np.flatnonzero(data.fund % spacing == 0)
        self.fund, self.date = data.fund[self.rows] // spacing, data.date[self.rows]
        self.response, self.design = data.response[self.rows], data.design[self.rows]
        place, length = self.rows - data.first[data.fund[self.rows]], data.lengths[data.fund[self.rows]]
        self.later = np.flatnonzero(place > 0)
        stretch = place * np.maximum(length // _STRETCH, 1) // length
        self.stretch = np.cumsum((place == 0) | (np.diff(stretch, prepend=0) != 0)) - 1
        self.alive = np.bincount(self.date, minlength=data.periods)
        self.lag, self.factors = lags + 1, len(data.factors) // (lags + 1)
        self.lagged = np.flatnonzero(place >= self.lag)

    def statistics(self, draw: int, rng: np.random.Generator) -> tuple[dict[str, float], dict[str, float]]:
        """Of the data, and of a replicate.

        A short regime can hide an outlier. So the replicate keeps only the lasting changes of variance.
        """
        values = self.stored.values(draw, self.rows)
        parts = self.stored.errors.parts(draw, self.rows, rng)
        residuals, common = self.response - (values[:, :-1] * self.design).sum(axis=1), parts.common()
        variances = ndimage.median_filter(values[:, -1], 2 * _SHORT_REGIME + 1, mode="reflect")
        mean, multiple = parts.moments()
        errors = rng.normal(mean - common, np.sqrt(variances * multiple))
        shuffled = parts._replace(factors=rng.permutation(parts.factors)).common()
        own = slice(1, 1 + self.factors)
        explained = (values[self.lagged, own] * self.design[self.lagged - self.lag, own]).sum(axis=1)
        scale = np.sqrt(parts.date_multiple())
        return (
            self._measure(residuals - common, scale, residuals, explained),
            self._measure(errors, scale, errors + shuffled, explained),
        )

    def _measure(
        self, own: np.ndarray, scale: np.ndarray, whole: np.ndarray, explained: np.ndarray
    ) -> dict[str, float]:
        """`own` is the part of the `whole` residuals that the model takes to be the fund's alone."""
        mean, own = own.mean(), own / scale
        local = self._standard(own, self.stretch)
        own, whole = self._standard(own, self.fund), self._standard(whole, self.fund)
        found = {
            "residual_mean": mean,
            "tails": np.mean((local * local) ** 2),
            "skewness": np.mean(local * local * local),
            "autocorrelation": np.mean(whole[self.later] * whole[self.later - 1]),
        }
        if self.factors and len(self.lagged):
            earlier = self._standard(explained, self.fund[self.lagged])
            found["lagged_factors"] = np.mean(whole[self.lagged] * earlier)
        if pairs := (self.alive * (self.alive - 1)).sum():
            found["residual_correlation"] = (np.sum(np.bincount(self.date, own) ** 2) - own @ own) / pairs
            found["residual_factors"] = self._leading_share(own)
        return {name: float(value) for name, value in found.items()}

    def _standard(self, values: np.ndarray, groups: np.ndarray) -> np.ndarray:
        sizes = np.bincount(groups).clip(1)
        values = values - (np.bincount(groups, values) / sizes)[groups]
        return values / np.sqrt(np.bincount(groups, values**2) / sizes + self.stored.data.noise_floor)[groups]

    def _leading_share(self, values: np.ndarray) -> float:
        """By the power method, from one start for the data and all replicates."""
        matrix = np.zeros((self.fund[-1] + 1, len(self.alive)))
        matrix[self.fund, self.date] = values.clip(-3, 3)
        direction = np.random.default_rng(0).standard_normal(len(matrix))
        for _ in range(_POWER_STEPS):
            direction = matrix @ (direction @ matrix)
            direction /= (size := np.linalg.norm(direction) + 1e-100)
        return float(size / len(values))
