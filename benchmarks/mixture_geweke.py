"""Geweke's joint-distribution test of the factor mixture under random-walk Metropolis and NUTS.

A chain that alternates between drawing data and one sampler step must keep the prior, moment priors included.

Usage: python -m benchmarks.mixture_geweke [ROUNDS] [--persistent]
"""

import argparse
from typing import Any

import numpy as np
import pymc as pm
import pytensor
from scipy import special, stats

import zoo
from custom_steps import PersistentFactorMixture, RandomWalkMetropolis, StudentTFactorMixture
from zoo.mixture.graph import build_model
from zoo.mixture.layout import Layout
from zoo.mixture.normalisation import FREE_DYNAMICS
from zoo.mixture.parameters import DIMS, DYNAMICS, Parameters, unbounded
from zoo.priors import Distribution

# Six dates of three assets. They are few, so that the chain crosses the prior quickly.
MISSING = np.array([[0, 0, 0], [0, 0, 0], [0, 0, 0], [0, 0, 1], [0, 1, 1], [1, 0, 0]], dtype=bool)
PRIORS = {
    "mean": Distribution("Normal", mu=15, sigma=30),
    "sd": Distribution("Exponential", lam=0.1),
    "structure": 0.5,
}
# Scales that move far and slowly, so that a few dates say something about them.
DYNAMICS_PRIORS = {
    "persistence": Distribution("Beta", alpha=4, beta=2),
    "coupling": Distribution("Beta", alpha=2, beta=2),
    "spread": Distribution("Gamma", alpha=8, beta=6),
    "market_spread": Distribution("Gamma", alpha=8, beta=6),
}


class Experiment:
    """The library's model, with data that can be replaced. Other data set its normalisation, once."""

    def __init__(self, persistent: bool = False) -> None:
        reference = zoo.simulate_mixture(3, 60, seed=1).complete
        options = {"factors": 2, "components": 2, "degrees_of_freedom": 5, "persistent": persistent}
        self.spec = zoo.FactorMixture(
            reference, **options, priors=PRIORS | (DYNAMICS_PRIORS if persistent else {})
        )
        self.gaps = np.where(np.tile(MISSING, (1 + persistent, 1)), np.nan, 0)
        self.returns = pytensor.shared(self.gaps)
        self.layout = Layout(self.spec)
        with build_model(self.layout, observed=False) as self.model:
            parameters = [*(self.model[name] for name in DIMS), self.spec.degrees_of_freedom]
            if persistent:
                scales = self.layout.problem.market, *(self.model[name] for name in DYNAMICS), len(self.gaps)
                PersistentFactorMixture("returns", *parameters, *scales, observed=self.returns)
            else:
                StudentTFactorMixture("returns", *parameters, observed=self.returns)
        self.start = self.model.initial_point()
        priors = self.layout.normalisation.priors
        self.variances = np.concatenate([np.full(self.start[n].size, sd**2) for n, (_, sd) in priors.items()])
        self.variances = np.append(self.variances, [1.0, 1.3, 0.13, 0.13] * persistent)

    def metropolis(self, seed: int) -> Any:
        covariance = np.diag(self.variances)
        return RandomWalkMetropolis(self.model.free_RVs, covariance, proposals=10, model=self.model, rng=seed)

    def nuts(self, seed: int) -> Any:
        return pm.NUTS(self.model.free_RVs, scaling=self.variances, is_cov=True, model=self.model, rng=seed)

    def watched(self, parameters: Parameters) -> np.ndarray:
        """Means, log sds, a correlation, the larger weight, log noise variances, any dynamics; then the squares."""
        (mean, sd), covariance = self.layout.problem.moments(parameters), parameters.covariance()
        correlation = covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1])
        values = np.r_[mean, np.log(sd), correlation, parameters.weights.max(), np.log(parameters.noise)]
        values = np.r_[values, parameters.dynamics]
        return np.r_[values, values**2]

    def prior(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """The prior mean of what is watched, and its error: structural draws, weighted by the moment priors."""
        normalisation, rows = self.layout.normalisation, []
        for _ in range(count):
            point = {n: rng.normal(*prior, self.start[n].shape) for n, prior in normalisation.priors.items()}
            if self.spec.persistent:
                dynamics = np.r_[rng.beta([4, 2], 2), rng.gamma(8, 1 / 6, 2)]
                point |= zip(FREE_DYNAMICS, unbounded(dynamics), strict=True)
            rows.append(self.watched(normalisation.parameters(point)))
        values = np.array(rows)
        means, sds = values[:, :3], np.exp(values[:, 3:6])
        weights = special.softmax(np.sum(stats.norm.logpdf(means, 15, 30) - 0.1 * sds, axis=1))
        expected = weights @ values
        return expected, np.sqrt(weights**2 @ (values - expected) ** 2)

    def errors(self, step: Any, rounds: int, seed: int, tune: int = 300) -> np.ndarray:
        """How many Monte Carlo errors the chain's averages lie from the prior's."""
        rng, point, rows = np.random.default_rng(seed), self.start, []
        for number in range(tune + rounds):
            if number == tune:
                step.stop_tuning()
            parameters = self.layout.normalisation.parameters(point)
            self.returns.set_value(parameters.replicate(rng, self.gaps))
            point, _ = step.step(point)
            rows.append(self.watched(parameters))
        batches = np.array([batch.mean(axis=0) for batch in np.array_split(rows[tune:], 30)])
        expected, error = self.prior(2 * rounds, rng)
        return np.abs(batches.mean(axis=0) - expected) / np.hypot(stats.sem(batches), error)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rounds", type=int, nargs="?", default=15_000)
    parser.add_argument("--persistent", action="store_true", help="With the persistent scales.")
    given = parser.parse_args()
    experiment, rounds = Experiment(given.persistent), given.rounds
    for sampler in (experiment.metropolis, experiment.nuts):
        errors = experiment.errors(sampler(1), rounds, seed=2)
        print(f"{sampler.__name__}: the largest of {len(errors)} errors is {errors.max():.1f}", flush=True)
