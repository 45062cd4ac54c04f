"""Each step for a panel's errors against differences of its model's log-density, and what the steps refuse."""

import numpy as np
import pymc as pm
import pytest

import custom_steps as cs
from custom_steps.factors.loadings import LoadingStep
from custom_steps.regimes.episodes import EpisodeStep
from custom_steps.regimes.outliers import OutlierStep
from tests.custom_steps.chain_checks import LIMIT
from tests.custom_steps.test_steps_against_the_model import (
    BREAKS,
    DESIGN,
    LENGTHS,
    ONE_CLUSTER,
    PARAMETERS,
    RETURNS,
    flow_errors,
    nudge,
)

pytestmark = pytest.mark.slow

SERIES, DATES = np.repeat([0, 1], LENGTHS), np.array([0, 1, 2, 3, 1, 2, 3])


def regression(**parts):
    path = cs.RegimePath("path", 0.3, LENGTHS)
    alpha = cs.ClusteredNormal("alpha", cs.NormalAtoms("atoms", 0.5, 0.5, 6, 1, 1), ONE_CLUSTER)
    beta = cs.ClusteredNormal("beta", np.array([[0.0, -1.0]]), ONE_CLUSTER)
    variance = cs.ClusteredInverseGamma("variance", np.zeros((1, 1)), ONE_CLUSTER, 6)
    given = path, [alpha, beta], variance, DESIGN
    return cs.PanelRegression("returns", *given, series=SERIES, dates=DATES, **parts, observed=RETURNS)


def moves(*proposals):
    """Several nudges in one direction. The statistic is the size of the first variable."""

    def propose(point, rng):
        sign, moved, first = rng.choice([-1, 1]), dict(point), proposals[0][0]
        for name, change in proposals:
            moved[name] = point[name] + sign * np.asarray(change)
        return moved, np.tanh(np.sum(moved[first] ** 2 - point[first] ** 2))

    return propose


def skewed(mean=-0.2):
    weights = pm.Dirichlet("weights", np.array([3.0, 1.5]), shape=(2, 2), default_transform=None)
    skew = pm.Normal("skew", pm.Normal("mean", mean, 0.2), 0.3, shape=2)
    return regression(
        tail_class=cs.TailClass("classes", weights, SERIES), tail_levels=[1, 6], skew=skew, skew_unit=[1, 2]
    )


def tail_classes(mean=-0.2):
    shares = moves(("weights", [[0.15, -0.15], [0, 0]]))
    return [cs.TailClassStep(skewed(mean))], [
        nudge("classes", 2),
        nudge("skew", 1, 0.2),
        nudge("mean", (), 0.2),
        moves(("alpha", np.repeat([0.4, 0], LENGTHS))),
        shares,
    ]


def outliers(mean=-0.2):
    """No other step changes the breaks or the classes."""
    returns = skewed(mean)
    pm.modelcontext(None).set_initval(pm.modelcontext(None)["classes"], np.array([0, 0, 1, 0, 0, 1, 0]))

    def swap(point, _):
        change = 2 * point["classes"][2] - 1
        moved = {name: point[name].copy() for name in ("path", "classes")}
        moved["path"][2:4] += change * np.array([1, 2])
        moved["classes"][2] -= change
        return point | moved, change

    step = OutlierStep(returns, np.array([2]), RETURNS, np.ones(2))
    return [step, step], [swap, nudge("skew", 0, 0.2), nudge("alpha", 0)]


def episodes():
    """No other step changes the classes, and the plain splits are switched off."""
    step = EpisodeStep(skewed())
    step.moves[:] = 0
    pm.modelcontext(None).set_initval(pm.modelcontext(None)["classes"], np.array([0, 0, 0, 1, 1, 0, 0]))

    def swap(row, later):
        def propose(point, _):
            change = 2 * point["classes"][row] - 1
            moved = {name: point[name].copy() for name in ("path", "classes")}
            moved["path"][later] += change
            moved["classes"][row] -= change
            return point | moved, change

        return propose

    return [step], [swap(3, slice(3, 4)), swap(4, slice(5, 7)), nudge("skew", 0, 0.2), nudge("alpha", 0)]


def student_weights(rate=0.5):
    returns = regression(
        student_weights=cs.StudentWeights("weights", pm.Gamma("excess", 2, rate), len(RETURNS))
    )
    return [cs.StudentWeightStep(returns)], [nudge("weights", 2, 0.3), nudge("excess_log__")]


def with_factors(scale, logs=(0.9, -0.8, 0.4, -0.3), **options):
    factors, loadings = (
        cs.CommonFactors("factors", scale, 6, 4, 2, logs),
        pm.Normal("loadings", 0.5, 1, shape=(2, 1)),
    )
    return regression(factors=factors, fixed_loadings=np.ones((2, 1)), loadings=loadings, **options)


def common_factors(scale=1.0):
    proposals = [nudge("factors", (2, 0)), nudge("factors", (1, 1)), nudge("loadings", (0, 0))]
    slope = np.array([[1.0], [-2.0], [0.5], [0.5]])
    return [cs.CommonFactorStep(with_factors(scale, orthogonal_to=slope))], [
        *proposals,
        moves(("factors", 0.3 * slope)),
    ]


def joint_loadings(scale=1.0):
    """Only the Hamiltonian move changes the variances."""
    returns = with_factors(scale, orthogonal_to=np.array([[1.0], [-2.0], [0.5], [0.5]]))
    proposals = [nudge("variance_log__", 0), nudge("variance_log__", 4), nudge("loadings", (0, 0))]
    return [LoadingStep(returns)], [*proposals, nudge("factors", (1, 1))]


def factor_shift(scale=1.0):
    level = moves(("factors", [0.4, 0]), ("alpha", -0.4), ("atoms", [-0.4, 0]))
    usual = np.bincount(DATES, DESIGN[:, 1]) / np.bincount(DATES)
    slope = moves(("factors", np.outer(usual, [0.4, 0])), ("beta", -0.4))
    return [cs.FactorShiftStep(with_factors(scale))], [level, slope, nudge("atoms", (0, 0))]


def date_volatility(rate=5.0):
    path = cs.LogVolatility("logs", pm.Beta("persistence", 3, 2), pm.Gamma("spread", 3, rate), 4)
    proposals = [nudge("logs", 2, 0.4), nudge("persistence_logodds__"), nudge("spread_log__", (), 0.4)]
    trade = moves(("logs", 0.2), ("variance_log__", -0.4))
    return [cs.DateVolatilityStep(with_factors(1.0, path, log_volatility=path))], [*proposals, trade]


def weighted_regimes():
    factors, logs = np.array([[0.5], [-1.0], [1.0], [0.0]]), np.array([0.5, -0.7, 0.9, -0.3])
    returns = regression(factors=factors, fixed_loadings=np.ones((2, 1)), log_volatility=logs)
    path = pm.modelcontext(None)["path"]
    steps = [
        cs.SplitMergeStep(returns, spacing=2),
        cs.FFBSStep(path, keep_count=True),
        cs.RegimeParameterStep(returns),
    ]
    return steps, BREAKS[:2] + PARAMETERS[::2]


@pytest.mark.parametrize(
    "build",
    [
        tail_classes,
        outliers,
        episodes,
        student_weights,
        common_factors,
        joint_loadings,
        factor_shift,
        date_volatility,
        weighted_regimes,
    ],
)
def test_step_agrees_with_the_log_density(build):
    assert flow_errors(build, draws=400).max() < LIMIT


@pytest.mark.parametrize(
    ("build", "wrong"),
    [
        (tail_classes, 0.3),
        (student_weights, 2.0),
        (common_factors, 0.1),
        (factor_shift, 0.1),
        (date_volatility, 30.0),
    ],
)
def test_a_step_made_for_another_prior_is_caught(build, wrong):
    assert flow_errors(build, wrong, draws=150).max() > LIMIT


def test_steps_refuse_what_they_would_overlook():
    with pm.Model() as model:
        returns = with_factors(1.0)
        with pytest.raises(ValueError, match="log_volatility of returns to be a free variable"):
            cs.DateVolatilityStep(returns)
        pm.Potential("view", -(model["loadings"] ** 2).sum())
        with pytest.raises(ValueError, match="cannot update loadings, because view depends on it"):
            cs.CommonFactorStep(returns)
    with pm.Model(), pytest.raises(ValueError, match=r"pm\.Normal"):
        factors, loadings = (
            cs.CommonFactors("factors", 1, 6, 4, 1),
            pm.Laplace("loadings", 0, 1, shape=(2, 1)),
        )
        cs.CommonFactorStep(regression(factors=factors, loadings=loadings))
