"""The volatility filter against enumeration, its step against the model, and the whole by Geweke's test."""

from itertools import product

import numpy as np
import pymc as pm
import pytensor
import pytest
from scipy import integrate, special, stats

import custom_steps as cs
from custom_steps.kernels.core import near_normal
from custom_steps.kernels.core.references import Offer, Reference
from custom_steps.kernels.volatility import level_filter, level_paths
from custom_steps.kernels.volatility.level_filter import Dynamics, system_of
from custom_steps.kernels.volatility.skewed_t import SkewedT
from tests.custom_steps.chain_checks import LIMIT, errors_from, frequency_errors

pytestmark = pytest.mark.slow

LEVELS, VALUES = 0.5 * 1.6 ** np.arange(4), np.array([0.3, -2.5, 1.1, -0.2])
MEAN, DYNAMICS = 0.1, Dynamics(centre=0.9, rate=0.4, step=0.6, reversion=0.8, leverage=0.9, nu=5.0, skew=-0.3)
SYSTEM = system_of(LEVELS, MEAN, DYNAMICS)


@pytest.fixture(autouse=True)
def without_compiling():
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        yield


def hansen(z, nu=DYNAMICS.nu, skew=DYNAMICS.skew):
    """The density as his paper writes it."""
    c = special.gamma((nu + 1) / 2) / special.gamma(nu / 2) / np.sqrt(np.pi * (nu - 2))
    a = 4 * skew * c * (nu - 2) / (nu - 1)
    b = np.sqrt(1 + 3 * skew**2 - a**2)
    return b * c * (1 + ((b * z + a) / (1 + skew * np.sign(b * z + a))) ** 2 / (nu - 2)) ** (-(nu + 1) / 2)


def next_level(level, error):
    """From the words of `VolatilityPath`."""
    tilt = -DYNAMICS.leverage * error - DYNAMICS.reversion * np.log(LEVELS[level] / DYNAMICS.centre)
    odds = np.eye(4)[level]
    sizes = np.diff(stats.expon.cdf(np.log(1.6) * np.arange(60), scale=DYNAMICS.step))
    for sign in [sign for sign in (1, -1) if 0 <= level + sign < 4]:
        targets = np.clip(level + sign * np.arange(1, 60), 0, 3)
        odds += np.bincount(targets, sizes, 4) * DYNAMICS.rate / (1 - DYNAMICS.rate) / 2 * np.exp(sign * tilt)
    return odds / odds.sum()


def log_joint(path, values=VALUES):
    first, errors = (
        stats.norm.pdf(np.log(LEVELS / DYNAMICS.centre), 0, 0.5),
        (values - MEAN) / LEVELS[[*path]],
    )
    moves = [
        next_level(level, error)[after] for level, error, after in zip(path, errors, path[1:], strict=False)
    ]
    return np.log([first[path[0]] / first.sum(), *moves, *hansen(errors) / LEVELS[[*path]]]).sum()


@pytest.fixture(scope="module")
def exact():
    return {path: log_joint(path) for path in product(range(4), repeat=4)}


def test_the_errors_have_hansens_density_and_draws_that_follow_it():
    errors, points = SkewedT.with_moments(0, 1, 5.0, -0.3), np.array([-3, -0.2, 0.5, 2])
    np.testing.assert_allclose(np.exp(errors.log_density(points)), hansen(points))
    np.testing.assert_allclose(
        errors.cdf(points), [integrate.quad(hansen, -np.inf, x)[0] for x in points], 1e-6
    )
    assert stats.kstest(errors.draw(np.random.default_rng(1), 20_000), errors.cdf).pvalue > 1e-3
    normal = SkewedT.with_moments(1, 2, np.inf)
    np.testing.assert_allclose(normal.log_density(points), stats.norm.logpdf(points, 1, 2), atol=1e-5)


def test_the_filter_gives_the_sum_over_all_paths(exact):
    chances = SYSTEM.first.copy()
    found = level_filter.log_densities(SYSTEM, VALUES, chances)
    assert found.sum() == pytest.approx(special.logsumexp(list(exact.values())), abs=1e-9)
    lasts = [next_level(level, (VALUES[-1] - MEAN) / LEVELS[level]) for level in range(4)]
    np.testing.assert_allclose(chances, special.softmax(list(exact.values())) @ [lasts[p[-1]] for p in exact])


def test_returns_may_come_in_pieces_of_any_length():
    values, chances = np.random.default_rng(1).standard_t(3, 50), SYSTEM.first.copy()
    pieces = [level_filter.log_densities(SYSTEM, part, chances) for part in np.split(values, [1, 20])]
    np.testing.assert_allclose(np.concatenate(pieces), level_filter.log_densities(SYSTEM, values))


def path_errors(exact, system):
    rng = np.random.default_rng(1)
    return frequency_errors(
        exact, [tuple(level_filter.draw_path(rng, system, VALUES)) for _ in range(20_000)]
    )


def test_paths_are_drawn_from_their_posterior(exact):
    assert path_errors(exact, SYSTEM).max() < LIMIT


def test_that_check_catches_a_sampler_that_forgets_the_size_of_a_move(exact, monkeypatch):
    backward = level_filter._backward
    monkeypatch.setattr(
        level_filter, "_backward", lambda system, *rest: backward(system._replace(further=0.7), *rest)
    )
    assert path_errors(exact, SYSTEM).max() > LIMIT


def test_the_average_transition_is_the_integral_over_the_error():
    exact = [
        integrate.quad_vec(lambda e, k=k: hansen(e) * next_level(k, e), -60, 60, 1e-6)[0] for k in range(4)
    ]
    np.testing.assert_allclose(level_filter.transitions(SYSTEM), exact, atol=2e-4)


def test_the_models_log_density_is_the_joint_of_several_series():
    with pm.Model() as model:
        path = cs.VolatilityPath("path", LEVELS, [4, 3], *DYNAMICS)
        cs.VolatilityReturns("y", path, MEAN, observed=[*VALUES, *VALUES[1:]])
    logp = model.compile_logp()
    for own in np.random.default_rng(1).integers(4, size=(10, 7)):
        assert logp({"path": own}) == pytest.approx(log_joint(own[:4]) + log_joint(own[4:], VALUES[1:]))
    assert logp({"path": np.full(7, 4)}) == -np.inf


def test_forward_draws_follow_the_log_density():
    with pm.Model():
        path = cs.VolatilityPath("path", LEVELS, np.full(4000, 2), *DYNAMICS)
        paths, values = (
            part.reshape(-1, 2)
            for part in pm.draw([path, cs.VolatilityReturns("y", path, MEAN)], random_seed=1)
        )
    pairs = list(product(range(4), repeat=2))
    logp = pm.compile(
        [pair := pytensor.tensor.lvector()], pm.logp(cs.VolatilityPath.dist(LEVELS, 2, *DYNAMICS), pair)
    )
    weights = {pair: float(logp(pair)) for pair in pairs}
    assert np.exp(list(weights.values())).sum() == pytest.approx(1)
    assert frequency_errors(weights, list(map(tuple, paths))).max() < LIMIT
    errors = (values[:, 0] - MEAN) / LEVELS[paths[:, 0]]
    assert stats.kstest(errors, SYSTEM.errors.cdf).pvalue > 1e-3
    surprises = np.eye(4)[paths[:, 1]] - [next_level(*own) for own in zip(paths[:, 0], errors, strict=True)]
    assert errors_from(0, surprises @ np.arange(4) * np.tanh(errors)) < LIMIT


def hierarchy(lengths, observed=None):
    shape = len(lengths)
    mean, leverage = pm.Normal("mean", 0, 0.3, shape=shape), pm.Normal("leverage", 0.5, 1, shape=shape)
    rate, skew = pm.Beta("rate", 3, 6, shape=shape), pm.Uniform("skew", -0.6, 0.6, shape=shape)
    path = cs.VolatilityPath("path", LEVELS, lengths, 0.9, rate, 0.6, 0.8, leverage, 5, skew)
    return cs.VolatilityReturns("y", path, mean, observed=observed), [mean, leverage, rate, skew]


def test_the_parameters_target_is_the_models_density_summed_over_paths():
    with pm.Model() as model:
        step = cs.VolatilityPathStep(*hierarchy([3], VALUES[:3]))
    logp, rng = model.compile_logp(), np.random.default_rng(1)
    point = {name: rng.normal(size=1) for name in model.initial_point() if name != "path"}
    summed = special.logsumexp(
        [logp(point | {"path": np.array(path)}) for path in product(range(4), repeat=3)]
    )
    assert step.marginal_log_density(point).item() == pytest.approx(summed)


def geweke_errors(rounds=12, series=400, days=8):
    """Each series is a chain that starts at the prior, and alternates our step with new returns."""
    with pm.Model() as model:
        returns, free = hierarchy(np.full(series, days))
        step = cs.VolatilityPathStep(returns, free, jumps=1, rng=1)
    step.tune, rng = False, np.random.default_rng(2)
    roots, skews = np.tile(0.7 * np.eye(4), (series, 1, 1)), np.array([0.4, -0.4, 0.4, -0.4])
    step._reference = Reference(np.zeros((series, 4)), roots, skews, 0.5)
    names = [value.name for value in model.value_vars]
    draws = [
        model.rvs_to_transforms[rv].forward(rv, *rv.owner.inputs) if model.rvs_to_transforms[rv] else rv
        for rv in model.free_RVs
    ]

    def statistics(point):
        path, values = point["path"].reshape(-1, days), point["y"].reshape(-1, days)
        own = step._parameters.values(point)
        reaction = (np.sign(np.diff(path)) * np.tanh(values[:, :-1])).mean(axis=1)
        return np.column_stack(
            [own, own**2, path.mean(axis=1), (np.diff(path) != 0).mean(axis=1), reaction * own[:, 1]]
        )

    point = dict(zip(names, pm.draw(draws, random_seed=3), strict=True))
    before = statistics(point)
    for _ in range(rounds):
        point = step.step(point)[0]
        pairs = zip(step._systems(point)[0], point["path"].reshape(-1, days), strict=True)
        point["y"] = np.concatenate(
            [s.mean + LEVELS[p] * level_paths.errors_given(rng, s, p) for s, p in pairs]
        )
    return errors_from(0, statistics(point) - before)


@pytest.mark.long
def test_the_step_keeps_the_joint_distribution():
    assert geweke_errors().max() < LIMIT


@pytest.mark.long
def test_that_check_catches_jumps_that_ignore_their_reference(monkeypatch):
    monkeypatch.setattr(Reference, "log_jump_density", lambda self, values: 0 * values[..., 0])
    assert geweke_errors(rounds=6).max() > LIMIT


def test_a_reference_finds_a_target_and_the_moves_keep_it():
    rng, values = np.random.default_rng(1), np.zeros((2, 2))
    counts = rng.poisson([[[3], [40]], [[1], [9]]], (2, 2, 6))

    def terms(logs, wanted=True):
        each = (counts * logs[..., None] - np.exp(logs[..., None])).reshape(2, -1)
        return (logs - np.exp(logs)).sum(axis=1), list(each)

    def log_density(logs, wanted=True):
        prior, each = terms(logs)
        return prior + np.sum(each, axis=1)

    reference, shapes = near_normal.at_the_mode(terms, values), counts.sum(axis=2) + 1
    np.testing.assert_allclose(reference.centres, np.log(shapes / 7), atol=0.15)
    current = log_density(values)
    reference = reference.revised(
        [near_normal.jump(rng, log_density, values, current, reference)[2] for _ in range(500)]
    )
    np.testing.assert_allclose((reference.roots**2).sum(axis=2), special.polygamma(1, shapes), rtol=0.3)
    for move in (near_normal.jump, near_normal.slide):
        chain = [(reference.centres, log_density(reference.centres))]
        for _ in range(2000):
            chain.append(move(rng, log_density, *chain[-1], reference)[:2])
        gaps = np.array([own for own, _ in chain]) - special.digamma(shapes) + np.log(7)
        assert errors_from(0, np.hstack([gaps, gaps**2 - special.polygamma(1, shapes)])).max() < LIMIT


def test_a_reference_learns_a_skewed_target_from_few_offers():
    rng = np.random.default_rng(1)
    target = Reference(
        np.array([[0.5, -20.0]]), np.array([[[0.7, 0], [15, 25]]]), np.array([0.4, -0.3]), np.array([0.7, 29])
    )
    reference = Reference(np.zeros((1, 2)), np.array([[[1.0, 0], [0, 40]]]))
    for _ in range(3):
        values = [reference.draw_jump(rng) for _ in range(80)]
        reference = reference.revised(
            [Offer(x, target.log_density(x), reference.log_jump_density(x)) for x in values]
        )
    values = np.array([target.coloured(white) for white in rng.standard_normal((200, 1, 2))])
    assert np.std(reference.log_density(values) - target.log_density(values)) < 0.1
    hopeless = reference.revised([Offer(x, np.array([-np.inf]), np.zeros(1)) for x in values])
    np.testing.assert_array_equal(hopeless.roots, reference.roots)


def test_levels_must_be_evenly_spaced_in_logs():
    with pytest.raises(ValueError, match="constant ratio"):
        cs.VolatilityPath.dist([1, 2, 3], 5, 1, 0.1)
