import numpy as np
import pytest
from scipy import integrate, special, stats

from custom_steps.kernels.partitions.sequential_tests import MEAN, VARIANCE, first_alarm, look
from custom_steps.kernels.partitions.tail_areas import two_sided_f, two_sided_t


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


@pytest.mark.parametrize("degrees", [1, 5.5, 60, 20_000])
@pytest.mark.parametrize("size", [0.01, 0.5, 1, 1.02, 3, 12])
def test_tail_areas_match_scipy_far_into_the_tails(degrees, size):
    assert two_sided_t(size**2, degrees) == pytest.approx(2 * stats.t.sf(size, degrees), rel=1e-8, abs=0)
    for other in (6.0, 300.0):
        expected = 2 * min(stats.f.cdf(size, degrees, other), stats.f.sf(size, degrees, other))
        assert two_sided_f(size * degrees, degrees, other, other) == pytest.approx(
            expected, rel=1e-8, abs=1e-290
        )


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


@pytest.mark.parametrize("kind", [MEAN, VARIANCE])
@pytest.mark.parametrize("process", ["normal", "fat", "drifting"])
def test_the_shortcuts_never_change_an_alarm(kind, process):
    rng = np.random.default_rng(3)
    values = rng.standard_t(3, 500) if process == "fat" else rng.normal(size=500)
    if process == "drifting":
        values = values * np.linspace(1, 2, 500) + np.linspace(0, 1, 500)
    looks = np.arange(100, 501)
    p_values = np.array([look(values[:n], 7)[kind] for n in looks])
    # A level a hair above a look's p-value is the hardest case for the bound.
    for index in range(len(looks)):
        level, first = p_values[index] * (1 + 1e-9), max(index - 25, 0)
        expected = first + np.argmax(p_values[first:] < level)
        assert first_alarm(values, looks[first], 7, kind, level) == (looks[expected], p_values[expected])
    assert first_alarm(values, 100, 7, kind, p_values.min()) == (0, 1.0)
