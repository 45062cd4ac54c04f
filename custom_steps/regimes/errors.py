"""The errors of a `PanelRegression`, read from a point. What has not changed is not worked out again."""

from typing import Any

import numpy as np
import pymc as pm
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import ancestors

from custom_steps.core.base import PointReader
from custom_steps.core.graph import parameters, refuse_other_dependents, require_plain
from custom_steps.core.workspace import Workspace
from custom_steps.kernels.factors import common_factors
from custom_steps.kernels.regimes import tail_classes
from custom_steps.regimes.panel import ErrorParts


class ErrorView:
    """Steps replace a part's array and never write into it: that is how a change is seen."""

    def __init__(self, model: pm.Model, regression: Variable) -> None:
        self.name = regression.name
        self.variables = ErrorParts(*parameters(regression)[5:])
        self._reader = PointReader(model, self.variables)
        self.series, self.dates = own(self.variables.series.data), own(self.variables.dates.data)
        self.first = np.concatenate([[0], np.cumsum(np.bincount(self.series))])

    def parts(self, point: Workspace) -> ErrorParts:
        return ErrorParts(*self._reader(point))

    def loadings(self, point: Workspace) -> np.ndarray:
        """The fixed and the free, side by side."""
        parts = self.parts(point)
        return np.concatenate([parts.fixed_loadings, parts.loadings], axis=1)

    def common(self, point: Workspace) -> np.ndarray:
        """Each observation's loadings times its factors."""
        parts = self.parts(point)
        return point.derive(
            ("common", self.name),
            [parts.factors, parts.fixed_loadings, parts.loadings],
            lambda: common_factors.products(
                self.series, self.dates, self.loadings(point), parts.residual_factors()
            ),
        )

    def tails(self, point: Workspace) -> tuple[np.ndarray, np.ndarray]:
        """Each error's mean and precision in its tail class."""
        parts = self.parts(point)
        sources = parts.tail_levels, parts.tail_class, parts.tail_weights
        return point.derive(
            ("tails", self.name),
            [*sources, parts.skew, parts.skew_unit],
            lambda: tail_classes.means_and_precisions(
                self.first, *map(own, sources), parts.skew * parts.skew_unit
            ),
        )

    def date_precisions(self, point: Workspace) -> np.ndarray:
        parts = self.parts(point)
        return point.derive(
            ("date precisions", self.name), [parts.log_volatility], lambda: 1 / parts.date_multiple()
        )

    def weights(self, point: Workspace) -> np.ndarray:
        """The multiple of its regime's precision that each observation has."""
        sources = self.tails(point)[1], self.date_precisions(point), self.parts(point).student_weights
        return point.derive(("weights", self.name), sources, lambda: sources[0] * sources[1] * sources[2])

    def claim(self, model: pm.Model, part: str, needed_by: str, *others: Variable) -> Variable:
        """A part that a step will update. It must be free, and enter the model only here and in `others`."""
        variable, regression = getattr(self.variables, part), model[self.name]
        if variable not in model.free_RVs:
            raise ValueError(f"{needed_by} needs the {part} of {regression} to be a free variable")
        refuse_other_dependents(model, variable, [regression, *others], needed_by)
        if sum(variable in ancestors([use], blockers=model.basic_RVs) for use in parameters(regression)) > 1:
            raise ValueError(f"{needed_by} cannot update {variable}, because {regression} uses it twice")
        return variable

    def claim_tails(self, model: pm.Model, needed_by: str) -> tuple[Variable, Variable, Variable]:
        """The tail classes, their `pm.Dirichlet` shares, and the `pm.Normal` skews."""
        classes = self.claim(model, "tail_class", needed_by)
        shares = self.claim(model, "tail_weights", needed_by, classes)
        skew = self.claim(model, "skew", needed_by)
        if not np.array_equal(getattr(parameters(classes)[1], "data", []), self.series):
            raise ValueError(f"{needed_by} needs {classes} and {self.name} to have the same series")
        require_plain(model, shares, "dirichlet", needed_by)
        require_plain(model, skew, "normal", needed_by)
        return classes, shares, skew


def own(array: Any) -> np.ndarray:
    """Contiguous and writeable, so that a kernel is compiled for one type of array."""
    return np.require(array, requirements=["C", "W"])
