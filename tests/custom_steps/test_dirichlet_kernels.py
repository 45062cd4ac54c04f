"""Each Dirichlet-process kernel against the enumerated partitions of four units."""

from functools import cache

import numpy as np
import pytest
from scipy import stats
from scipy.special import betaln, gammaln, logsumexp

from custom_steps.kernels.dirichlet import collapsed_mixture, families, restaurant
from custom_steps.kernels.dirichlet.families import BERNSTEIN, INVERSE_GAMMA, NORMAL
from tests.custom_steps.chain_checks import LIMIT, errors_from, frequency_errors

pytestmark = pytest.mark.slow

BASES = {
    NORMAL: np.array([0.5, 0.3, 4.0, 0.6]),
    INVERSE_GAMMA: np.array([1.5, 0.8, 5.0]),
    BERNSTEIN: np.array([1 / 8]),
}
VALUES = {
    NORMAL: np.array([-1.5, -0.8, 1.0, 2.5]),
    INVERSE_GAMMA: np.array([0.3, 0.6, 2.0, 7.0]),
    BERNSTEIN: np.array([0.05, 0.15, 0.4, 0.8]),
}
NOISE = np.array([0.1, 1.0, 0.4, 0.05])
BREAKS, STAYS = np.array([0.0, 1, 4, 9]), np.array([12.0, 9, 7, 3])
CONCENTRATION = 0.8
each_family = pytest.mark.parametrize("family", BASES, ids=["normal", "inverse_gamma", "bernstein"])


@cache
def atom_grid(family):
    """Two coordinates of an atom, and the base measure's log mass at each."""
    base = BASES[family]
    if family == NORMAL:
        mean, variance = map(np.ravel, np.meshgrid(np.linspace(-14, 15, 500), np.geomspace(0.02, 500, 150)))
        mass = stats.invgamma.logpdf(variance, base[2] / 2, scale=base[2] * base[3] / 2) + np.log(variance)
        mass += stats.norm.logpdf(mean, base[0], np.sqrt(variance / base[1]))
        return mean, np.log(variance), mass - logsumexp(mass)
    if family == INVERSE_GAMMA:
        scale = np.geomspace(1e-5, 100, 2000)
        mass = stats.gamma.logpdf(scale, base[0], scale=1 / base[1]) + np.log(scale)
        return np.log(scale), np.log(scale), mass - logsumexp(mass)
    k, j = np.array(np.tril_indices(150)) + 1.0
    return j, k, stats.geom.logpmf(k, base[0]) - np.log(k)


def unit_likelihoods(family, values_are_hidden):
    first, second, _ = atom_grid(family)
    values = VALUES[family][:, None]
    if family == NORMAL:
        return stats.norm.logpdf(values, first, np.sqrt(np.exp(second) + values_are_hidden * NOISE[:, None]))
    if family == INVERSE_GAMMA:
        shape = BASES[family][2] / 2
        return stats.invgamma.logpdf(values, shape, scale=shape * np.exp(first))
    a, b = first, second - first + 1
    if values_are_hidden:
        return betaln(a + BREAKS[:, None], b + STAYS[:, None]) - betaln(a, b)
    return stats.beta.logpdf(values, a, b)


def canonical(labels):
    seen = {}
    return tuple(seen.setdefault(label, len(seen)) for label in labels)


def exact_posterior(family, values_are_hidden, concentration):
    """Each partition's log weight, and the mean of the first unit's atom."""
    likelihoods, (*coordinates, mass) = unit_likelihoods(family, values_are_hidden), atom_grid(family)
    weights, atoms = {}, []
    for labels in sorted({canonical(labels) for labels in np.ndindex(4, 4, 4, 4)})[
        : None if concentration else 1
    ]:
        joints = [mass + likelihoods[np.equal(labels, c)].sum(axis=0) for c in set(labels)]
        prior = len(joints) * np.log(concentration or 1) + gammaln(np.bincount(labels)).sum()
        weights[labels] = prior + sum(map(logsumexp, joints))
        atoms.append(np.array(coordinates) @ np.exp(joints[0] - logsumexp(joints[0])))
    chances = np.exp([*weights.values()] - logsumexp([*weights.values()]))
    return weights, chances @ np.array(atoms)


def chain_errors(family, sweep, values_are_hidden, concentration=CONCENTRATION, sweeps=30_000):
    rng, labels = np.random.default_rng(4), np.zeros(4, int)
    atoms = np.ones((4, 1 if family == INVERSE_GAMMA else 2))
    partitions, own = [], []
    for _ in range(sweeps):
        sweep(rng, atoms, labels)
        partitions.append(canonical(labels.tolist()))
        own.append((atoms[labels[0], 0], atoms[labels[0], -1]))
    weights, mean = exact_posterior(family, values_are_hidden, concentration)
    return max([*errors_from(mean, own), *(frequency_errors(weights, partitions) if concentration else [])])


def restaurant_sweep(family, concentration=CONCENTRATION):
    def sweep(rng, atoms, labels):
        if concentration:
            restaurant.reallocate(rng, family, BASES[family], concentration, VALUES[family], atoms, labels)
        restaurant.update_atoms(rng, family, BASES[family], VALUES[family], atoms, labels)

    return sweep


def collapsed_sweep(family, concentration=CONCENTRATION):
    values = VALUES[family]
    data = {
        NORMAL: lambda: [values, NOISE, 0 * values],
        INVERSE_GAMMA: lambda: [1 / values, -np.log(values), 0 * values],
        BERNSTEIN: lambda: [BREAKS, STAYS, betaln(BREAKS + 1, STAYS + 1)],
    }[family]()
    arguments = 30, family, BASES[family], concentration, np.array(data)
    return lambda rng, atoms, labels: collapsed_mixture.update_mixture(rng, *arguments, atoms, labels)


@each_family
@pytest.mark.parametrize("concentration", [CONCENTRATION, 0.0])
def test_the_restaurant_matches_enumeration(family, concentration):
    assert chain_errors(family, restaurant_sweep(family, concentration), False, concentration) < LIMIT


@each_family
@pytest.mark.parametrize("concentration", [CONCENTRATION, 0.0])
def test_reversible_jumps_match_enumeration(family, concentration):
    assert chain_errors(family, collapsed_sweep(family, concentration), True, concentration) < LIMIT


@pytest.mark.parametrize(("sweep", "hidden"), [(restaurant_sweep, False), (collapsed_sweep, True)])
def test_enumeration_catches_clusters_opened_too_readily(sweep, hidden):
    assert chain_errors(NORMAL, sweep(NORMAL, 1.25 * CONCENTRATION), hidden) > LIMIT


def test_a_lone_bernstein_atom_is_drawn_exactly():
    j, k, mass = atom_grid(BERNSTEIN)
    weights = dict(zip(zip(j, k, strict=True), mass + stats.beta.logpdf(0.2, j, k - j + 1), strict=True))
    rng, arguments = np.random.default_rng(5), (BERNSTEIN, BASES[BERNSTEIN], 1, np.log(0.2), 0.0)
    assert (
        frequency_errors(weights, [families.draw_atom(rng, *arguments) for _ in range(20_000)]).max() < LIMIT
    )


def test_seating_follows_the_chinese_restaurant_process():
    rng = np.random.default_rng(6)
    partitions = {canonical(labels) for labels in np.ndindex(4, 4, 4, 4)}
    weights = {p: len(set(p)) * np.log(1.7) + gammaln(np.bincount(p)).sum() for p in sorted(partitions)}
    seated = [canonical(restaurant.seat(rng, np.empty(0, int), 4, 1.7, 4).tolist()) for _ in range(10_000)]
    assert frequency_errors(weights, seated).max() < LIMIT


def test_renumbering_closes_the_gaps_between_labels():
    used, sizes, places = restaurant.renumber(np.array([7, 2, 7, 4, 7, 2]))
    assert (list(used), list(sizes), list(places)) == ([2, 4, 7], [2, 1, 3], [2, 0, 2, 1, 2, 0])


@pytest.mark.parametrize("concentration", [0.0, 0.7])
def test_masses_are_numpys_gammas(concentration):
    found = restaurant.draw_masses(np.random.default_rng(1), np.array([3, 1, 40]), concentration)
    np.testing.assert_allclose(found, np.random.default_rng(1).standard_gamma([3, 1, 40, concentration]))


def test_the_papers_base_measure_gives_its_variance_quartiles_and_no_zero():
    rng, atoms, base = np.random.default_rng(7), np.empty((40_000, 1)), np.array([0.3, 0.001, 0.5])
    restaurant.draw_empty_atoms(rng, INVERSE_GAMMA, base, atoms, np.empty(0, int))
    variances = restaurant.draw_values(rng, INVERSE_GAMMA, base, atoms, np.arange(len(atoms)))
    assert errors_from([0.25, 0.5, 0.75], variances[:, None] < [26.48, 402.99, 7966.6]).max() < LIMIT

    logs = np.array([families.draw_log_gamma(rng, 0.005) for _ in range(10_000)])
    assert np.isfinite(logs).all()
    assert errors_from(stats.loggamma.mean(0.005), logs).max() < LIMIT
