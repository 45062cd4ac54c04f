"""The specification: data, options and priors, the `pm.Model`, and the four ways to fit it."""

import numbers
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, ClassVar, Literal, Self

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
from zoo.mixture import allocation
from zoo.mixture import inputs
from zoo.mixture import priors as moment_priors
from zoo.mixture import samplers
from zoo.mixture import selection
from zoo.mixture import size
from zoo.mixture import study
from zoo.mixture.approximation import draws_around
from zoo.mixture.sampler import Launch, plan_launches, run_chain
from zoo.mixture.correlation import PrincipalComponents, principal_components
from zoo.mixture.layout import Layout
from zoo.mixture.priors import MomentPrior
from zoo.mixture.normalisation import Normalisation
from zoo.mixture.parameters import DIMS, count_parameters
from zoo.mixture.problem import MOMENTS, Problem
from zoo.mixture.results import FactorMixtureResult
from zoo.mixture.searches import Searches, Spread, here, search
from zoo.mixture.starts import find_mode

# With fewer returns than this, starting workers takes longer than the work.
_FEWEST_FOR_WORKERS = 10_000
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
    `noise_floor` is the least idiosyncratic variance, for one period.

    Under `preset="robust"`, `factors` and `components` default to those that best predict dates left out. They are
    worked out when first needed, usually by `fit`. Estimates average the modes that the searches find.
    Under `preset="paper"`, the factors hold 97.5% of the correlation, there are six components or as many as the
    dates support, and the highest mode is the estimate. `average_modes` overrides that last part.

    `asset_classes` (asset to class), `target_returns` (annualised percent) and `weight_bounds` (lower, upper)
    shape the portfolios in the tables and the report, and do not touch the fit.
    """

    result_type = FactorMixtureResult
    _fit_settings = samplers.FIT_SETTINGS
    _options_of_format_1: ClassVar[Mapping[str, Any]] = {"preset": "paper"}

    def __init__(
        self,
        returns: Any,
        risk_free: Any = None,
        *,
        preset: Literal["robust", "paper"] = "robust",
        factors: int | None = None,
        components: int | None = None,
        average_modes: bool | None = None,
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
        if preset not in ("robust", "paper"):
            raise ZooError(f"there is no preset {preset!r}; choose robust or paper")
        if average_modes not in (None, True, False):
            raise ZooError(f"average_modes must be True or False; got {average_modes!r}")
        self._averages: bool = preset == "robust" if average_modes is None else bool(average_modes)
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
        factors, components = size.check(
            factors, components, preset, self.returns, self._sample, self._dates, notes
        )
        self._size_scores: pd.DataFrame | None = None
        self._noise_floor: np.ndarray = inputs.noise_floors(
            noise_floor, self._sample.sd, self.periods_per_year
        )

        options = {
            "preset": preset,
            "factors": factors,
            "components": components,
            "average_modes": self._averages,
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
    def factors(self) -> int:
        return self.options["factors"]

    @property
    def components(self) -> int:
        return self.options["components"]

    @property
    def options(self) -> dict[str, Any]:
        self._choose_size(self._spread({"cores": 1, "progressbar": False}))
        return super().options

    def with_options(self, **options: Any) -> Self:
        """A new `preset` chooses the size and `average_modes` anew. Any other change keeps this model's size."""
        if "preset" in options:
            options = dict.fromkeys(["factors", "components", "average_modes"]) | options
        elif options.keys() <= self._options.keys() and not options.keys() >= {"factors", "components"}:
            options = {"factors": self.factors, "components": self.components} | options
        return super().with_options(**options)

    @property
    def parameter_count(self) -> int:
        return count_parameters(self.returns.shape[1], self.factors, self.components)

    def fit(self, *, sampler: str = "auto", **options: Any) -> FactorMixtureResult:
        """Find the posterior's modes, and describe the uncertainty around them by `sampler`.

        - `normal`: the paper's normal approximation. `prior_curvature=False` leaves the priors out, as it does.
        - `nuts`, or `metropolis` (the paper's random walk, with `proposals` a draw): `pm.sample` on the model.
        - `mode`: not at all.
        - `auto`: `normal` up to 4,500 parameters, else `mode`.

        There are `searches` climbs, from the likeliest of `em_starts` runs of EM, each of up to `max_iterations`.
        By default they go on until their average is steady, or are four if the modes are not averaged.
        `seed`, `draws`, `tune`, `chains`, `cores`, `executor` and `progressbar` are as in every model, and other
        keywords go to `pm.sample`.
        """
        samplers.check(sampler, options)
        chained, spread = sampler in samplers.CHAIN_SAMPLERS, self._spread(options)
        if not chained and self.priors["structure"] != _PRIORS["structure"].value:
            raise ZooError(
                "the mode is flat in the prior 'structure'; fit with sampler nuts, or leave that prior"
            )
        self._choose_size(spread)
        sampler = samplers.choose_sampler(sampler, self.parameter_count)
        if chained:
            return super().fit(sampler=sampler, **options)
        settings = samplers.settings_without_chains(sampler, options)
        found = self._search(settings, spread)
        draws = [found.best.parameters]
        if sampler == "normal":
            draws = draws_around(self._problem, found, settings, spread)
        (posterior,) = map_tasks(partial(self._layout.posterior, chains=settings["chains"]), [draws])
        groups = {"posterior": posterior, "observed_data": self._layout.observed_data()}
        return self._finish(groups | self._search_groups(found), settings)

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

    def sensitivity_caveat(self) -> str | None:
        if self.components == 1:
            return None
        return (
            "Each fit finds modes of its own, which Monte Carlo errors leave out. Credit a prior only with shifts "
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

    def _spread(self, options: Mapping[str, Any]) -> Spread:
        """Work goes where the keywords of `fit` say."""
        cores = options.get("cores")
        if cores is None and self._values.size < _FEWEST_FOR_WORKERS:
            cores = 1

        def spread(function: Callable[[Any], Any], items: Sequence[Any], label: str | None) -> list[Any]:
            progress = label if options.get("progressbar", True) else None
            return map_tasks(
                function, items, cores=cores, executor=options.get("executor"), progress=progress
            )

        return spread

    def _choose_size(self, spread: Spread) -> None:
        given = self._options["factors"], self._options["components"]
        if None not in given:
            return
        unsized = Problem(
            self._values, 1, 1, self.degrees_of_freedom, self._noise_floor, self.periods_per_year
        )
        chosen, self._size_scores = size.choose(unsized, *given, self._sample, spread, self.notes)
        self._options |= chosen._asdict()
        if given[0] is None:
            inputs.warn_of_short_histories(self.returns, chosen.factors, self.notes)

    def _search(self, settings: Mapping[str, Any], spread: Spread = here) -> Searches:
        return search(self._problem, settings, self._averages, spread)

    def _search_groups(self, found: Searches) -> Groups:
        groups = self._layout.searches(found, self._averages)
        if self._size_scores is not None:
            groups["sizes"] = self._size_scores.rename_axis("size").to_xarray()
        return groups

    def _prepare(self, chains: list[Chain]) -> list[Chain]:
        def prepare(first: Chain) -> tuple[Groups, list[Launch]]:
            found = self._search(first.settings | {"seed": first.seed})
            return self._search_groups(found), plan_launches(
                self._problem, self._normalisation, found.modes, len(chains), first.generator(1)
            )

        ((groups, launches),) = map_tasks(prepare, chains[:1])
        return [
            replace(chain, settings=chain.settings | {"groups": groups, "launch": launch})
            for chain, launch in zip(chains, launches, strict=True)
        ]

    def _sample_chain(self, chain: Chain) -> Groups:
        groups = run_chain(self.model, chain, chain.settings["launch"])
        return groups and groups | chain.settings["groups"]

    def _rebuild(self, options: Mapping[str, Any], priors: Mapping[str, Any]) -> Self:
        rebuilt = super()._rebuild(options, priors)
        if options == self._options:  # These tell how the default size, now an option, was chosen.
            rebuilt.notes, rebuilt._size_scores = list(self.notes), self._size_scores
        return rebuilt
