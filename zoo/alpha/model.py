"""The specifications: constant alphas, and alphas whose coefficients follow random walks."""

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd
import pymc as pm
import pytensor

from zoo.alpha import graph
from zoo.alpha.attributes import note_gaps, read_attributes
from zoo.alpha.checks import warn_of_smoothing
from zoo.alpha.conjugate import ClosedForms
from zoo.alpha.contest import AlphaContest
from zoo.alpha.drift import RandomWalks, sampled_drifts
from zoo.alpha.drift_results import TimeVaryingAlphaResult
from zoo.alpha.empirical import Estimator, fund_priors, with_fund_priors
from zoo.alpha.inputs import build_histories, checked_frames, is_excess
from zoo.alpha.paths import summarise_paths
from zoo.alpha.priors import PAPER, complete, default_slots, non_conjugate, spread_drift
from zoo.alpha.results import AlphaResult
from zoo.alpha.sampler import constant_start, drifting_start, drifting_steps, exact_chain
from zoo.core.priors import Distribution
from zoo.core.sampling import Chain, Groups, quiet_pymc
from zoo.core.specification import ResultType, Specification
from zoo.data.gate import TotalReturns, plain_choices
from zoo.errors import ZooError, warn
from zoo.words import several

_MANY_COEFFICIENTS = 2000
_TUNE_FOR_NUTS = 500


class AlphaSpecification(Specification[ResultType]):
    """What the two models share. `inputs` holds the checked arrays, whose form may change between releases."""

    _drifting: ClassVar[bool]
    _options_of_format_1: ClassVar[Mapping[str, Any]] = {"empirical_priors": "paper"}

    def __init__(
        self,
        funds: Any,
        benchmarks: Any,
        passive: Any = None,
        *,
        attributes: Any = None,
        risk_free: Any = None,
        total_returns: TotalReturns = None,
        excess: bool = False,
        passive_excess: bool = False,
        periods_per_year: float | None = None,
        lags: int = 0,
        autocorrelated: bool | None = None,
        empirical_priors: Estimator = "robust",
        priors: Mapping[str, Any] | None = None,
    ) -> None:
        notes: list[str] = []
        frames = checked_frames(funds, benchmarks, passive, risk_free, notes)
        options: dict[str, Any] = {
            "total_returns": plain_choices(total_returns),
            "excess": is_excess(frames["funds"], excess),
            "passive_excess": is_excess(frames["passive"], passive_excess),
            "periods_per_year": periods_per_year,
            "lags": lags,
            "autocorrelated": autocorrelated,
        }
        histories = build_histories(**frames, **options, notes=notes)
        table = read_attributes(attributes, notes)
        note_gaps(table, histories, notes)
        self._regressors = histories.regressors
        super().__init__(
            data={**frames, "attributes": table},
            options=options | {"empirical_priors": empirical_priors},
            defaults=default_slots(self._regressors, drifting=self._drifting),
            priors=spread_drift(priors or {}, self._regressors) if self._drifting else priors,
            notes=notes,
        )
        self._check_priors()
        prior, kept = fund_priors(
            histories, table, self.priors, drifting=self._drifting, estimator=empirical_priors, notes=notes
        )
        self.inputs = with_fund_priors(histories, prior, kept, notes)
        self._forms = ClosedForms(self.inputs, self.priors)
        warn_of_smoothing(self.inputs.histories, notes)

    def sample_prior_predictive(self, draws: int = 200, *, seed: int | None = None) -> Any:
        """`draws` sets of parameters and annualised returns, from `seed`. Wide normals stand in for flat priors."""
        # Compiling costs more than the draws.
        with quiet_pymc(), pytensor.config.change_flags(mode="FAST_COMPILE"):
            return super().sample_prior_predictive(draws, seed=seed)

    def contest(self) -> AlphaContest:
        passive = self.inputs.histories.passive
        return AlphaContest(type(self), self.data, self._options, self.chosen_priors, passive)

    def _check_priors(self) -> None:
        """Refuse or warn about what this model cannot do well."""

    def _complete_prior(self, name: str, value: Any) -> Any:
        return complete(name, value, self._regressors, drifting=self._drifting)


class BayesianAlpha(AlphaSpecification[AlphaResult]):
    """The alphas of `funds` against `benchmarks`, sharpened by the longer history of `passive` assets.

    All three are decimal returns, each on its own dates, and `periods_per_year` overrides what the dates say.
    The rate in `risk_free` or an `RF` column is subtracted from the funds and the passive assets, unless `excess`
    or `passive_excess` says that this is done, and from the benchmarks that are `total_returns`. `attributes` is
    a frame or CSV file with `fund` and any of `group`, `expense_ratio`, `turnover` and `date`.

    For smoothed or stale returns, `lags` adds that many lags of each benchmark, and `autocorrelated` gives each
    fund AR(1) errors, as it does by default when there are lags. `empirical_priors` is "robust", which no one
    fund can move far, or "paper", the plain moments of the OLS fits. `priors` swaps priors by name.
    """

    result_type = AlphaResult
    _drifting = False
    _fit_settings: ClassVar[Mapping[str, Any]] = {"sampler": None}

    def closed_form(self) -> pd.DataFrame:
        """Each fund's posterior mean and sd of alpha beside OLS, in percent a year, with no sampling."""
        self._require_closed_form()
        return self._forms.table()

    def fit(
        self,
        *,
        draws: int | None = None,
        tune: int | None = None,
        chains: int | None = None,
        max_minutes: float | None = None,
        seed: int | None = None,
        cores: int | None = None,
        executor: Executor | None = None,
        progressbar: bool = True,
        sampler: Literal["exact", "nuts"] | None = None,
        **options: Any,
    ) -> AlphaResult:
        """`sampler` is "exact", for independent draws, or "nuts": the default under a view or with no closed form.

        See `Specification.fit` for `draws`, `tune`, `chains`, `max_minutes`, `seed`, `cores`, `executor`,
        `progressbar` and `options`.
        """
        sampler = sampler or ("nuts" if self.edits.views or non_conjugate(self.priors) else "exact")
        if sampler not in ("exact", "nuts"):
            raise ZooError(f"there is no sampler {sampler!r}; choose from exact, nuts")
        if sampler == "exact":
            self._require_closed_form()
            if draws is None:
                draws = 250 if self.inputs.prior.mean.size > _MANY_COEFFICIENTS else self._default_draws
            max_minutes = None  # There is no chain to stop.
            cores = 1 if cores is None else cores  # Starting a process costs more than the draws.
        options |= {"seed": seed, "cores": cores, "executor": executor, "progressbar": progressbar}
        return super().fit(
            draws=draws, tune=tune, chains=chains, max_minutes=max_minutes, sampler=sampler, **options
        )

    def default_variants(self) -> dict[str, dict[str, Any]]:
        return {
            "no_mispricing": {"mispricing": 0.0},
            "some_mispricing": {"mispricing": 2.0},
            "little_skill": {"skill": 1.0},
            "flat_loadings": {"loadings": np.inf},
        }

    def refit_options(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        """The keywords that repeat these `settings`. A variant of an exact fit may need NUTS, and so tuning."""
        own = ("sampler", "tune") if settings["sampler"] == "exact" else ()
        return {name: value for name, value in super().refit_options(settings).items() if name not in own}

    def _require_closed_form(self) -> None:
        self._check_edits()
        if names := non_conjugate(self.priors):
            raise ZooError(f"the prior for {names[0]} has no closed form; call fit(), which gives it to NUTS")
        if edits := self.edits.views:
            raise ZooError(
                f"the closed form cannot see the edits to spec.model ({several(edits)}); "
                "call fit(), which gives them to NUTS"
            )

    def _build_model(self) -> pm.Model:
        return graph.constant_model(self.inputs, self.priors, self._forms)

    def _prepare(self, chains: list[Chain]) -> list[Chain]:
        if chains[0].settings["sampler"] == "nuts":
            return [replace(chain, options={"init": "adapt_diag", **chain.options}) for chain in chains]
        if unused := list(chains[0].options):
            raise ZooError(f"exact draws have no use for {unused[0]}; drop it, or add sampler='nuts'")
        return chains

    def _start(self, chain: Chain) -> dict[str, np.ndarray]:
        return constant_start(self.model, self._forms, chain)

    def _sample_chain(self, chain: Chain) -> Groups:
        if chain.settings["sampler"] == "exact":
            return exact_chain(self.inputs.histories, self._forms, chain)
        return super()._sample_chain(chain)

    def _finish(self, groups: Groups, settings: dict[str, Any]) -> AlphaResult:
        if settings["sampler"] == "exact":
            groups["posterior"], settings["tune"] = self._with_added(groups["posterior"]), 0
        return super()._finish(groups, settings)


class TimeVaryingAlpha(AlphaSpecification[TimeVaryingAlphaResult]):
    """`BayesianAlpha` with skill and loadings that follow random walks, from a start that has its priors.

    See there for `funds`, `benchmarks`, `passive`, `attributes`, `risk_free`, `total_returns`, `excess`,
    `passive_excess`, `periods_per_year`, `lags`, `autocorrelated` and `empirical_priors`. The further `priors` are
    `drift_skill` and `drift_<series>` (or `drift_loadings` for all series), each on the sd of a year's change.
    """

    result_type = TimeVaryingAlphaResult
    _drifting = True
    prior_groups = ("drift_loadings",)
    _default_draws, _default_tune = 800, 50  # Drifts near zero have about a quarter as many effective draws.

    def fit(
        self,
        *,
        draws: int | None = None,
        tune: int | None = None,
        chains: int | None = None,
        max_minutes: float | None = None,
        seed: int | None = None,
        cores: int | None = None,
        executor: Executor | None = None,
        progressbar: bool = True,
        **options: Any,
    ) -> TimeVaryingAlphaResult:
        """Sample the posterior: by default after a `tune` of 50, or of 500 if `model` has a view.

        See `Specification.fit` for `draws`, `chains`, `max_minutes`, `seed`, `cores`, `executor`, `progressbar`
        and `options`.
        """
        if tune is None and self.edits.views:
            tune = _TUNE_FOR_NUTS
        options |= {"seed": seed, "cores": cores, "executor": executor, "progressbar": progressbar}
        return super().fit(draws=draws, tune=tune, chains=chains, max_minutes=max_minutes, **options)

    def with_priors(self, **priors: Any) -> Self:
        """A new specification with these `priors` swapped, by name. Edits to `model` carry over."""
        return super().with_priors(**spread_drift(priors, self._regressors))

    def default_variants(self) -> dict[str, dict[str, Any]]:
        return {
            "no_mispricing": {"mispricing": 0.0},
            "little_skill": {"skill": 1.0},
            "constant_skill": {"drift_skill": 0.0},
            "restless_skill": {"drift_skill": Distribution("HalfNormal", sigma=4.0)},
            "constant_loadings": {"drift_loadings": 0.0},
        }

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
        return RandomWalks(self.inputs.histories, self.inputs.prior, self.priors["skill"])

    def _build_model(self) -> pm.Model:
        return graph.drifting_model(self._walks, self.priors, self._forms)

    def _prepare(self, chains: list[Chain]) -> list[Chain]:
        if fixed := [name for name in ("step", "var_names", "nuts_sampler") if name in chains[0].options]:
            raise ZooError(
                f"this model chooses {fixed[0]} itself; to choose it, call pm.sample on spec.model"
            )
        return chains

    def _steps(self, model: pm.Model, chain: Chain) -> list[Any]:
        drifts = sampled_drifts(self.inputs.histories, self.priors)
        return drifting_steps(model, drifts, self._forms.passive, self.edits.viewed)

    def _start(self, chain: Chain) -> dict[str, np.ndarray]:
        return drifting_start(self._walks, self.priors, chain)

    def _unkept(self) -> tuple[str, ...]:
        return () if "coefficients" in self.edits.viewed else ("coefficients",)

    def _finish(self, groups: Groups, settings: dict[str, Any]) -> TimeVaryingAlphaResult:
        paths = summarise_paths(self._walks, groups["posterior"], settings["seed"])
        return super()._finish(groups | {"paths": paths}, settings)
