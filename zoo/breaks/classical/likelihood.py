"""Maximum likelihood for the rivals: several starts, a guard against collapse, and standard errors."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, stats

from zoo.breaks import families
from zoo.breaks.classical.densities import Density, JumpDiffusion, NormalMixture, StudentT
from zoo.breaks.families import CALENDARS, MIXTURES, UNITS
from zoo.breaks.inputs import Series
from zoo.core.reporting import Reportable
from zoo.report import Section, Table, Verdict

# The narrowest component allowed, as a share of the series' typical size.
_NARROWEST = 0.02
_RETURNS_A_PARAMETER = 5
# A fit has converged when a Newton step would add less than this to the log-likelihood.
_TOLERANCE = 0.01


@dataclass(eq=False, repr=False)
class LikelihoodFit(Reportable):
    """One `family` fitted to a `series`: its number of `parameters`, their `estimates` and the `log_likelihood`.

    If it has not `converged`, `remark` says why and the numbers are NaN.
    """

    series: str
    family: str
    parameters: int
    log_likelihood: float
    estimates: pd.DataFrame
    converged: bool
    remark: str
    _called: str = ""

    def __post_init__(self) -> None:
        self.notes, self.settings = [], {"family": self.family}

    def summary(self) -> pd.DataFrame:
        """Each parameter's estimate, standard error and units."""
        return self.estimates

    def tables(self) -> dict[str, pd.DataFrame]:
        table = self.estimates.reset_index().assign(series=self.series, model=self.family)
        return {"estimates": table[["series", "model", "parameter", *self.estimates]]}

    def findings(self) -> list[str]:
        called = self._called or self.series
        if not self.converged:
            return [f"NOT CONVERGED: {self.family} for {called}: {self.remark}."]
        found = f"{called}: {self.family} has a log-likelihood of {self.log_likelihood:,.2f}"
        return [f"{found}; {self.remark}." if self.remark else f"{found}."]

    def _verdicts(self) -> list[Verdict]:
        return [
            Verdict(
                "Convergence",
                "A maximum was found." if self.converged else self.findings()[0],
                self.converged,
            )
        ]

    def _sections(self) -> tuple[str, list[Section]]:
        table = Table(self.estimates.reset_index(), "Standard errors come from the Hessian.", digits=3)
        return f"Maximum likelihood: {self.family}", [Section("Estimates", table)]


@dataclass(frozen=True, eq=False)
class _Optimum:
    """The best start that did not collapse. `covariance` is None where the Hessian gives none."""

    theta: np.ndarray
    value: float
    covariance: np.ndarray | None
    converged: bool
    remark: str = ""


class Fitter:
    """Fits families to one series, or to its first `size` returns. Mixtures start from the smaller ones."""

    def __init__(self, series: Series, size: int | None = None) -> None:
        self._series = series
        values = series.values[:size]
        self._centre, self._scale = values.mean(), values.std()
        self._z = (values - self._centre) / self._scale
        self._floor = float(np.log(_NARROWEST * np.abs(self._z - np.median(self._z)).mean()))
        self._optima: dict[Density, _Optimum] = {}

    def fit(self, family: str) -> LikelihoodFit:
        if family in CALENDARS:
            return self._fit_calendar(family)
        density = self._density(family)
        best = self._optimum(density)

        def flat(theta: np.ndarray) -> np.ndarray:
            return np.hstack(list(self._in_table_units(density.parameters(theta)).values()))

        errors: Any = np.nan
        if best.covariance is not None:
            jacobian = _jacobian(flat, best.theta)
            errors = np.sqrt(np.diag(jacobian @ best.covariance @ jacobian.T))
        names = [
            f"{name}[{number + 1}]" if np.ndim(value) else name
            for name, value in density.parameters(best.theta).items()
            for number in range(np.size(value))
        ]
        estimates = _estimates(names, flat(best.theta) if best.converged else np.nan, errors)
        value = best.value - len(self._z) * np.log(self._scale) if best.converged else np.nan
        outcome = value, estimates, best.converged, best.remark
        return LikelihoodFit(self._series.name, family, len(best.theta), *outcome, self._series.called)

    def log_density(self, family: str, returns: np.ndarray) -> np.ndarray:
        """Of new returns, under a family without a calendar. NaN if its fit failed."""
        density = self._density(family)
        if not (best := self._optimum(density)).converged:
            return np.full(len(returns), np.nan)
        return density.log_density(best.theta, (returns - self._centre) / self._scale) - np.log(self._scale)

    def replicate(self, family: str, draws: int, rng: np.random.Generator) -> np.ndarray:
        """`draws` new series from the fitted family."""
        shape = draws, len(self._z)
        if family in CALENDARS:
            codes = families.group(self._series, family).codes
            mean, sd, _ = self._group_moments(codes)
            return self._centre + self._scale * rng.normal(mean[codes], sd[codes], shape)
        density = self._density(family)
        return self._centre + self._scale * density.draw(self._optimum(density).theta, shape, rng)

    def _density(self, family: str) -> Density:
        if family in MIXTURES:
            return NormalMixture(self._floor, MIXTURES[family])
        return StudentT(self._floor) if family == "student_t" else JumpDiffusion(self._floor)

    def _optimum(self, density: Density) -> _Optimum:
        if density not in self._optima:
            self._optima[density] = self._search(density)
        return self._optima[density]

    def _search(self, density: Density) -> _Optimum:
        starts, z = density.starts(), self._z

        def failure(reason: str) -> _Optimum:
            return _Optimum(starts[0], -np.inf, None, False, reason)

        if len(z) < (needed := _RETURNS_A_PARAMETER * len(starts[0])):
            return failure(f"it needs {needed} returns")
        to_beat = -np.inf
        if isinstance(density, NormalMixture) and density.components > 1:
            smaller = [NormalMixture(self._floor, size) for size in range(1, density.components)]
            to_beat = max(self._optimum(one).value for one in smaller)
            if (previous := self._optimum(smaller[-1])).converged:
                starts += smaller[-1].splits(previous.theta)
        climbs = [_climb(density, z, start) for start in starts]
        sound = [(theta, value) for theta, value in climbs if not density.collapsed(theta, len(z))]
        if not sound:
            return failure("every start collapsed onto one return or onto ties")
        theta, value = max(sound, key=lambda climb: climb[1])
        if value < to_beat - _TOLERANCE:
            return failure("every start collapsed, or did worse than fewer components")
        return _judge(density, z, theta) or failure("the optimiser stopped short of a maximum")

    def _fit_calendar(self, family: str) -> LikelihoodFit:
        groups = families.group(self._series, family)
        mean, sd, size = self._group_moments(groups.codes)
        value = stats.norm.logpdf(self._z, mean[groups.codes], sd[groups.codes]).sum()
        series, scale = self._series, self._scale
        estimates = _estimates(
            [f"{name}[{group}]" for name in ("mean", "volatility") for group in groups.names],
            np.hstack(list(self._in_table_units({"mean": mean, "volatility": sd}).values())),
            scale
            * np.hstack([sd / size**0.5 * series.mean_unit, sd / (2 * size) ** 0.5 * series.volatility_unit]),
        )
        remark = f"{', '.join(groups.merged)} had no variance and joined a neighbour" if groups.merged else ""
        value -= len(self._z) * np.log(scale)
        return LikelihoodFit(
            series.name, family, len(estimates), value, estimates, True, remark, series.called
        )

    def _group_moments(self, codes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        groups = pd.Series(self._z).groupby(codes)
        return groups.mean().to_numpy(), groups.std(ddof=0).to_numpy(), groups.size().to_numpy()

    def _in_table_units(self, parameters: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        series, scale = self._series, self._scale
        factors = {
            "mean": scale * series.mean_unit,
            "volatility": scale * series.volatility_unit,
            "scale": scale * series.volatility_unit,
            "jump_rate": series.periods_per_year,
            "jump_mean": 100 * scale,
            "jump_sd": 100 * scale,
        }
        converted = {name: value * factors.get(name, 1) for name, value in parameters.items()}
        return converted | {"mean": converted["mean"] + self._centre * series.mean_unit}


def _climb(density: Density, z: np.ndarray, start: np.ndarray) -> tuple[np.ndarray, float]:
    def loss(theta: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = density.value_and_gradient(theta, z)
        return -value / len(z), -gradient / len(z)

    start = np.clip(start, *np.transpose(density.bounds))
    options = {"maxiter": 1000, "ftol": 1e-8 / len(z)}
    found = optimize.minimize(loss, start, jac=True, method="SLSQP", bounds=density.bounds, options=options)
    return found.x, -found.fun * len(z)


def _judge(density: Density, z: np.ndarray, theta: np.ndarray) -> _Optimum | None:
    """The optimum with its covariance, or None if the gradient and Hessian show that it is not one."""
    value, gradient = density.value_and_gradient(theta, z)
    lower, upper = np.transpose(density.bounds)
    free = (theta > lower + 1e-6) & (theta < upper - 1e-6)
    hessian = _jacobian(lambda point: density.value_and_gradient(point, z)[1], theta)
    information = -(hessian + hessian.T)[np.ix_(free, free)] / 2
    curvature, directions = np.linalg.eigh(information)
    flat = 1e-2
    gain = ((directions.T @ gradient[free]) ** 2 / np.maximum(curvature, flat)).sum() / 2
    if not gain < _TOLERANCE or curvature[0] < -flat:
        return None
    if not free.all():
        return _Optimum(
            theta, value, None, True, "a parameter is at its limit, so there are no standard errors"
        )
    if curvature[0] < flat:
        return _Optimum(
            theta, value, None, True, "the data do not identify it, so there are no standard errors"
        )
    return _Optimum(theta, value, np.linalg.inv(information), True)


def _jacobian(function: Callable[[np.ndarray], np.ndarray], theta: np.ndarray) -> np.ndarray:
    step = 1e-5
    shifts = step * np.eye(len(theta))
    return np.column_stack([function(theta + shift) - function(theta - shift) for shift in shifts]) / (
        2 * step
    )


def _estimates(names: list[str], values: Any, errors: Any) -> pd.DataFrame:
    units = [UNITS[name.partition("[")[0]] for name in names]
    return pd.DataFrame(
        {"estimate": values, "standard_error": errors, "units": units},
        index=pd.Index(names, name="parameter"),
    )
