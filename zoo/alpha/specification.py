"""What the constant and the time-varying model share: data, attributes and priors."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import pytensor

from zoo.alpha import checks
from zoo.alpha import priors as alpha_priors
from zoo.alpha.attributes import note_gaps, read_attributes
from zoo.alpha.conjugate import FundPosterior, PassivePosterior, fund_posterior, passive_posterior
from zoo.alpha.empirical import Estimator, fund_priors
from zoo.alpha.histories import build_histories, checked_frames, is_excess
from zoo.core.sampling import quiet_pymc
from zoo.core.specification import ResultType, Specification
from zoo.data.gate import TotalReturns, plain_choices
from zoo.errors import ZooError, warn
from zoo.words import count, several


class AlphaSpecification(Specification[ResultType]):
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
        self._histories = build_histories(**frames, **options, notes=notes)
        table = read_attributes(attributes, notes)
        note_gaps(table, self._histories, notes)
        regressors, priors = self._histories.regressors, priors or {}
        super().__init__(
            data={**frames, "attributes": table},
            options=options | {"empirical_priors": empirical_priors},
            defaults=alpha_priors.default_slots(regressors, drifting=self._drifting),
            priors=alpha_priors.spread_drift(priors, regressors) if self._drifting else priors,
            notes=notes,
        )
        self._check_priors()
        self._prior, kept = fund_priors(
            self._histories,
            table,
            self.priors,
            drifting=self._drifting,
            estimator=empirical_priors,
            notes=notes,
        )
        self._leave_out(~kept)
        if (aside := self._prior.weight < 0.5).any():
            notes.append(
                f"The residual variance of {several(self._histories.funds[aside])} is far above the other funds', "
                "so it counts for little or nothing in the empirical priors. Look for a bad return."
            )
        checks.warn_of_smoothing(self._histories, notes)
        if (costs := -self._prior.mean[:, 0]).any():
            notes.append(
                f"Costs run from {costs.min():z.2f}% to {costs.max():.2f}% a year. They centre the skill "
                "prior, and so matter only where its sd is finite."
            )

    def default_variants(self) -> dict[str, dict[str, Any]]:
        return {
            "no_mispricing": {"mispricing": 0.0},
            "some_mispricing": {"mispricing": 2.0},
            "little_skill": {"skill": 1.0},
            "flat_loadings": {"loadings": np.inf},
        }

    def sample_prior_predictive(self, draws: int = 200, *, seed: int | None = None) -> Any:
        """Parameters and returns, in annualised percent. Wide normals stand in for flat priors."""
        # Compiling costs more than the draws.
        with quiet_pymc(), pytensor.config.change_flags(mode="FAST_COMPILE"):
            return super().sample_prior_predictive(draws, seed=seed)

    def _check_priors(self) -> None:
        """Refuse or warn about what this model cannot do well."""

    def _complete_prior(self, name: str, value: Any) -> Any:
        return alpha_priors.complete(name, value, self._histories.regressors, drifting=self._drifting)

    def _leave_out(self, lost: np.ndarray) -> None:
        histories, width = self._histories, len(self._histories.coefficients)
        if lost.any():
            cause = (
                f"{several(histories.funds[lost])}: with no prior from other funds, {width} coefficients need "
                f"{width + 2} returns or more, which they neither fit exactly nor leave collinear"
            )
            fix = "give fewer passive assets, more funds, or Fixed priors on loadings and residual_variance"
            ols = histories.regressions.ols
            if (histories.regressions.count[lost] >= width + 2).all() and (ols.variance[lost] <= 0).all():
                cause = (
                    f"{several(histories.funds[lost])}: the regressors fit exactly, with a constant of "
                    f"{ols.coefficients[lost][0, 0]:z.2f}% a year, which leaves no noise to model"
                )
                fix = "give a Fixed prior on residual_variance"
            if lost.all():
                raise ZooError(f"{cause}; {fix}")
            warn(self.notes, f"Left out {cause}. To keep them, {fix}.")
            histories = self._histories = histories.of_funds(~lost)
        if (short := histories.regressions.count <= width).any():
            warn(
                self.notes,
                f"{count(int(short.sum()), 'fund')} with no more returns than the {width} coefficients, "
                f"whose loadings come mostly from the prior: {several(histories.funds[short])}.",
            )

    @cached_property
    def _passive(self) -> PassivePosterior:
        return passive_posterior(self._histories, self.priors, alpha_priors.width(self.priors["mispricing"]))

    @cached_property
    def _funds(self) -> FundPosterior:
        """With constant coefficients."""
        return fund_posterior(self._histories.weighted, self._prior, alpha_priors.width(self.priors["skill"]))

    def _ols(self) -> pd.DataFrame:
        """Each fund on the benchmarks alone, and what it rests on."""
        histories = self._histories
        ols = histories.regressions.on(histories.benchmark_columns).ols
        columns = {
            "ols_alpha": ols.coefficients[:, 0],
            "ols_se": ols.intercept_se,
            "observations": histories.regressions.count,
            "prior_from": self._prior.source,
        }
        return pd.DataFrame(columns, histories.funds.rename("fund"))
