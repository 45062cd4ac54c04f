"""The partition sampler against exact posteriors, from dense densities and a sum over every partition."""

from functools import partial

import numpy as np
import pytest
from scipy import special, stats

from custom_steps.kernels.partitions import partition_gibbs
from custom_steps.kernels.partitions.partition_gibbs import draw_means, draw_variances

RATE, MIN_LENGTH, SIZE = 0.08, 3, 64
MU, SIGMA, ALPHA, BETA = 0.3, 1.5, 2.5, 2.0


def problem(kind):
    """The kernel with its data, and the log evidence of a regime."""
    rng = np.random.default_rng(0)
    if kind == "variance":
        values = rng.normal(size=SIZE) * np.repeat([1, 2.5, 0.8], [20, 14, 30])

        def evidence(part):
            shape = BETA / ALPHA * np.eye(len(values[part]))
            return stats.multivariate_t.logpdf(values[part], shape=shape, df=2 * ALPHA)

        return partial(draw_variances, residuals=values, alpha=ALPHA, beta=BETA), evidence
    variance = rng.uniform(0.5, 2, SIZE)
    values = rng.normal(np.repeat([0, 1.5, -0.5], [20, 14, 30]), variance**0.5)

    def evidence(part):
        return stats.multivariate_normal.logpdf(values[part] - MU, cov=np.diag(variance[part]) + SIGMA**2)

    return partial(draw_means, values=values, precision=1 / variance, mu=MU, sigma=SIGMA), evidence


def exact_break_probabilities(evidence):
    duration = stats.geom(RATE, loc=MIN_LENGTH - 1)
    score = np.full((SIZE + 1, SIZE + 1), -np.inf)
    for start, stop in zip(*np.triu_indices(SIZE + 1, 1), strict=True):
        prior = duration.logsf(stop - start - 1) if stop == SIZE else duration.logpmf(stop - start)
        score[start, stop] = prior + evidence(slice(start, stop))
    before, after = np.zeros(SIZE + 1), np.zeros(SIZE + 1)
    for step in range(1, SIZE + 1):
        before[step] = special.logsumexp(before + score[:, step])
        after[SIZE - step] = special.logsumexp(after + score[SIZE - step])
    return np.exp(before + after - before[-1])[1:-1]


def worst_error(draw, exact, sweeps):
    """Of each date's break probability and of the number of breaks, in Monte Carlo standard errors."""
    rng, ends, found = np.random.default_rng(1), np.array([SIZE]), np.zeros((sweeps, SIZE + 1))
    for sweep in range(sweeps):
        ends, _ = draw(ends, rate=RATE, min_length=MIN_LENGTH, rng=rng)
        found[sweep, ends] = 1
    found = found[:, 1:-1]
    assert not found[:, exact == 0].any()
    batches = np.column_stack([found, found.sum(axis=1)]).reshape(50, -1, SIZE).mean(axis=1)
    error = np.maximum(batches.std(axis=0, ddof=1) / 50**0.5, 2 / sweeps)
    return np.abs((batches.mean(axis=0) - [*exact, exact.sum()]) / error).max()


@pytest.fixture(scope="module", params=["mean", "variance"])
def case(request):
    draw, evidence = problem(request.param)
    return draw, exact_break_probabilities(evidence)


def test_break_probabilities_are_exact(case):
    assert worst_error(*case, sweeps=5000) < 4.5


def test_they_stay_exact_when_the_densest_pass_is_rare(case, monkeypatch):
    monkeypatch.setattr(partition_gibbs, "_FREQUENT", 1.0)
    assert worst_error(*case, sweeps=5000) < 4.5


def test_that_check_catches_a_sampler_that_forgets_the_thinning(case, monkeypatch):
    right = partition_gibbs._sum_forward
    monkeypatch.setattr(partition_gibbs, "_sum_forward", lambda *given: right(*given[:6], 0.0, *given[7:]))
    monkeypatch.setattr(partition_gibbs, "_sweep", partition_gibbs._sweep.py_func)
    assert worst_error(*case, sweeps=500) > 8


def test_a_rate_of_zero_leaves_one_regime():
    draw, _ = problem("variance")
    ends, values = draw(np.array([SIZE]), rate=0.0, min_length=MIN_LENGTH, rng=np.random.default_rng(0))
    assert ends.tolist() == [SIZE]
    assert values.shape == (1,)
