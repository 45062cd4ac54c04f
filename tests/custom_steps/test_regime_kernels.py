"""Each regime kernel against enumeration, a dense Gaussian or quadrature."""

from itertools import combinations, pairwise, product

import numpy as np
import pytest
from scipy import stats
from scipy.special import betaln, gammaln, logsumexp

from custom_steps.kernels.regimes import break_hints, regime_paths, regime_regression, regime_splits
from tests.custom_steps.chain_checks import LIMIT, errors_from, frequency_errors

VARIANCES = np.geomspace(1e-3, 1e3, 400)


def every_path(length, counts):
    return [(0, *cuts) for count in counts for cuts in combinations(range(1, length), count - 1)]


def path_weights(table, chance, absorbs, keep_count):
    regimes, length = table.shape
    weights = {}
    for starts in every_path(length, [regimes] if keep_count else range(1, regimes + 1)):
        path = np.searchsorted(starts, np.arange(length), side="right") - 1
        free = np.ones(length - 1, bool) if not absorbs else path[:-1] < regimes - 1
        prior = np.where(np.diff(path), np.log(chance), np.log1p(-chance))[free].sum()
        weights[starts] = prior + table[path, np.arange(length)].sum()
    return weights


def draw_paths(table, chance, absorbs, keep_count, draws=10_000):
    rng, scratch, starts = np.random.default_rng(1), np.zeros((5, table.shape[1])), np.empty(len(table), int)
    arguments = chance, absorbs, keep_count, scratch, starts
    return [tuple(starts[: regime_paths.draw_starts(rng, table.copy(), *arguments)]) for _ in range(draws)]


@pytest.mark.parametrize("absorbs", [False, True])
@pytest.mark.parametrize("keep_count", [False, True])
def test_ffbs_draws_every_path_as_often_as_enumeration_says(absorbs, keep_count):
    table = np.random.default_rng(0).normal(size=(3, 7))
    settings = table, 0.3, absorbs, keep_count
    assert frequency_errors(path_weights(*settings), draw_paths(*settings)).max() < LIMIT


def test_enumeration_catches_a_filter_that_forgets_the_last_regime_absorbs():
    table = np.random.default_rng(0).normal(size=(3, 7))
    wrong = draw_paths(table, 0.3, False, False)
    assert frequency_errors(path_weights(table, 0.3, True, False), wrong).max() > 2 * LIMIT


def test_ffbs_does_not_underflow_when_the_best_path_begins_badly():
    table = np.zeros((3, 300))
    table[1, :] = -50.0
    table[0, 200:] = table[2, :200] = -40.0
    table[1, 199] = -45.0
    assert set(draw_paths(table, 0.01, False, False, 20)) == {(0, 199, 200)}


class Regression:
    """One short series, with two clusters for each of its parameters."""

    def __init__(self, length, p, seed=0):
        rng = np.random.default_rng(seed)
        self.design = np.column_stack([np.ones(length), rng.normal(size=(length, p - 1))])
        self.response = rng.normal(size=length) + 2.0 * (np.arange(length) >= length // 2)
        columns = np.ascontiguousarray(self.design.T)
        self.sums = regime_regression.running_sums(columns, self.response, 0.0, np.array([0, length]))
        coefficient = [[0.0, 1.0, 0.0], [1.5, 4.0, 0.0]]
        self.priors = np.array([*[coefficient] * p, [[2.0, 1.5, gammaln(2.0)], [2.0, 4.0, gammaln(2.0)]]])

    def log_marginal(self, left, right, labels, variances):
        x, y = self.design[left:right], self.response[left:right]
        mean, precision, _ = self.priors[np.arange(x.shape[1]), labels[:-1]].T
        strengths, directions = np.linalg.eigh(x / precision @ x.T)
        spread = np.sqrt(strengths + np.reshape(variances, (-1, 1)))
        return stats.norm.logpdf((y - x @ mean) @ directions, scale=spread).sum(axis=1)

    def log_joint_by_variance(self, left, right, labels):
        shape, scale, _ = self.priors[-1, labels[-1]]
        prior = stats.invgamma.logpdf(VARIANCES, shape, scale=scale) + np.log(np.gradient(VARIANCES))
        return prior + self.log_marginal(left, right, labels, VARIANCES)


@pytest.mark.parametrize(("left", "right"), [(0, 12), (3, 5), (11, 12)])
def test_marginal_likelihood_is_the_dense_gaussians(left, right):
    problem, labels, size = Regression(12, 4), np.array([0, 1, 1, 0, 0]), right - left
    gram = problem.sums[right] - problem.sums[left]
    found = regime_regression.log_marginal(gram, size, 0.7, problem.priors, labels, np.empty((6, 4)))
    exact = problem.log_marginal(left, right, labels, 0.7)[0]
    assert found - size / 2 * np.log(2 * np.pi) == pytest.approx(exact, rel=1e-10)


def test_regime_parameters_have_the_moments_that_quadrature_gives():
    problem, labels, rng = Regression(8, 3), np.array([[0, 1, 0, 1]]), np.random.default_rng(2)
    weights = problem.log_joint_by_variance(0, 8, labels[0])
    weights = np.exp(weights - logsumexp(weights))
    x, (mean, precision, _) = problem.design, problem.priors[np.arange(3), labels[0, :3]].T
    covariance = np.linalg.inv(x.T @ x / VARIANCES[:, None, None] + np.diag(precision))
    centre = np.einsum(
        "vab,vb->va", covariance, x.T @ problem.response / VARIANCES[:, None] + precision * mean
    )
    squares = covariance + centre[:, :, None] * centre[:, None]
    exact = weights @ np.column_stack([centre, squares.reshape(-1, 9), np.log(VARIANCES)])

    coefficients, variances, draws = np.zeros((1, 3)), np.ones(1), []
    fixed = np.array([0, 1]), problem.sums[-1:], np.array([8]), problem.priors, labels
    for _ in range(10_000):
        regime_regression.draw_parameters(rng, 0, 1, *fixed, coefficients, variances)
        draws.append([*coefficients[0], *np.outer(coefficients, coefficients).ravel(), np.log(variances[0])])
    assert errors_from(exact, draws).max() < LIMIT


def split_merge_errors(assumed_chance, hints=(1, 1, 1, 1, 1), beta=None):
    """Breaks, and the first regime's alpha cluster. A second series, which stays put, holds every cluster open."""
    length, chance, problem, rng = 6, 0.3, Regression(6, 2), np.random.default_rng(3)
    shares = np.array([[0.6, 0.3], [0.2, 0.75], [0.5, 0.4]])

    def evidence(left, right, alpha_clusters):
        return logsumexp(
            [
                logsumexp(problem.log_joint_by_variance(left, right, np.array(labels)))
                + np.log(shares[[0, 1, 2], labels]).sum()
                for labels in product(alpha_clusters, [0, 1], [0, 1])
            ]
        )

    later = {span: evidence(*span, [0, 1]) for span in combinations(range(1, length + 1), 2)}
    opening = {(end, c): evidence(0, end, [c]) for end in range(1, length + 1) for c in (0, 1)}
    weights = {}
    for path, cluster in product(every_path(length, range(1, length + 1)), (0, 1)):
        ends = *path[1:], length
        prior = (len(path) - 1) * np.log(chance / (1 - chance))
        if beta:
            prior = betaln(beta[0] + len(path) - 1, beta[1] + length - len(path))
        weights[path, cluster] = prior + opening[ends[0], cluster] + sum(later[s] for s in pairwise(ends))

    first, counts, starts = np.array([0, 7, 14]), np.array([1, 2]), np.zeros(14, int)
    labels, values = np.zeros((14, 3), int), np.tile([0.0, 0.0, 1.0, np.nan], (14, 1))
    starts[8], labels[8], running = 3, 1, np.tile(np.cumsum([0.0, *hints]), 2)
    series = np.array([30, 0]), np.tile(problem.sums, (2, 1)), running, np.ones(2), np.array([0, 6, 12])
    break_prior = (*beta, 1.0) if beta else (assumed_chance, 1 - assumed_chance, 0.0)
    fixed = *series, np.array([break_prior] * 2), problem.priors, shares, first
    visited = []
    for _ in range(30_000):
        regime_splits.split_and_merge(rng, 0, 2, *fixed, counts, starts, labels, values)
        visited.append((tuple(starts[: counts[0]]), labels[0, 0]))
    return frequency_errors(weights, visited)


@pytest.mark.parametrize(("hints", "beta"), [((1, 1, 1, 1, 1), (1, 2)), ((0.3, 4, 1, 0.2, 2), None)])
def test_splits_and_merges_visit_every_path_as_often_as_enumeration_says(hints, beta):
    assert split_merge_errors(0.3, hints, beta).max() < LIMIT


def test_the_hints_find_both_ends_of_a_calm_spell():
    rng, columns, ends = np.random.default_rng(1), np.ones((1, 200)), np.array([0, 200])
    response = rng.normal(0, np.repeat([1, 0.05, 1], [90, 20, 90]))
    sums, hints = regime_regression.running_sums(columns, response, 0.0, ends), np.empty(200)
    break_hints.running_hints(rng, 0, 1, sums, ends, np.zeros((1, 1)), np.ones(1), hints)
    weights = np.diff(hints, prepend=0)
    assert weights[1:].min() > 0
    assert weights[[90, 110]] == pytest.approx(weights.max())
    assert weights[95:105].max() < 0.1 * weights.max()


def test_enumeration_catches_splits_accepted_a_tenth_too_readily():
    assert split_merge_errors(0.33).max() > LIMIT
