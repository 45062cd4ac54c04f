"""The iterated GLS estimator of Busse and Irvine's appendix B.1, computed by a filter."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from custom_steps.kernels.states import kalman
from zoo.alpha.conjugate import alpha_of, passive_posterior
from zoo.alpha.drift import block_length, quarterly_drift
from zoo.alpha.histories import Histories
from zoo.alpha.inputs import build_histories, checked_frames
from zoo.alpha.narrative import GLS_CAVEAT
from zoo.alpha.priors import EMPIRICAL
from zoo.core.reporting import Reportable
from zoo.core.sampling import whole_number
from zoo.data.gate import TotalReturns
from zoo.errors import ZooError, warn
from zoo.report import Section, Table
from zoo.words import several


@dataclass(frozen=True, eq=False, repr=False)
class IteratedGLS(Reportable):
    """What `iterated_gls` returns: drifting alphas and loadings, with no prior.

    `paths` has each date's estimate from the returns up to it; `drift` the sd of a year's change.

    Both are the paper's recipe, which overstates drift: see `notes`. `settings` has the iterations.
    """

    paths: pd.DataFrame
    drift: pd.DataFrame
    notes: list[str]
    settings: dict[str, Any] = field(default_factory=dict)

    def summary(self) -> pd.DataFrame:
        """Each fund's estimates on its last date."""
        return self.paths.drop_duplicates("fund", keep="last").set_index("fund")

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"gls_paths": self.paths, "gls_drifts": self.drift.reset_index(allow_duplicates=True)}

    def findings(self) -> list[str]:
        return [f"The median latest alpha is {self.summary()['alpha'].median():+.2f}% a year.", GLS_CAVEAT]

    def _sections(self) -> tuple[str, list[Section]]:
        table = Table(self.summary().reset_index(), "Alpha and skill are in percent a year.", most_rows=25)
        return "Alphas by iterated GLS", [Section("The latest estimates", table)]


def iterated_gls(
    funds: Any,
    benchmarks: Any,
    passive: Any = None,
    *,
    iterations: int = 1,
    risk_free: Any = None,
    total_returns: TotalReturns = None,
    excess: bool = False,
    passive_excess: bool = False,
    periods_per_year: float | None = None,
) -> IteratedGLS:
    """Random-walk coefficients with no prior, by the paper's recipe.

    It takes estimation noise for drift, and warns of that: use it to compare with the paper. See `BayesianAlpha` for
    `funds`, `benchmarks`, `passive`, `risk_free`, `total_returns`, `excess`, `passive_excess` and `periods_per_year`.

    The drift covariance starts from quarterly OLS fits, and is then replaced `iterations` times by that of the
    changes in the estimates. The variances and the passive assets' OLS alphas use the whole sample.
    """
    notes: list[str] = []
    histories = build_histories(
        **checked_frames(funds, benchmarks, passive, risk_free, notes),
        total_returns=total_returns,
        excess=excess,
        passive_excess=passive_excess,
        periods_per_year=periods_per_year,
        notes=notes,
    )
    iterations = whole_number("iterations", iterations, 0)
    paths, drift = filtered_coefficients(histories, iterations)
    if (lost := np.isnan(drift[:, 0])).any():
        cause = f"{several(histories.funds[lost])}: {gls_needs(histories)}"
        if lost.all():
            raise ZooError(f"{cause}; give more returns or fewer passive assets")
        warn(notes, f"No estimate for {cause}.")
    warn(notes, GLS_CAVEAT)
    fund, date = histories.stacked
    table = pd.DataFrame(paths, columns=["skill", *(f"loading_{name}" for name in histories.regressors)])
    table.insert(0, "alpha", gls_alpha(histories, paths))
    table.insert(0, "date", histories.dates[date])
    table.insert(0, "fund", histories.funds[fund])
    drifts = pd.DataFrame(drift, histories.funds.rename("fund"), histories.coefficients)
    return IteratedGLS(table, drifts, notes, {"iterations": iterations})


def gls_needs(histories: Histories) -> str:
    rows = 2 * block_length(len(histories.coefficients), histories.year)
    return f"iterated GLS needs {rows} returns that the regressors neither fit exactly nor leave collinear"


def gls_alpha(histories: Histories, coefficients: np.ndarray) -> np.ndarray:
    return alpha_of(
        coefficients, passive_posterior(histories, {"passive_volatility": EMPIRICAL}, np.inf).alpha
    )


def filtered_coefficients(histories: Histories, iterations: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """A row for each observation, and each fund's yearly drift. NaN where the returns do not determine them."""
    width, paths, drifts = len(histories.coefficients), [], []
    settled = block_length(width, histories.year)
    for returns, variance in zip(histories.returns.T, histories.regressions.ols.variance, strict=True):
        own = ~np.isnan(returns)
        response, design, periods = returns[own], histories.design[own], histories.periods[own]
        elapsed = np.diff(periods, prepend=periods[0] - 1).astype(float)
        drift, path = quarterly_drift(response, design, histories.year), np.full(design.shape, np.nan)
        if variance > 0 and np.isfinite(drift).all():
            path = gls_path(response, design, elapsed, variance, drift)
            for _ in range(iterations):
                # The first estimates rest on a handful of returns, and their leaps would swamp the rest.
                changes = (np.diff(path, axis=0) / np.sqrt(elapsed[1:, None]))[settled:]
                changes = changes[np.isfinite(changes).all(axis=1)]
                drift = changes.T @ changes / max(len(changes), 1)
                path = gls_path(response, design, elapsed, variance, drift)
        paths.append(path)
        drifts.append(np.sqrt(np.diag(drift) * histories.year) if np.isfinite(path[-1, 0]) else path[-1])
    return np.vstack(paths), np.array(drifts)


def gls_path(
    response: np.ndarray, design: np.ndarray, elapsed: np.ndarray, variance: float, drift: np.ndarray
) -> np.ndarray:
    """(B4) for every date. With a flat start, the filter may work on the axes along which drift is independent."""
    size, width = np.sqrt((design**2).mean(axis=0)), design.shape[1]
    steps, axes = np.linalg.eigh(drift * np.outer(size, size))
    basis = axes / size[:, None]
    layout = response, design @ basis, elapsed, np.array([0, len(response)]), np.arange(width)
    moments = np.zeros((1, width)), np.eye(width)[None], steps.clip(0)[None], np.array([variance])
    return kalman.filtered_path(kalman.System(*layout, *moments), 0)[0] @ basis.T
