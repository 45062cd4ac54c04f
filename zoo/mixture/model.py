"""The specification: data, options and priors, the `pm.Model`, and the four ways to fit it."""

import numbers
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from custom_steps import StudentTFactorMixture
from zoo import data
from zoo.core import sampling, stack
from zoo.core.parallel import map_tasks
from zoo.core.priors import Slot
from zoo.core.sampling import Chain, Groups, whole_number
from zoo.core.specification import Specification
from zoo.data.gate import Roles, TotalReturns, match_returns, plain_choices, rate_table
from zoo.errors import ZooError
from zoo.mixture import allocation, inputs, moment_priors, samplers, selection, study
from zoo.mixture.approximation import normal_draws
from zoo.mixture.chains import plan_launch, run_chain
from zoo.mixture.correlation import PrincipalComponents, principal_components
from zoo.mixture.layout import Layout
from zoo.mixture.mode import Mode
from zoo.mixture.moment_priors import MomentPrior
from zoo.mixture.normalisation import Normalisation
from zoo.mixture.parameters import DIMS, count_parameters
from zoo.mixture.problem import MOMENTS, Problem
from zoo.mixture.results import FactorMixtureResult
from zoo.mixture.starts import find_mode

_PRIORS = {
    "mean": Slot(moment_priors.normal_prior(), "annualised percent", "Each asset's mean excess return"),
    "sd": Slot(moment_priors.exponential_prior(), "annualised percent", "Each asset's standard deviation"),
    "structure": Slot(
        1.0, "multiple of the default", "Width of the priors on the normalised parameters; for MCMC only"
    ),
}


class FactorMixture(Specification[FactorMixtureResult]):
    """A mixture of multivariate Student-t distributions with shared loadings, for returns with any gaps.

    The risk-free rate, which is `risk_free` or a column such as `RF`, is subtracted unless `excess` says that is
    done; `total_returns` settles it for single assets (see docs/input-files.md).
    `factors` defaults to the number that holds 97.5% of the correlation, and `components` to the paper's six
    or as many as the dates support. `noise_floor` is the least idiosyncratic variance, for one period.

    `asset_classes` (asset to class), `target_returns` (annualised percent) and `weight_bounds` (lower, upper)
    shape the portfolios in the tables and the report, and do not touch the fit.
    """

    _result_type = FactorMixtureResult
    _fit_settings = samplers.FIT_SETTINGS

    def __init__(
        self,
        returns: Any,
        risk_free: Any = None,
        *,
        factors: int | None = None,
        components: int | None = None,
        degrees_of_freedom: float = 10.0,
        noise_floor: float | None = None,
        total_returns: TotalReturns = None,
        excess: bool = False,
        periods_per_year: float | None = None,
        asset_classes: Mapping[str, str] | pd.Series | None = None,
        target_returns: Sequence[float] | None = None,
        weight_bounds: tuple[Any, Any] | None = None,
        priors: Mapping[str, Any] | None = None,
    ) -> None:
        if not (isinstance(degrees_of_freedom, numbers.Real) and 2 < float(degrees_of_freedom) <= 1e6):
            raise ZooError(
                "degrees_of_freedom must be above 2, for variances to exist, and at most 1e6 (normal); "
                f"got {degrees_of_freedom!r}"
            )
        notes: list[str] = []
        given = data.as_returns(returns, name="assets", notes=notes)
        rates = rate_table(risk_free, given)
        reading: dict[str, Any] = {
            "total_returns": plain_choices(total_returns),
            "excess": bool(excess),
            "periods_per_year": periods_per_year,
        }
        matched = match_returns(given, roles=Roles("assets"), risk_free=rates, **reading, notes=notes)
        self.returns: pd.DataFrame = inputs.usable_assets(matched.funds, matched.given, notes)
        self.periods_per_year: float = matched.periods_per_year
        self.degrees_of_freedom: float = float(degrees_of_freedom)

        self._values: np.ndarray = np.array(self.returns, dtype=float, order="C")
        self._sample: PrincipalComponents = principal_components(self._values)
        self._columns: list[str] = list(given.columns)
        self._dates: int = int(self.returns.notna().any(axis=1).sum())
        self.factors: int = inputs.choose_factors(factors, self._sample, self._dates, notes)
        self.components: int = inputs.choose_components(components, self.factors, self._dates, notes)
        inputs.warn_of_short_histories(self.returns, self.factors, notes)
        self._noise_floor: np.ndarray = inputs.noise_floors(
            noise_floor, self._sample.sd, self.periods_per_year
        )

        options = {
            "factors": self.factors,
            "components": self.components,
            "degrees_of_freedom": self.degrees_of_freedom,
            "noise_floor": noise_floor,
            **reading,
            "asset_classes": allocation.checked_classes(asset_classes, list(self.returns), notes),
            "target_returns": allocation.checked_targets(target_returns),
            "weight_bounds": allocation.checked_bounds(weight_bounds, list(self.returns)),
        }
        frames = {"returns": given, "risk_free": rates}
        super().__init__(data=frames, options=options, defaults=_PRIORS, priors=priors, notes=notes)

    @property
    def parameter_count(self) -> int:
        return count_parameters(self.returns.shape[1], self.factors, self.components)

    def fit(self, *, sampler: str = "auto", **options: Any) -> FactorMixtureResult:
        """Find the posterior mode, and describe the uncertainty around it by `sampler`.

        - `normal`: the paper's normal approximation. `prior_curvature=False` leaves the priors out, as it does.
        - `nuts`, or `metropolis` (the paper's random walk, with `proposals` a draw): `pm.sample` on the model.
        - `mode`: not at all.
        - `auto`: `normal` up to 4,500 parameters, else `mode`.

        The mode is the highest of `searches` climbs, from the likeliest of `em_starts` runs of EM, each of up
        to `max_iterations`. `seed`, `draws`, `tune`, `chains`, `cores`, `executor` and `progressbar` are as
        in every model, and other keywords go to `pm.sample`.
        """
        sampler = samplers.choose_sampler(sampler, self.parameter_count)
        for name in ("em_starts", "searches", "max_iterations", "proposals"):
            whole_number(name, options.get(name, 1), 1)
        if sampler in samplers.CHAIN_SAMPLERS:
            return super().fit(sampler=sampler, **options)
        if self.priors["structure"] != _PRIORS["structure"].value:
            raise ZooError(
                "the mode is flat in the prior 'structure'; fit with sampler nuts, or leave that prior"
            )
        settings = samplers.settings_without_chains(sampler, options)
        progress = "Finding the mode" if options.get("progressbar", True) else None
        where: dict[str, Any] = {name: options.get(name) for name in ("cores", "executor")}
        (groups,) = map_tasks(self._around_the_mode, [settings], progress=progress, **where)
        return self._finish(groups, settings)

    def held_out_scores(
        self,
        *,
        factors: Sequence[int] | None = None,
        components: Sequence[int] | None = None,
        degrees_of_freedom: Sequence[float] | None = None,
        folds: int = 5,
        seed: int = 0,
        cores: int | None = None,
        executor: Executor | None = None,
        progressbar: bool = True,
    ) -> pd.DataFrame:
        """The cross-validated log score a date of every combination, best first. Those not given stay as here."""
        grid = {"factors": factors, "components": components, "degrees_of_freedom": degrees_of_freedom}
        parallel = {"cores": cores, "executor": executor, "progress": "Scoring" if progressbar else None}
        return selection.held_out_scores(self, grid, folds, seed, parallel)

    def sample_prior_predictive(self, draws: int = 200, *, seed: int | None = None) -> Any:
        """Parameters and returns from the whole prior.

        The moment priors are on functions of the parameters, which forward sampling would ignore: NUTS draws.
        """
        chain = Chain(0, sampling.resolve_seed(seed), whole_number("draws", draws, 1), tune=300)
        start = {
            name: np.full([len(self._layout.coords[dim]) for dim in variable.dims], variable.mean)
            for name, variable in self._normalisation.variables.items()
        }
        if self._problem.outside_priors(self._normalisation.parameters(start)).any():
            start = self._normalisation.point(find_mode(self._problem, chain.generator(1)).parameters)
        prior = sampling.sample_chain(self._build_model(observed=False), chain, start=start)["posterior"]
        groups = {"prior": prior, "prior_predictive": self._layout.predictive(prior, chain.generator(2))}
        return stack.make_idata(groups | {"observed_data": self._layout.observed_data()})

    def default_variants(self) -> dict[str, dict[str, Any]]:
        variants: dict[str, dict[str, Any]] = study.paper_variants(self) | (
            {study.OTHER_START: {}} if self.components > 1 else {}
        )
        return {name: changes for name, changes in variants.items() if name != study.TIGHT_SD}

    def _sensitivity_caveat(self) -> str | None:
        if self.components == 1:
            return None
        return (
            "Each fit finds a mode of its own, which Monte Carlo errors leave out. Credit a prior only with shifts "
            f"larger than those of a variant that changes nothing, such as {study.OTHER_START!r}."
        )

    def _complete_prior(self, name: str, value: Any) -> Any:
        if name != "structure":
            return moment_priors.complete(
                name, value, _PRIORS[name].value, self.returns.shape[1], self._columns
            )
        if not (isinstance(value, numbers.Real) and 0 < float(value) < np.inf):
            raise ZooError(f"the prior 'structure' is a width, so a positive number; got {value!r}")
        return float(value)

    def _build_model(self, observed: bool = True) -> pm.Model:
        with pm.Model(coords=self._layout.coords) as model:
            free = {
                name: pm.Normal(name, variable.mean, variable.sd, dims=variable.dims)
                for name, variable in self._normalisation.variables.items()
            }
            parameters = self._normalisation.parameters(free, pt)
            named = {
                name: pm.Deterministic(name, getattr(parameters, name), dims=dims)
                for name, dims in DIMS.items()
            }
            moments = self._problem.moments(replace(parameters, **named))
            for name, moment, prior in zip(MOMENTS, moments, self._problem.priors, strict=True):
                pm.Potential(
                    f"{name}_prior", prior.graph(pm.Deterministic(name, moment, dims="asset")), dims="asset"
                )
            if observed:
                StudentTFactorMixture(
                    "returns",
                    *named.values(),
                    self.degrees_of_freedom,
                    observed=self._values,
                    dims=("date", "asset"),
                )
        return model

    @cached_property
    def _problem(self) -> Problem:
        priors = tuple(MomentPrior(self.priors[name], list(self.returns)) for name in MOMENTS)
        return Problem(
            self._values,
            self.factors,
            self.components,
            self.degrees_of_freedom,
            self._noise_floor,
            self.periods_per_year,
            priors,
        )

    @cached_property
    def _normalisation(self) -> Normalisation:
        return Normalisation(self._problem, self._sample, self.priors["structure"])

    @cached_property
    def _layout(self) -> Layout:
        return Layout(self._problem, self._normalisation, self.returns)

    def _find_mode(self, settings: Mapping[str, Any]) -> Mode:
        rng = np.random.default_rng(settings["seed"])
        return find_mode(
            self._problem, rng, settings["em_starts"], settings["searches"], settings["max_iterations"]
        )

    def _around_the_mode(self, settings: Mapping[str, Any]) -> Groups:
        mode = self._find_mode(settings)
        draws = [mode.parameters]
        if settings["sampler"] == "normal":
            count, rng = settings["draws"] * settings["chains"], np.random.default_rng([settings["seed"], 1])
            draws = normal_draws(self._problem, mode.parameters, count, rng, settings["prior_curvature"])
        return {
            "posterior": self._layout.posterior(draws, settings["chains"]),
            "observed_data": self._layout.observed_data(),
            "mode": self._layout.mode(mode),
        }

    def _prepare(self, chains: list[Chain]) -> list[Chain]:
        def prepare(first: Chain) -> dict[str, Any]:
            mode = self._find_mode(first.settings | {"seed": first.seed})
            launch = plan_launch(
                self._problem, self._normalisation, mode.parameters, len(chains), first.generator(1)
            )
            return first.settings | {"mode": mode, "launch": launch}

        (settings,) = map_tasks(prepare, chains[:1])
        return [replace(chain, settings=settings) for chain in chains]

    def _sample_chain(self, chain: Chain) -> Groups:
        groups = run_chain(self.model, chain, chain.settings["launch"])
        return groups and groups | {"mode": self._layout.mode(chain.settings["mode"])}

    def _rebuild(self, options: Mapping[str, Any], priors: Mapping[str, Any]) -> Self:
        rebuilt = super()._rebuild(options, priors)
        if options == self._options:
            rebuilt.notes = list(self.notes)  # They tell how the default size, now an option, was chosen.
        return rebuilt
