"""The specification: data, options and priors, and the four ways to fit it."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, ClassVar, Literal, Self

import pandas as pd
import pymc as pm

from zoo import data
from zoo.core import sampling, stack
from zoo.core.contest import Contest
from zoo.core.parallel import map_tasks
from zoo.core.sampling import Chain, Groups, whole_number
from zoo.core.specification import Specification
from zoo.core.supports import is_number
from zoo.data.gate import Roles, TotalReturns, match_returns, plain_choices, rate_table
from zoo.errors import ZooError
from zoo.mixture import allocation, dynamics, graph, selection, size, variants
from zoo.mixture import settings as ways
from zoo.mixture.approximation import draws_around
from zoo.mixture.contest import COST, MODEL_OPTIONS, MixtureContest, by_name
from zoo.mixture.inputs import build_inputs
from zoo.mixture.layout import Layout
from zoo.mixture.mode import MOST_ITERATIONS
from zoo.mixture.parameters import DYNAMICS, count_parameters
from zoo.mixture.priors import DEFAULTS, complete
from zoo.mixture.results import FactorMixtureResult
from zoo.mixture.sampler import Launch, plan_launches, prior_start, split_options, steps
from zoo.mixture.searches import Searches, Spread, search
from zoo.mixture.starts import EM_STARTS

# With fewer returns than this, starting workers takes longer than the work.
_FEWEST_FOR_WORKERS = 10_000


class FactorMixture(Specification[FactorMixtureResult]):
    """A mixture of multivariate Student-t distributions with shared loadings, for decimal `returns` with any gaps.

    The risk-free rate, which is `risk_free` or a column such as `RF`, is subtracted unless `excess` says that is
    done; `total_returns` settles it for single assets (see docs/input-files.md). `periods_per_year` overrides
    what the dates say. `degrees_of_freedom` is the components', `noise_floor` the least idiosyncratic variance for
    one period, and `priors` swaps priors by name. `inputs` holds the checked arrays, whose form may change.

    Under `preset="robust"`, `factors` and `components` default to those that best predict dates left out. They are
    worked out when first needed, usually by `fit`. Estimates average the modes that the searches find.
    Under `preset="paper"`, the factors hold 97.5% of the correlation, there are six components or as many as the
    dates support, and the highest mode is the estimate. `average_modes` overrides that last part.

    With `persistent`, the market and all the rest each have a scale that moves slowly, so that risks follow recent
    returns. By default it is on where turbulent dates clearly come in runs, and off under the paper's preset.

    `asset_classes` (asset to class), `target_returns` (annualised percent) and `weight_bounds` (lower, upper)
    shape the portfolios in the tables and the report, and do not touch the fit.
    """

    result_type = FactorMixtureResult
    _fit_settings = ways.FIT_SETTINGS
    _options_of_format_1: ClassVar[Mapping[str, Any]] = {"preset": "paper", "persistent": False}

    def __init__(
        self,
        returns: Any,
        risk_free: Any = None,
        *,
        preset: Literal["robust", "paper"] = "robust",
        factors: int | None = None,
        components: int | None = None,
        average_modes: bool | None = None,
        persistent: bool | None = None,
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
        if not (is_number(degrees_of_freedom) and 2 < degrees_of_freedom <= 1e6):
            raise ZooError(
                "degrees_of_freedom must be above 2, for variances to exist, and at most 1e6 (normal); "
                f"got {degrees_of_freedom!r}"
            )
        if preset not in ("robust", "paper"):
            raise ZooError(f"there is no preset {preset!r}; choose robust or paper")
        if average_modes not in (None, True, False):
            raise ZooError(f"average_modes must be True or False; got {average_modes!r}")
        notes: list[str] = []
        given = data.as_returns(returns, name="assets", notes=notes)
        rates = rate_table(risk_free, given)
        reading: dict[str, Any] = {
            "total_returns": plain_choices(total_returns),
            "excess": bool(excess),
            "periods_per_year": periods_per_year,
        }
        matched = match_returns(given, roles=Roles("assets"), risk_free=rates, **reading, notes=notes)
        self.inputs = build_inputs(matched, noise_floor, notes)
        self.returns: pd.DataFrame = self.inputs.returns
        self.periods_per_year: float = matched.periods_per_year
        self.degrees_of_freedom: float = float(degrees_of_freedom)
        # The options that the data settle, which a backtest settles anew at each origin.
        left = {"factors": factors, "components": components, "persistent": persistent}
        self._from_data = {name for name, value in left.items() if value is None}
        self._matched = matched.funds
        factors, components = size.check(factors, components, preset, self.inputs, notes)
        self.persistent: bool = dynamics.decide(
            persistent, preset, priors or {}, self.inputs, self.degrees_of_freedom, notes
        )
        if self.persistent and noise_floor is None:
            self.inputs = replace(self.inputs, noise_floor=dynamics.FLOOR_SHARE * self.inputs.noise_floor)
        self._defaults = dynamics.PRIORS if self.persistent else DEFAULTS
        self._columns: list[str] = list(given.columns)
        self._size_scores: pd.DataFrame | None = None
        options = {
            "preset": preset,
            "factors": factors,
            "components": components,
            "average_modes": preset == "robust" if average_modes is None else bool(average_modes),
            "persistent": self.persistent,
            "degrees_of_freedom": self.degrees_of_freedom,
            "noise_floor": noise_floor,
            **reading,
            "asset_classes": allocation.checked_classes(asset_classes, list(self.returns), notes),
            "target_returns": allocation.checked_targets(target_returns),
            "weight_bounds": allocation.checked_bounds(weight_bounds, list(self.returns)),
        }
        frames = {"returns": given, "risk_free": rates}
        super().__init__(data=frames, options=options, defaults=self._defaults, priors=priors, notes=notes)

    @classmethod
    def restored(cls, data: Mapping[str, pd.DataFrame], description: Mapping[str, Any]) -> Self:
        spec: FactorMixture = super().restored(data, description)
        recorded = description["settings"].get("from_data")
        if (
            recorded is None
        ):  # Format 1 does not say. A size that the paper's rule gives is taken to be from it.
            ruled = size.of_the_paper(spec.inputs)
            recorded = [
                n for n, number in zip(size.Size._fields, ruled, strict=True) if spec._options[n] == number
            ]
        spec._from_data = set(recorded)
        return spec  # type: ignore[return-value]

    @property
    def factors(self) -> int:
        """The number of latent factors. If none was given, asking runs the search that chooses it."""
        return self.options["factors"]

    @property
    def components(self) -> int:
        """The number of components. If none was given, asking runs the search that chooses it."""
        return self.options["components"]

    @property
    def options(self) -> dict[str, Any]:
        self._choose_size(self._spread({"cores": 1, "progressbar": False}))
        return super().options

    @property
    def given_options(self) -> dict[str, Any]:
        return self._options | dict.fromkeys(self._from_data)

    def with_options(self, **options: Any) -> Self:
        """With these `options` changed. Only a new `preset` chooses the size, `average_modes` and `persistent` anew."""
        stated = {name for name, value in options.items() if value is not None}
        if "preset" in options:
            options = dict.fromkeys(["factors", "components", "average_modes", "persistent"]) | options
        elif options.keys() <= self._options.keys() and not options.keys() >= {"factors", "components"}:
            options = {"factors": self.factors, "components": self.components} | options
        changed: FactorMixture = super().with_options(**options)
        changed._from_data -= stated
        return changed  # type: ignore[return-value]

    @property
    def parameter_count(self) -> int:
        """The number of the model's parameters, which decides what the sampler `auto` does."""
        return (
            count_parameters(self.returns.shape[1], self.factors, self.components)
            + len(DYNAMICS) * self.persistent
        )

    def fit(
        self,
        *,
        sampler: ways.Sampler = "auto",
        draws: int | None = None,
        tune: int | None = None,
        chains: int | None = None,
        max_minutes: float | None = None,
        seed: int | None = None,
        cores: int | None = None,
        executor: Executor | None = None,
        progressbar: bool = True,
        em_starts: int = EM_STARTS,
        searches: int | None = None,
        max_iterations: int = MOST_ITERATIONS,
        prior_curvature: bool = True,
        proposals: int = ways.PROPOSALS,
        **options: Any,
    ) -> FactorMixtureResult:
        """Find the posterior's modes, and describe the uncertainty around them by `sampler`.

        - `normal`: the paper's normal approximation. Without `prior_curvature` it leaves the priors out, as there.
        - `nuts`, or `metropolis` (the paper's random walk, with `proposals` a draw): `pm.sample` on the model.
        - `mode`: not at all.
        - `auto`: `nuts` if `model` has a view; else `normal` up to 4,500 parameters, and `mode` beyond.

        There are `searches` climbs, from the likeliest of `em_starts` runs of EM, each of up to `max_iterations`.
        By default they go on until their average is steady, or are four if the modes are not averaged. See
        `Specification.fit` for `draws`, `tune`, `chains`, `seed`, `cores`, `executor`, `progressbar` and `options`,
        and for `max_minutes`, which limits only Markov chains.
        """
        options |= {"draws": draws, "tune": tune, "chains": chains, "seed": seed, "proposals": proposals}
        options |= {"cores": cores, "executor": executor, "progressbar": progressbar}
        options |= {"em_starts": em_starts, "searches": searches, "max_iterations": max_iterations}
        options["prior_curvature"] = prior_curvature
        self._check_edits()
        chosen: str = "nuts" if sampler == "auto" and self.edits.views else sampler
        ways.check(chosen, options, self.edits.views, self.priors["structure"])
        self._choose_size(spread := self._spread(options))
        if (chosen := ways.choose_sampler(chosen, self.parameter_count)) in ways.CHAIN_SAMPLERS:
            return super().fit(sampler=chosen, max_minutes=max_minutes, **options)
        settings, layout = ways.settings_without_chains(chosen, options), self._layout
        found = search(layout.problem, settings, self._options["average_modes"], spread)
        drawn = [found.best.parameters]
        if chosen == "normal":
            drawn = draws_around(layout.problem, found, settings, spread)
        (posterior,) = map_tasks(partial(layout.posterior, chains=settings["chains"]), [drawn])
        groups = {"posterior": self._with_added(posterior), "observed_data": layout.observed_data()}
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
        """The log score a date, over `folds`, of each combination of `factors`, `components` and `degrees_of_freedom`.

        The best is first. Those not given stay as here. `seed`, `cores`, `executor` and `progressbar` are `fit`'s.
        """
        ways.refuse_views(self.edits.views, "held_out_scores", "score the model before editing it")
        grid = {"factors": factors, "components": components, "degrees_of_freedom": degrees_of_freedom}
        parallel = {"cores": cores, "executor": executor, "progress": "Scoring" if progressbar else None}
        return selection.held_out_scores(self, grid, folds, seed, parallel)

    def sample_prior_predictive(self, draws: int = 200, *, seed: int | None = None) -> Any:
        """`draws` sets of parameters and returns from the whole prior, views included. `seed` repeats them.

        The moment priors are on functions of the parameters, which forward sampling would ignore: NUTS draws.
        """
        chain = Chain(0, sampling.resolve_seed(seed), whole_number("draws", draws, 1), tune=300)
        model = graph.build_model(self._layout, observed=False)
        self.edits.add_to(model)
        prior = sampling.sample_chain(model, chain, start=prior_start(self._layout, chain))["posterior"]
        groups = {"prior": prior, "prior_predictive": self._layout.predictive(prior, chain.generator(2))}
        return stack.make_idata(groups | {"observed_data": self._layout.observed_data()})

    def default_variants(self) -> dict[str, dict[str, Any]]:
        named = variants.of_the_paper(self)
        if self.components > 1:
            named[variants.OTHER_START] = {}
        return {name: changes for name, changes in named.items() if name != variants.TIGHT_SD}

    def contest(self, cost: float = COST) -> Contest:
        """`cost` is in percent of the amount traded."""
        priors = {name: by_name(prior, list(self.returns)) for name, prior in self.chosen_priors.items()}
        bounds = [
            by_name(side, list(self.returns)) for side in self._options["weight_bounds"] or (None, None)
        ]
        options = {name: self.given_options[name] for name in MODEL_OPTIONS}
        if priors.keys() & set(DYNAMICS):
            options["persistent"] = True
        return MixtureContest(type(self), self._matched, self.periods_per_year, options, priors, bounds, cost)

    def sensitivity_caveat(self) -> str | None:
        if self.components == 1:
            return None
        return (
            "Each fit finds modes of its own, which Monte Carlo errors leave out. Credit a prior only with shifts "
            f"larger than those of a variant that changes nothing, such as {variants.OTHER_START!r}."
        )

    def _complete_prior(self, name: str, value: Any) -> Any:
        if name in DYNAMICS:
            return dynamics.checked(name, value)
        return complete(name, value, self.returns.shape[1], self._columns, self._defaults[name].value)

    def _finish(self, groups: Groups, settings: dict[str, Any]) -> FactorMixtureResult:
        return super()._finish(groups, settings | {"from_data": sorted(self._from_data)})

    def _build_model(self) -> pm.Model:
        return graph.build_model(self._layout)

    @cached_property
    def _layout(self) -> Layout:
        return Layout(self)

    def _spread(self, options: Mapping[str, Any]) -> Spread:
        """Work goes where the keywords of `fit` say."""
        cores = options.get("cores")
        if cores is None and self.inputs.values.size < _FEWEST_FOR_WORKERS:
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
        chosen, self._size_scores = size.choose(
            self.inputs, self.degrees_of_freedom, *given, spread, self.notes
        )
        self._options |= chosen._asdict()
        if given[0] is None:
            size.warn_of_short_histories(self.returns, chosen.factors, self.notes)

    def _search_groups(self, found: Searches) -> Groups:
        groups = self._layout.searches(found, self._options["average_modes"])
        if self._size_scores is not None:
            groups["sizes"] = self._size_scores.rename_axis("size").to_xarray()
        return groups

    def _prepare(self, chains: list[Chain]) -> list[Chain]:
        def prepare(first: Chain) -> tuple[Groups, list[Launch]]:
            found = search(
                layout.problem, first.settings | {"seed": first.seed}, self._options["average_modes"]
            )
            return self._search_groups(found), plan_launches(
                layout, found.modes, len(chains), first.generator(1)
            )

        layout, shared = self._layout, dict(chains[0].settings)
        ((shared["groups"], launches),) = map_tasks(prepare, chains[:1])
        options = chains[0].options
        if shared["sampler"] != "metropolis":
            shared["tuning"], options = split_options(options, views=bool(self.edits.views))
        return [
            replace(chain, settings=shared | {"launch": launch}, options=options)
            for chain, launch in zip(chains, launches, strict=True)
        ]

    def _honouring_steps(self, chain: Chain) -> list[Any]:
        return steps(
            self.model, (chain if "launch" in chain.settings else self._prepare([chain])[0]).settings
        )

    def _start(self, chain: Chain) -> dict[str, Any]:
        return chain.settings["launch"].start

    def _sample_chain(self, chain: Chain) -> Groups:
        groups = super()._sample_chain(chain)
        return groups and groups | chain.settings["groups"]

    def _rebuild(self, options: Mapping[str, Any], priors: Mapping[str, Any]) -> Self:
        rebuilt: Self = super()._rebuild(options, priors)
        rebuilt._from_data |= self._from_data
        if options == self._options:  # These tell how the default size, now an option, was chosen.
            rebuilt.notes, rebuilt._size_scores = list(self.notes), self._size_scores
        return rebuilt
