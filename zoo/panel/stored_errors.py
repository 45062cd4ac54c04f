"""The draws of the errors' parts, from the `errors` group. Under the paper's model there are none."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from custom_steps.factors.distributions import date_variances, standardised
from custom_steps.regimes.panel import ErrorParts, normal_errors, tail_means
from zoo.core.sampling import Groups
from zoo.panel.comovement import exposures
from zoo.panel.inputs import Observations
from zoo.panel.parts import TAIL_LEVELS


class StoredErrors:
    """`values` has a row for each draw, with the chains end to end."""

    def __init__(self, groups: Groups, data: Observations, priors: Mapping[str, Any]) -> None:
        self.data, posterior = data, groups["posterior"]
        self.size = posterior["total_regimes"].size
        found = dict(groups["errors"].data_vars) if "errors" in groups else {}
        self.values = {
            name: part.to_numpy().reshape(self.size, *part.shape[2:]) for name, part in found.items()
        }
        if "excess_degrees" in priors:
            excess = posterior.get("excess_degrees", priors["excess_degrees"])
            self.values["excess_degrees"] = np.resize(np.asarray(excess, dtype=float), self.size)

    def parts(self, draw: int, rows: Any, rng: np.random.Generator) -> ErrorParts:
        """For the observations `rows`, with new tail classes or Student weights from their prior."""
        parts = self._without_tails(draw, rows)
        if "skew" in self.values:
            return parts._replace(tail_class=_choose(rng, parts.tail_weights[parts.series]))
        if "excess_degrees" in self.values:
            degrees = 2 + self.values["excess_degrees"][draw]
            return parts._replace(student_weights=rng.chisquare(degrees, len(parts.series)) / degrees)
        return parts

    def fitted_parts(self, draw: int, rows: Any, values: np.ndarray, rng: np.random.Generator) -> ErrorParts:
        """The same, with the tails drawn given the returns. `values` are those of each one's regime in that draw."""
        parts, data = self._without_tails(draw, rows), self.data
        errors = data.response[rows] - data.explained(values, rows) - parts.common()
        variances = values[:, -1] * parts.date_multiple()
        if "skew" in self.values:
            weights = parts.tail_weights[parts.series]
            means = tail_means((parts.skew * parts.skew_unit)[parts.series], weights, TAIL_LEVELS)
            squares = ((errors[:, None] - means) ** 2 + data.noise_floor) / variances[:, None] / TAIL_LEVELS
            scores = np.log(weights) - (np.log(TAIL_LEVELS) + squares) / 2
            return parts._replace(tail_class=_choose(rng, np.exp(scores - scores.max(axis=1, keepdims=True))))
        if "excess_degrees" in self.values:
            degrees = 2 + self.values["excess_degrees"][draw]
            rates = degrees + (errors**2 + data.noise_floor) / variances
            return parts._replace(student_weights=rng.chisquare(degrees + 1, len(errors)) / rates)
        return parts

    def volatility(self, variances: np.ndarray, draw: Any, fund: Any) -> np.ndarray:
        """The whole residual's volatility in percent a year, for regimes' `variances`."""
        multiple, added = self.variance_terms
        return np.sqrt((variances * multiple[draw, fund] + added[draw, fund]) / self.data.periods_per_year)

    def beta_luck(self, fund: Any, j: int) -> np.ndarray:
        """By draw and `fund`: how much of a sampled coefficient j is the shared residuals' chance fit to its factor.

        The model's betas are those of this sample. Taking this off gives them the doubt that the funds share.
        """
        if j == 0 or "common_factors" not in self.values:
            return np.broadcast_to(0.0, (self.size, len(self.data.funds)))[:, fund]
        slopes, fixed = self.slopes[:, j - 1], self._fixed_loadings.shape[1]
        found = slopes[:, :fixed] @ self._fixed_loadings[fund].T
        if "loadings" in self.values:
            found += np.einsum("dk,d...k->d...", slopes[:, fixed:], self.values["loadings"][:, fund])
        return found

    def loadings(self, fund: int) -> np.ndarray:
        """Draw by common factor, with the date effect first."""
        fixed = np.tile(self._fixed_loadings[fund], (self.size, 1))
        return np.hstack([fixed, self.values["loadings"][:, fund]]) if "loadings" in self.values else fixed

    def shared(self, draw: int) -> np.ndarray:
        """What the date effect and the residual factors add to each return."""
        return self._without_tails(draw, slice(None)).common()

    def standard_factors(self, draw: int) -> np.ndarray:
        """Date by common factor, with the dates' volatility taken out."""
        parts = self._without_tails(draw, slice(0))
        return standardised(parts.factors, date_variances(parts.log_volatility))

    @cached_property
    def slopes(self) -> np.ndarray:
        """Draw by observed factor by common factor: the latter's regression on the former, in this sample."""
        if "common_factors" not in self.values or not self.data.factors:
            common = self.values["common_factors"].shape[2] if "common_factors" in self.values else 0
            return np.zeros((self.size, len(self.data.factors), common))
        return np.linalg.pinv(self.data.centred_factors) @ self.values["common_factors"]

    @cached_property
    def variance_terms(self) -> tuple[np.ndarray, np.ndarray]:
        """Draw by fund: a residual's variance is the first times its regime's `variance`, plus the second."""
        data, values = self.data, self.values
        multiple, added = np.ones((self.size, len(data.funds)), np.float32), self.common_variance.copy()
        if "log_volatility" in values:
            lived = np.zeros((data.periods, len(data.funds)), np.float32)
            lived[data.date, data.fund] = 1 / data.lengths[data.fund]
            multiple *= date_variances(values["log_volatility"]) @ lived
        if "excess_degrees" in values:
            multiple *= 1 + 2 / values["excess_degrees"][:, None]
        if "skew" in values:
            size, level = (
                values["tail_weights"] @ TAIL_LEVELS.astype(np.float32) ** power for power in (0.5, 1)
            )
            multiple *= level
            added += (values["skew"] * data.largest_residual) ** 2 * (level - size**2).clip(0)
        return multiple, added

    @cached_property
    def common_variance(self) -> np.ndarray:
        """Draw by fund: the variance that the date effect and the residual factors give."""
        found = np.zeros((self.size, len(self.data.funds)), np.float32)
        for draw, factors in enumerate(self.values.get("common_factors", [])):
            loadings = self._fixed_loadings
            if "loadings" in self.values:
                loadings = np.column_stack([loadings, self.values["loadings"][draw]])
            found[draw] = ((loadings @ (factors.T @ factors / len(factors))) * loadings).sum(axis=1).clip(0)
        return found

    @cached_property
    def _fixed_loadings(self) -> np.ndarray:
        factors, free = (
            self.values[name].shape[2] if name in self.values else 0
            for name in ("common_factors", "loadings")
        )
        return exposures(self.data)[:, None] if factors > free else np.zeros((len(self.data.funds), 0))

    @cached_property
    def _normal(self) -> ErrorParts:
        parts = normal_errors(self.data.fund, self.data.date)._replace(fixed_loadings=self._fixed_loadings)
        if "common_factors" in self.values and self.data.factors:
            parts = parts._replace(factor_basis=np.linalg.qr(self.data.centred_factors)[0])
        if "skew" in self.values:
            parts = parts._replace(tail_levels=TAIL_LEVELS, skew_unit=self.data.largest_residual)
        return parts

    def _without_tails(self, draw: int, rows: Any) -> ErrorParts:
        by_observation = "series", "dates", "student_weights", "tail_class"
        own = {name: getattr(self._normal, name)[rows] for name in by_observation}
        for name, values in self.values.items():
            if (part := name.removeprefix("common_")) in ErrorParts._fields:
                own[part] = values[draw].astype(float)
        if (weights := own.get("tail_weights")) is not None:  # Single precision took the smallest to zero.
            own["tail_weights"] = weights.clip(1e-40) / weights.sum(axis=1, keepdims=True)
        return self._normal._replace(**own)


def _choose(rng: np.random.Generator, weights: np.ndarray) -> np.ndarray:
    running = np.cumsum(weights, axis=1)
    return (rng.random((len(weights), 1)) * running[:, -1:] > running[:, :-1]).sum(axis=1)
