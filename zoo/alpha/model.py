"""The specification of constant alphas."""

import dataclasses
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

from zoo.alpha.conjugate import alpha_of, alpha_variance
from zoo.alpha.graph import constant_model, coordinates
from zoo.alpha.priors import non_conjugate
from zoo.alpha.results import AlphaResult
from zoo.alpha.specification import AlphaSpecification
from zoo.core import sampling
from zoo.core.sampling import Chain, Groups
from zoo.errors import ZooError

_MANY_COEFFICIENTS = 2000
_DIMS = {
    "alpha": ("fund",),
    "skill": ("fund",),
    "loadings": ("fund", "regressor"),
    "residual_variance": ("fund",),
    "passive_alpha": ("asset",),
    "passive_beta": ("benchmark", "asset"),
    "passive_covariance": ("asset", "other_asset"),
    "bartlett_diagonal": ("asset",),
    "bartlett_lower": ("pair",),
}


class BayesianAlpha(AlphaSpecification[AlphaResult]):
    """Funds' alphas against `benchmarks`, sharpened by the longer history of `passive` assets.

    All three are decimal returns, each on its own dates. An `RF` column is subtracted from the funds and the
    passive assets, unless `excess` or `passive_excess` says that this is done. `attributes` is a frame or CSV
    file with `fund` and any of `group`, `expense_ratio`, `turnover` and `date`.

    For smoothed or stale returns, `lags` adds that many lags of each benchmark, and `autocorrelated` gives each
    fund AR(1) errors, as it does by default when there are lags. `empirical_priors` is "robust", which no one
    fund can move far, or "paper", the plain moments of the OLS fits.
    """

    result_type = AlphaResult
    _drifting = False
    _fit_settings: ClassVar[Mapping[str, Any]] = {"sampler": None}

    def closed_form(self) -> pd.DataFrame:
        """Each fund's posterior mean and sd of alpha beside OLS, in percent a year, with no sampling."""
        self._require_conjugate()
        table = self._ols()
        table.insert(0, "alpha", alpha_of(self._funds.mean, self._passive.alpha))
        table.insert(1, "alpha_sd", np.sqrt(alpha_variance(self._funds, self._passive)))
        return table

    def fit(self, *, sampler: str | None = None, **options: Any) -> AlphaResult:
        """Draw from the posterior; see `Specification.fit` for `draws`, `chains`, `seed` and the rest.

        `sampler` is "exact", which gives independent draws, or "nuts". By default the priors decide.
        """
        sampler = sampler or ("nuts" if non_conjugate(self.priors) else "exact")
        if sampler not in ("exact", "nuts"):
            raise ZooError(f"there is no sampler {sampler!r}; choose from exact, nuts")
        if sampler == "exact":
            self._require_conjugate()
            if options.get("draws") is None and self._prior.mean.size > _MANY_COEFFICIENTS:
                options["draws"] = 250
            if options.get("cores") is None:
                options["cores"] = 1  # Starting a process costs more than the draws.
        return super().fit(sampler=sampler, **options)

    def refit_options(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        """A variant of an exact fit may need NUTS, and then needs tuning too."""
        own = ("sampler", "tune") if settings["sampler"] == "exact" else ()
        return {name: value for name, value in super().refit_options(settings).items() if name not in own}

    def _require_conjugate(self) -> None:
        if names := non_conjugate(self.priors):
            raise ZooError(f"the prior for {names[0]} has no closed form; call fit(), which gives it to NUTS")

    def _build_model(self) -> pm.Model:
        return constant_model(self._histories, self._prior, self.priors, self._passive, self._funds)

    def _prepare(self, chains: list[Chain]) -> list[Chain]:
        if chains[0].settings["sampler"] == "exact" and chains[0].options:
            raise ZooError(
                f"exact draws have no use for {next(iter(chains[0].options))}; drop it, or add sampler='nuts'"
            )
        return chains

    def _sample_chain(self, chain: Chain) -> Groups:
        if chain.settings["sampler"] == "exact":
            return self._exact_chain(chain)
        drawn = self._exact_draws(chain.generator(1), 1)
        conjugate = {variable.name for variable in self.model.free_RVs} - {"passive_alpha"}
        start = {name: value[0] for name, value in drawn.items() if name in conjugate}
        chain = dataclasses.replace(chain, options={"init": "adapt_diag", **chain.options})
        return sampling.sample_chain(self.model, chain, start=start)

    def _exact_draws(self, rng: np.random.Generator, draws: int) -> dict[str, np.ndarray]:
        drawn = self._funds.draw(rng, draws) | self._passive.draw(rng, draws)
        held = drawn["loadings"][..., : len(self._histories.passive)]
        drawn["alpha"] = drawn["skill"] + np.einsum("dfa,da->df", held, drawn["passive_alpha"])
        return {name: drawn[name] for name in _DIMS if drawn[name].size}

    def _exact_chain(self, chain: Chain) -> Groups:
        histories, (fund, date) = self._histories, self._histories.stacked
        drawn = self._exact_draws(chain.generator(0), chain.draws)
        observed = {"returns": ("observation", histories.returns[date, fund])}
        groups = {
            "posterior": xr.Dataset(
                {name: (("chain", "draw", *_DIMS[name]), drawn[name][None]) for name in drawn}
            ),
            "observed_data": xr.Dataset(observed),
        }
        if histories.passive:
            assets = histories.history[:, histories.passive_columns]
            groups["observed_data"]["passive_returns"] = ("date", "asset"), assets
        labels = {"chain": [0], "draw": np.arange(chain.draws), **coordinates(histories)}
        return {
            name: part.assign_coords({dim: labels[dim] for dim in part.dims}) for name, part in groups.items()
        }

    def _finish(self, groups: Groups, settings: dict[str, Any]) -> AlphaResult:
        return super()._finish(groups, settings | ({"tune": 0} if settings["sampler"] == "exact" else {}))
