"""The clustered priors of a regression's parameters, as the regime kernels take them."""

from dataclasses import dataclass

import numpy as np
import pymc as pm
from pytensor.graph.basic import Variable
from scipy.special import gammaln

from custom_steps.core.graph import refuse_other_dependents
from custom_steps.core.workspace import Workspace
from custom_steps.dirichlet.mixture import Mixture
from custom_steps.kernels.dirichlet import families, restaurant
from custom_steps.regimes.views import RegressionView


@dataclass(frozen=True)
class Clusters:
    """The clusters in use, numbered 0, 1, ... for each parameter. `rows` leads back to the atoms."""

    priors: np.ndarray  # parameter x cluster x (mean, precision, 0), or (shape, scale, log Gamma(shape))
    labels: np.ndarray  # regime x parameter
    rows: list[np.ndarray]
    sizes: list[np.ndarray]


class Hierarchy(RegressionView):
    """A regression with `ClusteredNormal` coefficients and a `ClusteredInverseGamma` variance."""

    def __init__(self, model: pm.Model, regression: Variable, needed_by: str) -> None:
        super().__init__(model, regression)
        self.mixtures = [Mixture(model, variable) for variable in self.variables]
        wanted = [families.NORMAL] * len(self.columns) + [families.INVERSE_GAMMA]
        if [mixture.family for mixture in self.mixtures] != wanted:
            raise ValueError(
                f"{needed_by} needs ClusteredNormal coefficients and a ClusteredInverseGamma variance"
            )
        for variable in self.variables:
            refuse_other_dependents(model, variable, [regression], needed_by)

    def clusters(self, point: Workspace, slots: np.ndarray) -> Clusters:
        labels = np.empty((len(slots), len(self.mixtures)), np.int64)
        rows, sizes = [], []
        for j, mixture in enumerate(self.mixtures):
            used, members, labels[:, j] = restaurant.renumber(mixture.labels(point, slots))
            rows.append(used)
            sizes.append(members)
        priors = np.zeros((len(rows), max(map(len, rows)), 3))
        for mixture, used, table in zip(self.mixtures, rows, priors, strict=True):
            table = table[: len(used)]
            if mixture.family == families.NORMAL:
                atoms = mixture.atoms(point)[used]
                table[:, 0] = atoms[:, 0]
                table[:, 1] = np.exp(-np.minimum(atoms[:, 1], families.HIGHEST_LOG_VARIANCE))
            else:
                table[:, :2] = mixture.inverse_gammas(point, used).T
                table[:, 2] = gammaln(table[:, 0])
        return Clusters(priors, labels, rows, sizes)

    def replace(
        self,
        point: Workspace,
        slots: np.ndarray,
        coefficients: np.ndarray,
        variances: np.ndarray,
        labels: np.ndarray,
        clusters: Clusters,
    ) -> None:
        """Write all the regimes in use, with `labels` as `clusters` numbers them. The rest are integrated out."""
        point.forget(name for mixture in self.mixtures for name in mixture.written)
        self.write(point, slots, coefficients, variances)
        for mixture, used, column in zip(self.mixtures, clusters.rows, labels.T, strict=True):
            mixture.write(point, slots, labels=used[column])
