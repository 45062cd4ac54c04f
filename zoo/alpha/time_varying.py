"""The specification of alphas whose coefficients follow random walks."""

from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import pymc as pm

from custom_steps import StatePathStep
from custom_steps.core.base import ModelStep, Point, Stats
from zoo.alpha.conjugate import PassivePosterior
from zoo.alpha.drift import RandomWalks, drift_groups, log_density
from zoo.alpha.graph import drifting_model
from zoo.alpha.path_results import TimeVaryingAlphaResult
from zoo.alpha.paths import summarise_paths
from zoo.alpha.priors import PAPER, non_conjugate, spread_drift
from zoo.alpha.specification import AlphaSpecification
from zoo.core import sampling
from zoo.core.priors import Distribution
from zoo.core.sampling import Chain, Groups
from zoo.errors import ZooError, warn


class TimeVaryingAlpha(AlphaSpecification[TimeVaryingAlphaResult]):
    """`BayesianAlpha` with skill and loadings that follow random walks, from a start that has its priors.

    The arguments are the same. The further priors are `drift_skill` and `drift_<series>` (or `drift_loadings`
    for all series), each on the standard deviation of a year's change.
    """

    result_type = TimeVaryingAlphaResult
    _drifting = True
    prior_groups = ("drift_loadings",)
    _default_draws, _default_tune = 800, 50  # Drifts near zero have about a quarter as many effective draws.

    def with_priors(self, **priors: Any) -> Self:
        return super().with_priors(**spread_drift(priors, self._histories.regressors))

    def default_variants(self) -> dict[str, dict[str, Any]]:
        return {
            "no_mispricing": {"mispricing": 0.0},
            "little_skill": {"skill": 1.0},
            "constant_skill": {"drift_skill": 0.0},
            "restless_skill": {"drift_skill": Distribution("HalfNormal", sigma=4.0)},
            "constant_loadings": {"drift_loadings": 0.0},
        }

    def steps(self) -> list[Any]:
        """The step methods that `fit` uses, for `pm.sample(model=spec.model, step=spec.steps())`."""
        model = self.model
        variances = [model["residual_variance"], *(model[name] for name in self._sampled_drifts)]
        steps = [StatePathStep(model["returns"], variances, model=model)]
        return [*steps, PassiveStep(self._passive, model=model)] if self._histories.passive else steps

    def _check_priors(self) -> None:
        if names := non_conjugate(self.priors):
            raise ZooError(
                f"the prior for {names[0]} is not normal, which the filter needs; "
                "use it with constant coefficients, in BayesianAlpha"
            )
        if PAPER in self.priors.values():
            warn(
                self.notes,
                "The paper's prior on drift makes the posterior improper: a long enough chain sinks to zero "
                "drift. Use it only to compare with the paper.",
            )

    @cached_property
    def _walks(self) -> RandomWalks:
        return RandomWalks(self._histories, self._prior, self.priors["skill"])

    @property
    def _sampled_drifts(self) -> dict[str, tuple[Any, np.ndarray]]:
        groups = drift_groups(self._histories, self.priors)
        return {name: group for name, group in groups.items() if not isinstance(group[0], float)}

    def _build_model(self) -> pm.Model:
        return drifting_model(self._walks, self.priors, self._passive)

    def _prepare(self, chains: list[Chain]) -> list[Chain]:
        if fixed := [name for name in ("step", "var_names", "nuts_sampler") if name in chains[0].options]:
            raise ZooError(
                f"this model chooses {fixed[0]} itself; to choose it, call pm.sample on spec.model"
            )
        return chains

    def _start(self, chain: Chain) -> dict[str, np.ndarray]:
        """The paper's values for the first chain. The others start far below, so that R-hat has a test."""
        rng, drift = chain.generator(1), self._walks.starting_drift(self.priors)
        start = {"residual_variance": self._prior.expected_variance}
        for name, (prior, columns) in self._sampled_drifts.items():
            papers = drift[:, columns]
            lower = papers * np.exp(-rng.uniform(0, 6, papers.shape) * (chain.number > 0))
            start[name] = np.where(np.isfinite(log_density(prior)(lower)), lower, papers)
        return start

    def _sample_chain(self, chain: Chain) -> Groups:
        variables = [*self.model.free_RVs, *self.model.deterministics]
        kept = [variable.name for variable in variables if variable.name != "coefficients"]
        return sampling.sample_chain(
            self.model, chain, steps=self.steps(), start=self._start(chain), var_names=kept
        )

    def _finish(self, groups: Groups, settings: dict[str, Any]) -> TimeVaryingAlphaResult:
        paths = summarise_paths(self._walks, groups["posterior"], settings["seed"])
        return super()._finish(groups | {"paths": paths}, settings)


class PassiveStep(ModelStep):
    """Exact draws of the passive assets' parameters, about which the funds say nothing."""

    name = "passive"
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = {}

    def __init__(self, posterior: PassivePosterior, *, model: pm.Model) -> None:
        own = [variable for variable in model.free_RVs if variable.name.startswith(("passive_", "bartlett_"))]
        super().__init__(own, model=model)
        self._posterior = posterior

    def step(self, point: Point) -> tuple[Point, Stats]:
        drawn = self._posterior.draw(self.rng, 1)
        drawn["bartlett_diagonal_log__"] = np.log(drawn["bartlett_diagonal"])
        return point | {value.name: drawn[value.name][0] for value in self.vars}, [{}]
