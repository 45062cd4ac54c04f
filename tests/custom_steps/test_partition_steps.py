"""The partition distributions, and each step against the log-density of a model that a user might write."""

from itertools import combinations

import cloudpickle
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import special

from custom_steps import (
    BreakRateStep,
    MeanPartitionStep,
    Partition,
    RegimeMeans,
    RegimeVariances,
    VariancePartitionStep,
    VarianceScaleStep,
    regime_path,
)

pytestmark = pytest.mark.slow

DATA = np.array([0.2, -0.1, 3.0, 1.1, 4.5, 0.9])
POINT = {
    "rate": np.array(0.3),
    "scale": np.array(1.2),
    "intercept": np.array(0.4),
    "mean_ends": np.array([2, 6, 6], dtype="int32"),
    "means": np.array([0.1, 0.9, 0]),
    "variance_ends": np.array([3, 5, 6], dtype="int32"),
    "variances": np.array([0.5, 2.0, 1.0]),
}
PARTITIONS = [
    np.array([*breaks, 6, 6, 6][:3], dtype="int32")
    for count in range(3)
    for breaks in combinations(range(1, 6), count)
    if (np.diff([0, *breaks]) >= 2).all()
]
DRAWS = 1500


@pytest.fixture(scope="module", autouse=True)
def without_compiling():
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        yield


def build(mu=lambda path: path * np.linspace(1, 2, 6), sigma=lambda path: 0.7 * pt.sqrt(path)):
    with pm.Model() as model:
        rate = pm.Beta("rate", 2, 3, default_transform=None)
        scale = pm.Gamma("scale", 3, 2, default_transform=None)
        mean_ends = Partition("mean_ends", 0.4, 6, min_length=2)
        variance_ends = Partition("variance_ends", rate, 6, min_length=2)
        means = regime_path(RegimeMeans("means", mean_ends, 0.5, 1.3), mean_ends, 6)
        variances = regime_path(RegimeVariances("variances", variance_ends, 2.5, scale), variance_ends, 6)
        pm.Normal("y", pm.Normal("intercept") + mu(means), sigma(variances), observed=DATA)
    return model


@pytest.fixture(scope="module")
def model():
    return build()


@pytest.fixture(scope="module")
def logp(model):
    return model.compile_logp(mode="FAST_RUN")


def run(step, draws=DRAWS):
    step.rng = np.random.default_rng(0)
    points = [POINT]
    for _ in range(draws):
        points.append(step.step(points[-1])[0])
    return points[1:]


def assert_mean(draws, expected):
    draws = np.asarray(draws, dtype=float)
    np.testing.assert_array_less(
        np.abs(draws.mean(axis=0) - expected), 4 * (draws.std(axis=0) + 0.03) / DRAWS**0.5
    )


def test_the_partition_density_sums_to_one_and_matches_its_draws():
    with pm.Model():
        ends = Partition("ends", 0.4, np.full(DRAWS, 6), min_length=2)
        one = Partition("one", 0.4, 6, min_length=2)
    value = pt.ivector()
    density = pytensor.function([value], pt.exp(pm.logp(one, value)))
    probabilities = np.array([density(partition) for partition in PARTITIONS])
    assert probabilities.sum() == pytest.approx(1)
    assert_mean((pm.draw(ends, random_seed=0)[:, None] == PARTITIONS).all(axis=-1), probabilities)
    for impossible in ([1, 6, 6], [4, 2, 6], [2, 4, 5], [6, 4, 6], [2, 2, 6]):
        assert density(np.array(impossible, dtype="int32")) == 0


def test_a_path_lays_unequal_series_end_to_end():
    values, ends = pt.as_tensor([[1.0, 0, 0], [2, 3, 4]]), pt.as_tensor([[2, 2, 2], [1, 3, 4]])
    assert regime_path(values, ends, np.array([2, 4])).eval().tolist() == [1, 1, 2, 3, 3, 4]


@pytest.mark.parametrize(
    ("step", "names", "grid"),
    [
        (MeanPartitionStep, ("mean_ends", "means"), np.linspace(-5, 6, 120)),
        (VariancePartitionStep, ("variance_ends", "variances"), np.geomspace(0.02, 2000, 120)),
    ],
)
def test_a_partition_step_draws_from_the_models_conditional(model, logp, step, names, grid):
    """Given the partition the regimes are independent, so each value is integrated out on its own grid."""
    log_mass, first_value = [], []
    for ends in PARTITIONS:
        used = np.diff(ends, prepend=0) > 0
        base = POINT | dict(zip(names, (ends, 1.0 * used), strict=True))
        curves = [
            np.log(np.gradient(grid))
            + [
                logp(base | {names[1]: np.where(np.arange(3) == slot, value, used)}) - logp(base)
                for value in grid
            ]
            for slot in np.flatnonzero(used)
        ]
        log_mass.append(logp(base) + special.logsumexp(curves, axis=1).sum())
        first_value.append(special.softmax(curves[0]) @ np.arctan(grid))
    probabilities = special.softmax(log_mass)
    points = run(cloudpickle.loads(cloudpickle.dumps(step([model[name] for name in names], model=model))))
    assert_mean([(point[names[0]] == PARTITIONS).all(axis=1) for point in points], probabilities)
    assert_mean([np.arctan(point[names[1]][0]) for point in points], probabilities @ first_value)
    assert np.isfinite(logp(points[-1]))


@pytest.mark.parametrize(
    ("step", "name", "top"), [(BreakRateStep, "rate", 1), (VarianceScaleStep, "scale", 9)]
)
def test_a_hyperparameter_step_draws_from_the_models_conditional(model, logp, step, name, top):
    grid = np.linspace(0, top, 300)[1:-1]
    weights = special.softmax([logp(POINT | {name: np.array(value)}) for value in grid])
    draws = np.array([point[name] for point in run(step([model[name]], model=model))])
    assert_mean(draws[:, None] ** [1, 2], weights @ grid[:, None] ** [1, 2])


def test_a_likelihood_of_another_form_is_refused():
    odd = build(mu=lambda path: path**3, sigma=lambda path: path)
    with pytest.raises(ValueError, match=r"mu = a \+ b"):
        run(MeanPartitionStep([odd["mean_ends"], odd["means"]], model=odd), 1)
    with pytest.raises(ValueError, match="sigma = b"):
        run(VariancePartitionStep([odd["variance_ends"], odd["variances"]], model=odd), 1)


def test_a_term_that_a_step_would_ignore_is_refused():
    with build() as other:
        pm.Potential("penalty", -other["means"].sum() - other["rate"])
        with pytest.raises(ValueError, match="penalty depends on it too"):
            MeanPartitionStep([other["mean_ends"], other["means"]])
        with pytest.raises(ValueError, match="penalty depends on it too"):
            BreakRateStep([other["rate"]])
        with pytest.raises(ValueError, match="does not belong"):
            VariancePartitionStep([other["mean_ends"], other["variances"]])
        with pytest.raises(ValueError, match="needs one Gamma"):
            VarianceScaleStep([pm.Gamma("transformed", 1, 1)])
