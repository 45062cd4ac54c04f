"""Every step under an edited model, and the steps that plain `pm.sample` chooses."""

from itertools import combinations

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import special, stats

import custom_steps as cs
from custom_steps.core.base import ModelStep
from custom_steps.core.views import ViewStep
from custom_steps.partitions.inflation import InflationStep
from tests.custom_steps.chain_checks import LIMIT, errors_from

pytestmark = pytest.mark.slow

RNG = np.random.default_rng(1)
DESIGN, VALUES = RNG.normal(size=(12, 2)), RNG.normal(size=12)
QUIETLY = {"chains": 1, "random_seed": 1, "progressbar": False, "compute_convergence_checks": False}


@pytest.fixture(autouse=True)
def without_compiling():
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        yield


def clustered(name, atoms, family, *more):
    labels = cs.ChineseRestaurant(f"{name}_cluster", cs.LogLogistic(f"{name}_concentration"), 12, 12)
    return family(name, atoms, labels, *more)


def panel(design=DESIGN, observed=VALUES):
    series, dates = np.repeat([0, 1], 6), np.tile(np.arange(6), 2)
    chance = cs.ClusteredBeta("chance", np.array([[1, 5]]), [0, 0])
    path = cs.RegimePath("path", chance, [6, 6])
    slopes = [clustered(n, cs.NormalAtoms(f"{n}_atoms", 0, 1, 4, 1, 12), cs.ClusteredNormal) for n in "ab"]
    variance = clustered("variance", cs.ScaleAtoms("scales", 4, 4, 12), cs.ClusteredInverseGamma, 6)
    shares = pm.Dirichlet("shares", np.ones((2, 2)), default_transform=None)
    y = cs.PanelRegression(
        *("y", path, slopes, variance, design),
        series=series,
        dates=dates,
        factors=cs.CommonFactors("factors", 1, 4, 6, 1),
        loadings=pm.Normal("loadings", shape=(2, 1)),
        log_volatility=cs.LogVolatility("volatility", pm.Beta("persistence", 2, 2), 0.3, 6),
        student_weights=cs.StudentWeights("weights", pm.Gamma("degrees", 4, 1), 12),
        tail_class=cs.TailClass("classes", shares, series),
        tail_levels=np.array([1.0, 4.0]),
        skew=pm.Normal("skew", pm.Normal("lean"), shape=2),
        observed=observed,
    )
    on_y = [
        "SplitMerge",
        "RegimeParameter",
        "TailClass",
        "StudentWeight",
        "CommonFactor",
        "FactorShift",
        "DateVolatility",
    ]
    return {getattr(cs, f"{name}Step"): [y] for name in on_y} | {
        cs.FFBSStep: [path],
        cs.BreakProbabilityStep: [path],
        cs.CRPStep: slopes[:1],
        cs.CollapsedMixtureStep: slopes[:1],
        cs.ConcentrationStep: [pm.modelcontext(None)["a_concentration"]],
    }


def partitions(design=None, observed=VALUES):
    rate, scale = (
        pm.Beta("rate", 2, 8, default_transform=None),
        pm.Gamma("scale", 3, 2, default_transform=None),
    )
    ends = cs.Partition("ends", rate, 12, min_length=3), cs.Partition("variance_ends", 0.1, 12, min_length=3)
    means, variances = (
        cs.RegimeMeans("means", ends[0], 0, 1),
        cs.RegimeVariances("variances", ends[1], 3, scale),
    )
    inflation = pm.InverseGamma("inflation", 3, 2, shape=12, default_transform=None)
    sd = pt.sqrt(cs.regime_path(variances, ends[1], 12) * inflation)
    y = pm.Normal("y", cs.regime_path(means, ends[0], 12), sd, observed=observed)
    return {
        cs.MeanPartitionStep: [[ends[0], means]],
        cs.VariancePartitionStep: [[ends[1], variances]],
        cs.BreakRateStep: [[rate]],
        cs.VarianceScaleStep: [[scale]],
        InflationStep: [inflation, y],
    }


def simplex(design=DESIGN, observed=VALUES, extra=0.0):
    ends = cs.RegimeEnds("ends", [1, 1], 12, 4)
    weights = pm.Dirichlet("weights", np.ones((2, 2)), default_transform=None)
    regime = (ends <= np.arange(12)[:, None]).sum(axis=1)
    y = pm.Normal("y", (weights[regime] * design).sum(axis=1) + extra, 1.0, observed=observed)
    return {cs.SimplexBreakStep: [[ends, weights], {"observed": y, "design": design}]}


def states(design=DESIGN, observed=VALUES):
    drift = pm.HalfNormal("drift")
    y = cs.StateRegression("y", cs.StatePath("path", 0, np.eye(2), drift, 12), design, 1.0, observed=observed)
    return {cs.StatePathStep: [y, [drift]]}


def volatility(design=None, observed=VALUES):
    leverage, mean = pm.Normal("leverage"), pm.Normal("mean")
    path = cs.VolatilityPath("path", [0.5, 1, 2], 12, 1, 0.3, leverage=leverage)
    return {
        cs.VolatilityPathStep: [cs.VolatilityReturns("y", path, mean, observed=observed), [leverage, mean]]
    }


FAMILIES = [panel, partitions, simplex, states, volatility]


def built(step, arguments):
    options = arguments[-1] if isinstance(arguments[-1], dict) else {}
    return step(*arguments[: len(arguments) - bool(options)], **options)


def test_every_step_refuses_a_term_on_any_variable_that_it_updates():
    tried = set()
    for family in FAMILIES:
        with pm.Model() as model:
            for step, arguments in family().items():
                tried.add(step)
                for value in built(step, arguments).vars:
                    view = pm.Potential(
                        f"view_{len(model.named_vars)}", -pt.sum(model.values_to_rvs[value] ** 2)
                    )
                    with pytest.raises(ValueError, match=view.name):
                        built(step, arguments)
                    model.potentials.remove(view)
    exported = [getattr(cs, name) for name in dir(cs)]
    steps = {found for found in exported if isinstance(found, type) and issubclass(found, ModelStep)}
    # One holds others; one reads the whole density.
    assert steps - tried == {cs.Sweeps, cs.RandomWalkMetropolis}


def test_random_walk_metropolis_honours_a_view():
    with pm.Model():
        x = pm.Normal("x")
        pm.Potential("view", pm.logp(pm.Normal.dist(2, 1), x))
        draws = pm.sample(1000, tune=100, step=cs.RandomWalkMetropolis([x], np.eye(1)), **QUIETLY).posterior[
            "x"
        ]
    assert errors_from(1.0, draws[0]) < LIMIT


def test_the_simplex_step_refuses_a_regressor_that_its_offset_lacks():
    with pm.Model():
        ((step, arguments),) = simplex(extra=pm.Normal("slope") * np.arange(12.0)).items()
        with pytest.raises(ValueError, match="put its other terms in offset"):
            pm.sample(5, tune=0, step=built(step, arguments), **QUIETLY)


@pytest.mark.filterwarnings("ignore::pymc.exceptions.ImputationWarning")
@pytest.mark.parametrize("family", FAMILIES)
def test_missing_observations_are_refused_by_name(family):
    with pm.Model(), pytest.raises(ValueError, match="missing observations in y"):
        family(observed=np.where(np.arange(12) == 3, np.nan, VALUES))
        pm.sample(2, tune=0, **QUIETLY)


@pytest.mark.parametrize("family", [panel, states])
def test_a_design_that_is_laid_out_once_cannot_be_data(family):
    with pm.Model(), pytest.raises(ValueError, match=r"design must be an array, not a pm\.Data"):
        family(design=pm.Data("design", DESIGN))


def test_the_simplex_step_follows_data_that_change():
    with pm.Model():
        simplex(design=pm.Data("design", DESIGN), observed=pm.Data("values", VALUES))
        pm.set_data({"design": 100 * DESIGN, "values": 100 * DESIGN @ [0.3, 0.7]})
        weights = pm.sample(20, tune=10, **QUIETLY).posterior["weights"]
    np.testing.assert_allclose(weights[0, :, 0].mean("draw"), [0.3, 0.7], atol=0.01)


@pytest.mark.parametrize("family", FAMILIES)
def test_plain_sampling_moves_every_variable_and_keeps_to_its_support(family):
    with pm.Model() as model:
        family()
    posterior = pm.sample(40, tune=10, model=model.copy(), **QUIETLY).posterior
    assert all((posterior[rv.name].std("draw") > 0).any() for rv in model.free_RVs)
    for name in {"shares", "weights"} & {rv.name for rv in model.free_RVs if rv.ndim == 2}:
        np.testing.assert_allclose(posterior[name].sum(axis=-1), 1)


def test_plain_sampling_finds_the_break_in_the_manuals_example():
    values = np.random.default_rng(1).normal(np.repeat([0.0, 3.0], 30))
    with pm.Model():
        regime = cs.RegimePath("regime", 0.05, lengths=60, regimes=2)
        pm.Normal("values", pm.Normal("level", 0, 5, shape=2)[regime], 1, observed=values)
        posterior = pm.sample(30, tune=50, **QUIETLY).posterior
    assert abs(float((posterior["regime"] == 0).sum(axis=-1).mean()) - 30) < 1


def test_plain_sampling_refuses_a_variable_that_no_step_fits():
    with pm.Model(), pytest.raises(ValueError, match=r"can update ends.*step="):
        pm.Poisson("y", cs.RegimeEnds("ends", [1, 1], 12)[0], observed=3)
        pm.sample(2, tune=0, **QUIETLY)


SERIES, VIEW = np.array([0.3, -0.4, 1.9, 1.1, 2.4, 1.5]), (0.4, 0.15)


def exact_under_the_view():
    """By enumeration: the chance of each number of breaks, and the first regime's mean."""
    found = []
    for breaks in [(*some, 6) for size in range(3) for some in combinations(range(1, 6), size)]:
        lengths = np.diff([0, *breaks])
        if (lengths[:-1] < 2).any():
            continue
        rows = np.vstack([np.repeat(np.eye(len(lengths)), lengths, axis=0), np.eye(len(lengths))[0]])
        data, covariance = [*SERIES, VIEW[0]], rows @ rows.T + np.diag([*[0.5] * 6, VIEW[1] ** 2])
        prior = (len(lengths) - 1) * np.log(0.3) + np.maximum(lengths - 2, 0).sum() * np.log(0.7)
        first = rows[:, 0] @ np.linalg.solve(covariance, data)
        found.append(
            (
                prior + stats.multivariate_normal.logpdf(data, cov=covariance) - len(lengths),
                len(lengths),
                first,
            )
        )
    weight, regimes, first = np.array(found).T
    return [
        special.softmax(weight) @ part
        for part in (
            regimes == 1,
            regimes == 2,
            first,
        )
    ]


def sampled_under_the_view(draws):
    with pm.Model():
        ends = cs.Partition("ends", 0.3, 6, min_length=2)
        means = cs.RegimeMeans("means", ends, 0, 1)
        pm.Normal("y", cs.regime_path(means, ends, 6), 0.5**0.5, observed=SERIES)
        pm.Normal("view", means[0], VIEW[1], observed=VIEW[0])
        pm.Potential("few_regimes", -1.0 * (1 + (ends < 6).sum()))
        posterior = pm.sample(draws, tune=20, **QUIETLY).posterior
    regimes = 1 + (posterior["ends"][0] < 6).sum(axis=-1)
    return np.column_stack([regimes == 1, regimes == 2, posterior["means"][0, :, 0]])


@pytest.mark.long
def test_views_on_a_value_and_on_the_breaks_give_the_exact_posterior():
    assert errors_from(exact_under_the_view(), sampled_under_the_view(4000)).max() < LIMIT


@pytest.mark.long
def test_that_check_catches_swaps_that_are_always_taken(monkeypatch):
    monkeypatch.setattr(ViewStep, "_swap", lambda self, point, staying: (point | self._other, True))
    assert errors_from(exact_under_the_view(), sampled_under_the_view(1500)).max() > LIMIT


@pytest.mark.long
def test_a_view_on_the_simplex_gives_the_exact_posterior():
    grid = np.linspace(0, 1, 401)[1::2]
    fits = stats.norm.logpdf(VALUES, np.outer(grid, DESIGN[:, 0]) + np.outer(1 - grid, DESIGN[:, 1]))
    view = stats.norm.pdf(grid, 0.8, 0.05)
    mass = {
        end: np.exp(fits[:, :end].sum(axis=1))
        * view
        * np.exp(fits[:, end:].sum(axis=1)).mean()
        / (1 if end == 12 else 5)
        for end in (4, 5, 6, 7, 8, 12)
    }
    total = sum(mass.values())
    with pm.Model() as model:
        simplex()
        pm.Potential("view", pm.logp(pm.Normal.dist(0.8, 0.05), model["weights"][0, 0]))
        posterior = pm.sample(2500, tune=20, **QUIETLY).posterior
    found = np.column_stack([posterior["ends"][0, :, 0] == 12, posterior["weights"][0, :, 0, 0]])
    assert errors_from([mass[12].sum() / total.sum(), total @ grid / total.sum()], found).max() < LIMIT
