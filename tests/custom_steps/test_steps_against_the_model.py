"""Each regime and Dirichlet step against differences of its model's log-density.

From a draw of the right distribution, a symmetric proposal accepted by Barker's rule moves no statistic on
average. The draws come from the step and the acceptance chances from `model.logp`, so the two must agree.
"""

import numpy as np
import pymc as pm
import pytensor
import pytest
from scipy.special import expit

import custom_steps as cs
from tests.custom_steps.chain_checks import LIMIT, errors_from

pytestmark = pytest.mark.slow

LENGTHS, SLOTS = [4, 3], 7
RETURNS = np.array([-1.0, -0.4, 2.5, 1.8, 0.3, 2.2, -1.2])
DESIGN = np.column_stack([np.ones(SLOTS), [0.5, -1.0, 0.2, 1.5, -0.7, 0.1, 1.0]])
ONE_CLUSTER = np.zeros(SLOTS, int)


def regression(chance=0.3, mean=0.5, learnt=False):
    path = cs.RegimePath("path", chance, LENGTHS)
    atoms, labels = np.array([[mean, 0.4]]), ONE_CLUSTER
    if learnt:
        atoms = cs.NormalAtoms("atoms", mean, 0.5, 6, 1, SLOTS)
        labels = cs.ChineseRestaurant("labels", 0.8, SLOTS, SLOTS)
    alpha = cs.ClusteredNormal("alpha", atoms, labels)
    beta = cs.ClusteredNormal("beta", np.array([[0.0, -1.0]]), ONE_CLUSTER)
    variance = cs.ClusteredInverseGamma("variance", np.zeros((1, 1)), ONE_CLUSTER, 6)
    return path, cs.RegimeRegression("returns", path, [alpha, beta], variance, DESIGN, observed=RETURNS)


def nudge(name, index=(), size=0.7):
    """Move one number up or down."""

    def propose(point, rng):
        value = point[name].copy()
        step = rng.choice([-1, 1]) * (size if value.dtype.kind == "f" else 1)
        value[index] += step
        return point | {name: value}, step

    return propose


def toggle_break(date):
    def propose(point, _):
        path = point["path"].copy()
        change = 1 - 2 * (path[date] - path[date - 1])
        path[date : LENGTHS[0]] += change
        return point | {"path": path}, change

    return propose


def relabel(unit, other):
    """Give `unit` a random row. The statistic is whether it sits with `other`."""

    def propose(point, rng):
        old, new = point["labels"], point["labels"].copy()
        new[unit] = rng.integers(len(point["atoms"]))
        return point | {"labels": new}, int(new[unit] == new[other]) - int(old[unit] == old[other])

    return propose


def nudge_own_atom(column):
    return lambda point, rng: nudge("atoms", (point["labels"][0], column))(point, rng)


BREAKS = [toggle_break(1), toggle_break(2), toggle_break(3)]
PARAMETERS = [nudge("alpha", 0), nudge("beta", 4), nudge("variance_log__", 0)]
CLUSTERS = [relabel(0, 1), nudge_own_atom(0), nudge_own_atom(-1)]


def ffbs(chance=0.3):
    path, returns = regression(chance)
    return [cs.FFBSStep(path), cs.RegimeParameterStep(returns)], BREAKS


def ffbs_with_any_likelihood(chance=0.3):
    path = cs.RegimePath("path", chance, LENGTHS, regimes=[3, 2])
    rates = pm.math.constant(np.array([1.0, 4.0, 2.0, 1.0, 3.0]))
    pm.Poisson("counts", rates[path.clip(0, 4)], observed=[1, 3, 2, 4, 0, 2, 3])
    return [cs.FFBSStep(path)], BREAKS


def split_merge(chance=0.3):
    return [cs.SplitMergeStep(regression(chance)[1], spacing=0.5)], BREAKS + PARAMETERS


def split_merge_with_its_chance(k=3):
    returns = regression(cs.ClusteredBeta("chance", np.array([[2, k]]), [0, 0]))[1]
    return [cs.SplitMergeStep(returns, spacing=0.5)], [*BREAKS, nudge("chance_logodds__", 0)]


def regime_parameters(mean=0.5):
    return [cs.RegimeParameterStep(regression(mean=mean)[1])], [*PARAMETERS, nudge("alpha", 2)]


def break_probability(k=5):
    chance = cs.ClusteredBeta("chance", np.array([[2, k]]), [0, 0])
    path = cs.RegimePath("path", chance, LENGTHS, regimes=[2, 3], initval=np.array([0, 1, 1, 1, 2, 2, 3]))
    return [cs.BreakProbabilityStep(path)], [nudge("chance_logodds__", 0), nudge("chance_logodds__", 1)]


def crp_normal(concentration=0.8):
    atoms, labels = (
        cs.NormalAtoms("atoms", 0, 0.5, 6, 1, 3),
        cs.ChineseRestaurant("labels", concentration, 3, 3),
    )
    return [cs.CRPStep(cs.ClusteredNormal("values", atoms, labels, observed=[-1, 0.5, 2]))], CLUSTERS


def crp_inverse_gamma(concentration=0.8):
    atoms, labels = cs.ScaleAtoms("atoms", 2, 1, 3), cs.ChineseRestaurant("labels", concentration, 3, 3)
    return [cs.CRPStep(cs.ClusteredInverseGamma("values", atoms, labels, 5, observed=[0.5, 1, 4]))], CLUSTERS


def crp_bernstein(concentration=0.8):
    atoms, labels = cs.BernsteinAtoms("atoms", 4, 3), cs.ChineseRestaurant("labels", concentration, 3, 3)
    return [cs.CRPStep(cs.ClusteredBeta("values", atoms, labels, observed=[0.2, 0.4, 0.8]))], CLUSTERS


def collapsed_mixture(mean=0.5):
    regression(mean=mean, learnt=True)
    alpha = pm.modelcontext(None)["alpha"]
    return [cs.CollapsedMixtureStep(alpha)], [relabel(0, 4), *CLUSTERS, nudge("alpha", 0), nudge("alpha", 1)]


def seated(concentration):
    atoms = cs.NormalAtoms("atoms", 0, 0.5, 6, 1, 5)
    labels = cs.ChineseRestaurant("labels", concentration, 5, 5, initval=np.array([0, 0, 1, 2, 2]))
    cs.ClusteredNormal("values", atoms, labels, observed=np.zeros(5))
    return [cs.ConcentrationStep(concentration)], [nudge("concentration_log__")]


def default_concentration(median=1.0):
    return seated(cs.LogLogistic("concentration", median))


def any_concentration(rate=2.0):
    return seated(pm.Gamma("concentration", 2, rate))


def flow_errors(build, *changed, draws=1000):
    """With `changed`, the steps are built on a model that differs from the one that judges them."""
    with pm.Model() as model:
        steps, proposals = build()
    if changed:
        with pm.Model():
            steps, _ = build(*changed)
    rng, logp = np.random.default_rng(1), model.compile_logp(mode="FAST_COMPILE")
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        point, flows = model.initial_point(), []
    for _ in range(draws + draws // 10):
        for step in steps:
            step.rng = rng
            point, _ = step.step(point)
        here, moves = logp(point), [propose(point, rng) for propose in proposals]
        with np.errstate(all="ignore"):  # Outside a variable's support, another term may be NaN.
            flows.append([np.nan_to_num(expit(logp(moved) - here)) * change for moved, change in moves])
    assert np.std(flows, axis=0).min() > 0
    return errors_from(0, flows[-draws:])


@pytest.mark.parametrize(
    "build",
    [
        ffbs,
        ffbs_with_any_likelihood,
        split_merge,
        split_merge_with_its_chance,
        regime_parameters,
        break_probability,
        crp_normal,
        crp_inverse_gamma,
        crp_bernstein,
        collapsed_mixture,
        default_concentration,
        any_concentration,
    ],
)
def test_step_agrees_with_the_log_density(build):
    assert flow_errors(build).max() < LIMIT


@pytest.mark.parametrize(
    ("build", "wrong"),
    [
        (ffbs_with_any_likelihood, 0.5),
        (regime_parameters, 2.0),
        (break_probability, 9),
        (any_concentration, 5.0),
    ],
)
def test_a_step_made_for_another_prior_is_caught(build, wrong):
    assert flow_errors(build, wrong).max() > LIMIT
