"""The prior of `CommonFactors`, read from a point."""

from dataclasses import dataclass

import numpy as np
import pymc as pm
from pytensor.graph.basic import Variable

from custom_steps.core.base import PointReader
from custom_steps.core.graph import parameters
from custom_steps.core.workspace import Workspace
from custom_steps.factors.distributions import date_variances, standardised
from custom_steps.kernels.factors import common_factors


@dataclass(frozen=True)
class NormalRows:
    """Row t is normal around `centre`, with `precision / variances[t]`.

    Besides, the rows' mean is normal around zero, with `precision / level_variance`.
    """

    precision: np.ndarray
    centre: np.ndarray
    variances: np.ndarray

    @property
    def level_variance(self) -> float:
        return float(self.variances.sum()) / len(self.variances) ** 2


class FactorPrior:
    """The model integrates out the factors' covariance and centre. Drawn for a moment, they make its rows normal."""

    def __init__(self, model: pm.Model, factors: Variable) -> None:
        scale, degrees, _, _, log_volatility = parameters(factors)
        self._given = PointReader(model, [scale, degrees, log_volatility])

    def wishart(self, point: Workspace) -> tuple[float, float]:
        """The scale and the degrees."""
        scale, degrees, _ = self._given(point)
        return float(scale), float(degrees)

    def draw(self, rng: np.random.Generator, point: Workspace, factors: np.ndarray) -> NormalRows:
        scale, degrees, log_volatility = self._given(point)
        variances = date_variances(log_volatility)
        rows, weights = np.ascontiguousarray(standardised(factors, variances)), 1 / variances
        precision = common_factors.draw_precision(rng, rows, float(scale), float(degrees))
        centre = common_factors.draw_normals(
            rng, weights.sum() * precision[None], (weights @ factors @ precision)[None]
        )
        return NormalRows(precision, centre[0], variances)
