"""The break sampler against enumeration, against its PyMC model, and by Geweke's test."""

from itertools import combinations, pairwise, product

import cloudpickle
import numpy as np
import pymc as pm
import pytest
from scipy import special, stats

from custom_steps import RegimeEnds, SimplexBreakStep
from custom_steps.kernels.simplex import simplex_breaks as kernel
from custom_steps.simplex.distributions import draw_regime_ends

pytestmark = pytest.mark.slow

PERIODS, SHORTEST, SCALE, NU = 12, 2, 0.5, 3.0
CHANCES = np.array([0.3, 0.1, 0.2, 0.25, 0.15])
RNG = np.random.default_rng(5)
DESIGN = RNG.normal(size=(PERIODS, 3))
RESPONSE = np.where(np.arange(PERIODS) < 5, DESIGN[:, 0], DESIGN[:, 1]) + SCALE * RNG.standard_t(NU, PERIODS)
LIMIT = 4.5  # standard errors, for the worst of some twenty means


def worst_score(draws, expected):
    """The largest error of a mean, in Monte Carlo standard errors from batch means."""
    batches = np.array(draws, dtype=float).reshape(40, -1, len(expected)).mean(axis=1)
    return np.max(np.abs(batches.mean(axis=0) - expected) / np.maximum(stats.sem(batches), 1e-9))


def features(ends, weights):
    """Indicators of each count and each break date, and the first weight at the first and last dates."""
    count = (ends < PERIODS).sum()
    dates = np.zeros(PERIODS + 1)
    dates[ends] = 1
    return [*(np.arange(len(ends)) == count), *dates[:-1], weights[0, 0], weights[count, 0]]


def sweep(response, design, nu, concentration, ends, weights, rng):
    noise = np.full(PERIODS, SCALE), np.full(PERIODS, nu)
    kernel.update_series(
        response, design, *noise, concentration, np.log(CHANCES), SHORTEST, ends, weights, 1, rng
    )


def enumerated(nu, concentration):
    """The posterior mean of `features` with two styles, from every partition and a quadrature."""
    nodes, mass = special.roots_jacobi(80, concentration[1] - 1, concentration[0] - 1)
    share, mass = (nodes + 1) / 2, mass / mass.sum()
    density = stats.t.pdf(RESPONSE[:, None], nu, DESIGN[:, :2] @ np.stack([share, 1 - share]), SCALE)
    rows, posterior = [], []
    for count, chance in enumerate(CHANCES):
        splits = [(0, *inner, PERIODS) for inner in combinations(range(1, PERIODS), count)]
        splits = [edges for edges in splits if np.diff(edges).min() >= SHORTEST]
        for edges in splits:
            regimes = np.array([mass * density[start:stop].prod(axis=0) for start, stop in pairwise(edges)])
            posterior.append(chance / len(splits) * regimes.sum(axis=1).prod())
            ends = np.pad(edges[1:], (0, len(CHANCES) - 1 - count), mode="edge")
            rows.append(features(ends, (regimes @ share / regimes.sum(axis=1))[:, None]))
    return np.average(rows, axis=0, weights=posterior)


def enumeration_score(nu, concentration, draws=12000):
    rng, concentration = np.random.default_rng(0), np.array(concentration)
    ends, weights = np.full(len(CHANCES), PERIODS), np.full((len(CHANCES), 2), 0.5)
    rows = []
    for _ in range(draws):
        sweep(RESPONSE, DESIGN[:, :2].copy(), nu, concentration, ends, weights, rng)
        rows.append(features(ends, weights))
    return worst_score(rows, enumerated(nu, concentration))


def geweke_score(draws=12000):
    """Updating the parameters and redrawing the data, in turn, must leave the prior in place."""
    rng, concentration = np.random.default_rng(0), np.array([0.6, 1.0, 2.5])
    ends, weights = (
        draw_regime_ends(CHANCES, PERIODS, SHORTEST, rng),
        rng.dirichlet(concentration, len(CHANCES)),
    )
    rows = []
    for _ in range(draws):
        mean = (DESIGN * np.repeat(weights, np.diff(ends, prepend=0), axis=0)).sum(axis=1)
        response = mean + SCALE * rng.standard_t(NU, PERIODS)
        sweep(response, DESIGN, NU, concentration, ends, weights, rng)
        error = (response[0] - DESIGN[0] @ weights[0]) / SCALE
        counts = np.arange(len(ends)) == (ends < PERIODS).sum()
        rows.append([*counts, *weights[0], *np.log(weights[0]), *weights[-1], abs(error) < 1])
    mean = concentration / concentration.sum()
    mean_log = special.digamma(concentration) - special.digamma(concentration.sum())
    return worst_score(rows, [*CHANCES, *mean, *mean_log, *mean, 2 * stats.t.cdf(1, NU) - 1])


@pytest.mark.parametrize(("nu", "concentration"), [(np.inf, (1.0, 1.0)), (NU, (0.4, 0.4)), (NU, (4.0, 1.5))])
def test_the_kernel_matches_enumeration(nu, concentration):
    assert enumeration_score(nu, concentration) < LIMIT


def test_the_kernel_passes_gewekes_test():
    assert geweke_score() < LIMIT


@pytest.fixture
def interpreted(monkeypatch):
    """The kernel's outer loop in Python, so that a test can swap one of its parts."""
    monkeypatch.setattr(kernel, "update_series", kernel.update_series.py_func)
    return monkeypatch


def test_enumeration_catches_jumps_that_miscount_arrangements(interpreted):
    interpreted.setattr(kernel, "_jump", kernel._jump.py_func)
    interpreted.setattr(kernel, "log_arrangements", lambda *_: 0.0)
    assert enumeration_score(np.inf, (1.0, 1.0), draws=280) > LIMIT


def test_gewekes_test_catches_a_slice_move_that_forgets_the_prior(interpreted):
    right = kernel._trade
    interpreted.setattr(kernel, "_trade", lambda *given: right(*given[:4], np.ones(3), *given[5:]))
    assert geweke_score(draws=2000) > 2 * LIMIT


def small_model(likelihood=pm.StudentT, **dirichlet):
    """One break at most, and every input of the step depends on another variable."""
    with pm.Model() as model:
        knob = pm.HalfNormal("knob")
        ends = RegimeEnds("ends", pm.math.stack([knob, 1.0]), PERIODS, 4)
        weights = pm.Dirichlet("weights", pm.math.stack([knob, 2.0]), shape=(2, 2), **dirichlet)
        mean = knob / 10 + (DESIGN[:, :2] * weights[(np.arange(PERIODS) >= ends[0]).astype("int64")]).sum(
            axis=1
        )
        scale = knob * np.linspace(0.1, 0.3, PERIODS)
        tails = {"nu": knob, "sigma": scale} if likelihood is pm.StudentT else {"b": scale}
        observed = likelihood("y", mu=mean, observed=RESPONSE, **tails)
        step = SimplexBreakStep(
            [ends, weights], observed=observed, design=DESIGN[:, :2], offset=knob / 10, sweeps=1, rng=0
        )
    return model, step


@pytest.fixture(scope="module")
def model_and_step():
    model, step = small_model(default_transform=None)
    return model, step, model.initial_point() | {"knob_log__": np.array(np.log(3.0))}


def test_the_step_draws_from_the_models_conditional(model_and_step):
    model, step, point = model_and_step
    log_density = model.compile_logp()
    nodes, mass = special.roots_sh_legendre(16)
    rows, posterior = [], []
    for end, i, j in product([*range(4, 9), PERIODS], range(16), range(16)):
        ends, weights = np.array([end, PERIODS]), np.column_stack([nodes[[i, j]], 1 - nodes[[i, j]]])
        posterior.append(mass[i] * mass[j] * np.exp(log_density(point | {"ends": ends, "weights": weights})))
        rows.append(features(ends, weights))

    draws = []
    for _ in range(6000):
        point, _ = step.step(point)
        draws.append(features(point["ends"], point["weights"]))
    assert worst_score(draws, np.average(rows, axis=0, weights=posterior)) < LIMIT


def test_a_pickled_step_goes_on_alike_and_leaves_the_point_alone(model_and_step):
    _, step, point = model_and_step
    before = point["weights"].copy()
    copy = cloudpickle.loads(cloudpickle.dumps(step))
    np.testing.assert_equal(copy.step(point), step.step(point))
    np.testing.assert_array_equal(point["weights"], before)


def test_models_that_the_step_cannot_sample_are_refused():
    with pytest.raises(ValueError, match="default_transform=None"):
        small_model()
    with pytest.raises(ValueError, match="Normal or StudentT"):
        small_model(pm.Laplace, default_transform=None)
