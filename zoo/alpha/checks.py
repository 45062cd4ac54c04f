"""What the funds' returns say against the assumptions of both models.

Most checks are score tests scaled by their own terms, which hold under fat tails and changing volatility.
Each looks at every fund, with Bonferroni's allowance, and at all of them together, date by date.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import stats

from zoo.alpha.conjugate import fund_posterior
from zoo.alpha.histories import Histories
from zoo.alpha.inputs import FundPriors, Inputs
from zoo.alpha.serial import earlier, sum_lags
from zoo.core.checks import LEVEL, Check, against_replicates
from zoo.errors import warn
from zoo.words import several

_FEWEST_SPARE_ROWS = 6
_REPLICATES = 400


def check_fit(
    inputs: Inputs,
    priors: Mapping[str, Any],
    coefficients: np.ndarray,
    variance: np.ndarray,
    degrees: float,
    *,
    drifting: bool,
) -> list[Check]:
    """All that apply, at the estimates: `coefficients` by observation, and `variance` by fund."""
    histories, (fund, date) = inputs.histories, inputs.histories.stacked
    fitted, residuals = np.full((2, *histories.returns.shape), np.nan)
    fitted[date, fund] = (coefficients * histories.whitened.design).sum(axis=1)
    residuals[date, fund] = histories.whitened.response - fitted[date, fund]
    residuals /= np.sqrt(variance)
    residuals[:, ~(histories.regressions.ols.variance > 0)] = np.nan
    fix = "use the prior degrees_of_freedom=4" if degrees > 4 else "lower the prior degrees_of_freedom"
    found = [
        *smoothing(histories),
        *serial_correlation(histories, residuals),
        *tails(histories, residuals, degrees, fix + " in BayesianAlpha" * drifting),
        *independent_funds(residuals),
    ]
    if degrees < np.inf:
        found += symmetry(histories, residuals)
    if not drifting:
        found += constant_loadings(histories, residuals, fitted)
        found += prior_conflicts(histories, inputs.prior, priors)
    return found


def smoothing(histories: Histories) -> list[Check]:
    """Do a fund's OLS residuals follow its own exposure to the benchmarks in the two periods not yet allowed for?"""
    columns, lags = histories.benchmark_columns, histories.lags
    ols = histories.regressions.on(columns).ols
    residuals = histories.returns - histories.design[:, columns] @ ols.coefficients.T
    size = len(histories.benchmarks) // (lags + 1)
    betas = sum_lags(ols.coefficients, len(histories.benchmarks), lags)[:, 1 : 1 + size]
    factors = histories.history[:, columns[1 : 1 + size]]
    padded = np.vstack([np.zeros((lags + 2, size)), factors - factors.mean(axis=0)])
    late = (2 * padded[histories.rows + 1] + padded[histories.rows]) / 3 @ betas.T
    usable = (ols.variance > 0) & (ols.spare_rows >= _FEWEST_SPARE_ROWS)
    return _slope_check(
        "smoothing",
        "the exposure that arrives late, as a share of the rest,",
        np.where(usable, residuals, np.nan),
        late,
        histories,
        tolerance=0.05,
        advice="Returns look smoothed or stale ({funds}), so betas are too low and the benchmarks' premium passes "
        f"for alpha. Use lags={lags + 2} (--lags {lags + 2}).",
    )


def warn_of_smoothing(histories: Histories, notes: list[str]) -> None:
    """Closed forms and studies have no model checks, and this fault biases them too."""
    for check in smoothing(histories):
        if not check.passed:
            warn(notes, check.advice)


def serial_correlation(histories: Histories, residuals: np.ndarray) -> list[Check]:
    fix = (
        "Use longer periods (read_returns(frequency=...)) or more lags."
        if histories.autocorrelated
        else "Use autocorrelated=True (--autocorrelated)."
    )
    return _slope_check(
        "serial_correlation",
        "the residuals' autocorrelation",
        residuals,
        earlier(residuals, histories.periods),
        histories,
        tolerance=0.15,
        advice="Residuals carry over from one period to the next ({funds}), so intervals are too narrow. "
        + fix,
    )


def constant_loadings(histories: Histories, residuals: np.ndarray, fitted: np.ndarray) -> list[Check]:
    """Does the error in a fund's exposure over the last two years foretell the next?"""
    exposure = np.nan_to_num(fitted - np.nanmean(fitted, axis=0))
    memory = max(round(2 * histories.year), 12)
    errors, sizes = (_trailing_sums(part * exposure, memory) for part in (np.nan_to_num(residuals), exposure))
    typical = memory * (exposure**2).sum(axis=0) / histories.regressions.count
    with np.errstate(invalid="ignore"):
        foretold = exposure * errors / (sizes + typical / 4)
    return _slope_check(
        "constant_loadings",
        "the share of a recent error in exposure that lasts",
        residuals,
        foretold,
        histories,
        tolerance=0.3,
        advice="Loadings move ({funds}), and the alpha mixes that with skill. Use TimeVaryingAlpha (--time-varying).",
    )


def independent_funds(residuals: np.ndarray) -> list[Check]:
    standard, present = np.nan_to_num(_standardised(residuals)), np.isfinite(residuals).sum(axis=1)
    if not (pairs := (present * (present - 1)).sum()):
        return []
    products = standard.sum(axis=1) ** 2 - (standard**2).sum(axis=1)
    correlation, p_value = float(products.sum() / pairs), float(_score_p_values(products))
    advice = (
        "The funds share luck, so each interval holds but a count of good funds means little. Add the series that "
        "they have in common to passive (--passive), or use ChangePointPanel."
    )
    passed = p_value >= LEVEL or correlation <= 0.1
    return [
        Check(
            "independent_funds", "the residuals' mean correlation", correlation, 0.0, p_value, passed, advice
        )
    ]


def tails(histories: Histories, residuals: np.ndarray, degrees: float, fix: str) -> list[Check]:
    """Kurtosis on the normal scale, so that the same statistic serves any `degrees` of freedom."""
    if not (usable := np.isfinite(residuals).any(axis=0)).any():
        return []
    residuals, rng = residuals[:, usable], np.random.default_rng(0)
    if degrees < np.inf:
        residuals = -np.sign(residuals) * stats.norm.ppf(
            stats.t.cdf(-np.abs(residuals), degrees).clip(1e-300)
        )
    own, counts = np.nanmean(_standardised(residuals) ** 4, axis=0), np.isfinite(residuals).sum(axis=0)
    replicated = np.zeros(_REPLICATES)
    lengths = np.exp(np.log(counts).round(1)).round().astype(int)  # Those within 5% share a simulation.
    for length, funds in zip(*np.unique(lengths, return_counts=True), strict=True):
        squares = rng.standard_normal((_REPLICATES, length)) ** 2
        pool = (squares**2).mean(axis=1) / squares.mean(axis=1) ** 2
        replicated += rng.choice(pool, (_REPLICATES, funds)).sum(axis=1) / len(counts)
    worst = several(histories.funds[usable][np.argsort(-own)[:3]])
    advice = (
        f"A few returns decide these alphas (most of all: {worst}). Look for errors in the data, then {fix}."
    )
    measure = "the residuals' mean kurtosis"
    return [
        against_replicates(
            "tails", measure, own.mean(), replicated, advice=advice, tolerance=1.5, side="above"
        )
    ]


def symmetry(histories: Histories, residuals: np.ndarray) -> list[Check]:
    """Student-t errors find the centre of the returns, and an alpha is their mean."""
    counts = np.isfinite(residuals).sum(axis=0)
    centred = np.nan_to_num(residuals)
    # The fit's centre and the plain mean come from the same returns, so only the tails part them.
    beyond = (
        centred
        - centred.clip(-1, 1)
        + (centred.clip(-1, 1).sum(axis=0) / counts.clip(1)) * np.isfinite(residuals)
    )
    with np.errstate(invalid="ignore"):
        gaps = centred.sum(axis=0) / np.sqrt((centred**2).sum(axis=0))
    own, pooled = (
        2 * _score_p_values(part * np.sign(part.sum(axis=0))) for part in (beyond, beyond.sum(axis=1))
    )
    return _verdict(
        "symmetry",
        "the residuals' mean, in standard errors,",
        gaps,
        own,
        float(pooled),
        histories,
        tolerance=0.5,
        advice="Returns are skewed ({funds}), and Student-t errors then miss their mean, which is the alpha. "
        "Use the prior degrees_of_freedom=inf.",
    )


def prior_conflicts(histories: Histories, prior: FundPriors, priors: Mapping[str, Any]) -> list[Check]:
    """Box's test: what a prior adds to a fund's sum of squares is chi-squared, if the fund was drawn from it."""
    data, found = histories.weighted, []
    ols, diffuse = data.ols, fund_posterior(data, prior, np.inf).sum_of_squares
    variance = np.where((ols.variance > 0) & (ols.spare_rows >= _FEWEST_SPARE_ROWS), ols.variance, np.nan)
    added = {}
    if prior.loading_covariances is not None:
        advice = (
            "The prior on loadings pulls on funds that are unlike the rest ({funds}). Give them a group in "
            "attributes (--attributes), or use the prior loadings=inf."
        )
        surplus = diffuse - prior.sum_of_squares - variance * ols.spare_rows
        added["loadings"] = surplus, len(histories.regressors), advice
    if isinstance(skill := priors["skill"], float) and skill < np.inf:
        advice = (
            "Skill is larger than its prior allows ({funds}). Widen the prior skill (--skill), up to inf."
        )
        added["skill"] = fund_posterior(data, prior, skill).sum_of_squares - diffuse, 1, advice
    for name, (surplus, size, advice) in added.items():
        # Conjugate priors are tighter for calm funds. Those are held only to the width that was stated.
        ratios = surplus / size / np.maximum(variance, prior.expected_variance)
        own = stats.f.sf(ratios, size, ols.spare_rows)
        known = own[np.isfinite(own)].clip(1e-300)
        pooled = stats.chi2.sf(-2 * np.log(known).sum(), 2 * len(known))
        measure = "the squared distance from the prior, in its own units,"
        checks = _verdict(
            f"prior_on_{name}", measure, ratios - 1, own, pooled, histories, tolerance=1, advice=advice
        )
        found += [replace(check, observed=check.observed + 1, expected=1.0) for check in checks]
    return found


def _slope_check(
    name: str, measure: str, residuals: np.ndarray, foretold: np.ndarray, histories: Histories, **rule: Any
) -> list[Check]:
    """Is the slope of the residuals on `foretold` positive?"""
    terms = residuals * foretold
    absent = np.isnan(terms)
    terms[absent] = 0
    with np.errstate(divide="ignore", invalid="ignore"):
        slopes = terms.sum(axis=0) / np.where(absent, 0, foretold**2).sum(axis=0)
        weights = np.nan_to_num(1 / np.sqrt((terms**2).sum(axis=0)), posinf=0)
    pooled = float(_score_p_values(terms @ weights))
    return _verdict(name, measure, slopes, _score_p_values(terms), pooled, histories, **rule)


def _verdict(
    name: str,
    measure: str,
    effects: np.ndarray,
    own: np.ndarray,
    pooled: float,
    histories: Histories,
    *,
    tolerance: float,
    advice: str,
) -> list[Check]:
    """The effect shown is the mean of the funds that fail on their own, or else of all."""
    if not (judged := np.isfinite(effects)).any():
        return []
    tests = judged.sum() * 2 if judged.sum() > 1 else 1
    own, pooled = np.where(judged, own * tests, np.inf), pooled * min(tests, 2)
    alone, effect = (own < LEVEL) & (np.abs(effects) > tolerance), float(effects[judged].mean())
    passed = not (alone.any() or (pooled < LEVEL and abs(effect) > tolerance))
    named = "the funds as a whole"
    if alone.any():
        effect, named = (
            float(effects[alone].mean()),
            several(histories.funds[np.argsort(own)][alone[np.argsort(own)]]),
        )
    p_value = float(min(own.min(), pooled, 1.0))
    return [Check(name, measure, effect, 0.0, p_value, passed, advice.format(funds=named))]


def _score_p_values(terms: np.ndarray) -> np.ndarray:
    """Of the sum down each column, against a positive mean."""
    return stats.norm.sf(terms.sum(axis=0) / np.sqrt((terms**2).sum(axis=0)).clip(1e-150))


def _standardised(residuals: np.ndarray) -> np.ndarray:
    counts = np.isfinite(residuals).sum(axis=0).clip(1)
    return residuals / np.sqrt(np.nansum(residuals**2, axis=0) / counts).clip(1e-150)


def _trailing_sums(values: np.ndarray, length: int) -> np.ndarray:
    """Of the `length` rows before each."""
    totals = np.cumsum(np.vstack([np.zeros((length + 1, values.shape[1])), values]), axis=0)
    return totals[length:-1] - totals[: -length - 1]
