import functools

import numpy as np
import pytest
from scipy import integrate, special, stats

from custom_steps.kernels.partitions import sequential_bounds as bounds
from custom_steps.kernels.partitions.sequential_splits import MEAN, VARIANCE, extend
from custom_steps.kernels.partitions.sequential_tests import first_alarm, look
from custom_steps.kernels.partitions.tail_areas import beta_tail_floor, t_tail_floor, two_sided_f, two_sided_t


def plain_look(values, min_length):
    """The paper's equations (1) to (3), corrected, one split at a time."""
    log_weights, p_mean, p_variance = [], [], []
    for tau in range(min_length, len(values) - min_length + 1):
        old, new = values[:tau], values[tau:]
        n1, n2, v1, v2 = len(old), len(new), old.var(ddof=1), new.var(ddof=1)
        log_weights.append(
            sum(
                -np.log(n) / 2 + special.gammaln((n - 1) / 2) - (n - 1) / 2 * np.log((n - 1) * v)
                for n, v in [(n1, v1), (n2, v2)]
            )
        )
        cos2 = v2 / n2 / (v1 / n1 + v2 / n2)
        f1 = (n2 - 1) / (n2 - 3) * cos2 + (n1 - 1) / (n1 - 3) * (1 - cos2)
        f2 = sum((n - 1) ** 2 / ((n - 3) ** 2 * (n - 5)) * c**2 for n, c in [(n2, cos2), (n1, 1 - cos2)])
        b = 4 + f1**2 / f2
        t = (old.mean() - new.mean()) / np.sqrt((b - 2) / b * f1 * (v1 / n1 + v2 / n2))
        p_mean.append(2 * stats.t.sf(abs(t), b))
        p_variance.append(2 * min(stats.f.cdf(v1 / v2, n1 - 1, n2 - 1), stats.f.sf(v1 / v2, n1 - 1, n2 - 1)))
    weights = special.softmax(log_weights)
    return weights @ p_mean, weights @ p_variance, weights


@pytest.mark.parametrize("degrees", [1.0, 5.5, 60.0, 20_000.0])
@pytest.mark.parametrize("size", [0.01, 0.5, 1.0, 1.02, 3.0, 12.0])
def test_tail_areas_match_scipy_far_into_the_tails(degrees, size):
    assert two_sided_t(size**2, degrees) == pytest.approx(2 * stats.t.sf(size, degrees), rel=1e-8, abs=0)
    for other in (6.0, 300.0):
        expected = 2 * min(stats.f.cdf(size, degrees, other), stats.f.sf(size, degrees, other))
        assert two_sided_f(size * degrees, degrees, other, other) == pytest.approx(
            expected, rel=1e-8, abs=1e-290
        )


@pytest.mark.parametrize("degrees", [5, 5.5, 60, 20_000])
def test_the_floors_lie_a_little_under_the_tail_areas(degrees):
    for size in np.append(0, np.geomspace(1e-3, 30, 40)):
        factor, exponent = t_tail_floor(size**2, float(degrees))
        ratio = factor * np.exp(exponent) / (2 * stats.t.sf(size, degrees))
        assert (0.7 if size < 3 else 0.4) < ratio < 1 + 1e-9
    shares = np.geomspace(1e-12, 0.5, 30)
    for other in (5, 300, 20_000):
        beta = stats.beta(degrees / 2, other / 2)
        x = np.append(beta.ppf(shares), beta.isf(shares))
        floors = [beta_tail_floor(*beta.args, point) for point in x] * beta.pdf(x) * x * (1 - x)
        ratios = floors / np.minimum(beta.cdf(x), beta.sf(x))
        assert 0.6 < ratios.min() < ratios.max() < 1 + 1e-9


def test_equal_means_have_a_p_value_of_one():
    assert two_sided_t(0.0, 9.0) == 1


@pytest.mark.parametrize(("shift", "ratio", "origin"), [(0, 1, 0), (2, 1, 0), (0, 6, 0), (1, 0.2, 1e6)])
def test_a_look_matches_the_formulas(shift, ratio, origin):
    rng = np.random.default_rng(1)
    values = origin + np.concatenate([rng.normal(size=31), rng.normal(shift, ratio, size=19)])
    p_mean, p_variance, posterior = look(values, 7)
    expected = plain_look(values, 7)
    np.testing.assert_allclose([p_mean, p_variance], expected[:2], rtol=1e-6)
    np.testing.assert_allclose(posterior, np.pad(expected[2], 7), rtol=1e-6)


def test_the_posterior_of_the_date_is_the_integral_of_the_likelihood():
    values = np.random.default_rng(2).normal(size=15) * np.repeat([1, 2], [6, 9])
    mean, log_variance = np.linspace(-12, 12, 500)[:, None], np.linspace(-5, 8, 200)

    def evidence(part):
        density = stats.norm.pdf(part[:, None, None], mean, np.exp(log_variance / 2)).prod(axis=0)
        return integrate.trapezoid(integrate.trapezoid(density))

    exact = np.array([evidence(values[:tau]) * evidence(values[tau:]) for tau in range(6, 10)])
    np.testing.assert_allclose(look(values, 6)[2][6:10], exact / exact.sum(), rtol=1e-3)


def awkward(process, size):
    rng = np.random.default_rng(3)
    values = rng.standard_t(3, size) if process == "fat" else rng.normal(size=size)
    if process == "drifting":
        values = values * np.linspace(1, 2, size) + np.linspace(0, 1, size)
    if process == "regimes":
        values *= rng.lognormal(0, 0.7, size // 50).repeat(50)
    if process == "ties and a crash":
        values = np.where(np.arange(size) % 6, values.round(), values)
        values[size // 2] = -25
    if process == "all but flat":
        values[size // 2 :] *= 1e-7
    return values


@functools.cache
def every_p_value(process):
    """Look by kind, from the first of 14 values to the last of 500."""
    values = awkward(process, 500)
    return np.array([look(values[:n], 7)[:2] for n in range(14, 501)])


PROCESSES = ["normal", "fat", "drifting", "regimes", "ties and a crash", "all but flat"]


@pytest.mark.parametrize("kind", [MEAN, VARIANCE])
@pytest.mark.parametrize("process", PROCESSES)
def test_the_shortcuts_never_change_an_alarm(kind, process):
    values, p_values = awkward(process, 500), every_p_value(process)[:, kind]
    # A level a hair above a look's p-value is the hardest case for the bound.
    for index in np.flatnonzero(p_values > 1e-300):
        level, first = p_values[index] * (1 + 1e-9), max(index - 60, 0)
        expected = first + np.argmax(p_values[first:] < level)
        assert first_alarm(values, 14 + first, 7, kind, level, True) == (14 + expected, p_values[expected])
    assert first_alarm(values, 14, 7, kind, p_values.min(), True) == (0, 1.0)


def bounded(values, kind):
    """After each look from the 30th: the look, and the blocks in use."""
    table, (blocks, work), count = np.zeros((4, len(values) + 1)), bounds.new_blocks(len(values)), 0
    for n in range(1, len(values) + 1):
        extend(table, values, n)
        if n >= 30:
            _, count = bounds.lower_bound(table, n, 7, kind, 1e-4, blocks, count, work)
            yield n, blocks[:, :count]


@pytest.mark.parametrize("process", PROCESSES)
def test_no_block_outweighs_its_cap_however_long_it_is_shut(process):
    values, longest = awkward(process, 1500), 0
    sums, squares = np.cumsum([values - values[0], (values - values[0]) ** 2], axis=1)

    def evidence(size, total, square, whole):
        scatter = np.maximum(square - total * total / size, 1e-15 * whole)
        return special.gammaln((size - 1) / 2) - np.log(size) / 2 - (size - 1) / 2 * np.log(np.pi * scatter)

    for n, blocks in bounded(values, MEAN):
        if n % 7:
            continue
        tau, sizes = np.arange(7, n - 6), blocks[bounds._SIZE].astype(int)
        old = sums[tau - 1], squares[tau - 1]
        weights = evidence(tau, *old, old[1])
        weights += evidence(n - tau, sums[n - 1] - old[0], squares[n - 1] - old[1], squares[n - 1])
        assert (6 + sizes.cumsum()).tolist() == blocks[bounds._LAST].tolist()
        assert sizes.sum() == len(tau)
        assert (np.logaddexp.reduceat(weights, sizes.cumsum() - sizes) < blocks[bounds._LOG_NOW] + 1e-6).all()
        longest = max(longest, n - blocks[bounds._OPENED].min())
    assert longest > 100


def test_a_long_window_keeps_few_blocks_and_opens_few_splits():
    looks = bounded(awkward("normal", 20_000), VARIANCE)
    counts, opened = np.transpose(
        [(blocks.shape[1], blocks[bounds._SIZE] @ (blocks[bounds._OPENED] == n)) for n, blocks in looks]
    )
    assert counts.mean() < 30
    assert opened.mean() < 60
