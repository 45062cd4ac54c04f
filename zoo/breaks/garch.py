"""A practitioner's forecasts. Each is fitted to the earlier returns, and then updated by every later one."""

import warnings
from importlib.util import find_spec
from typing import NamedTuple

import numpy as np
from scipy import optimize, signal

from custom_steps.kernels.volatility.skewed_t import SkewedT
from zoo.breaks.inputs import Series
from zoo.breaks.predictors import Track

# Each one's words, its order of asymmetry, and its errors in `arch`.
_FROM_ARCH = {
    "garch_t": ("GARCH-t", 0, "t"),
    "gjr_garch_t": ("GJR-GARCH-t", 1, "t"),
    "gjr_garch_skew_t": ("GJR-GARCH with skewed t errors", 1, "skewt"),
}
WITHOUT_ARCH = "The GARCH rivals need the arch package, and were left out: install returns-zoo[data]."
_OPENING = 30


class Garch(NamedTuple):
    """The next variance is `omega + (alpha + gamma * (shock < 0)) * shock**2 + beta * variance`."""

    mean: float
    omega: float
    alpha: float
    gamma: float
    beta: float
    errors: SkewedT
    converged: bool = True

    def variances(self, values: np.ndarray, fitted: int) -> np.ndarray:
        """Of each return, given those before it. The start is taken from the first `fitted` alone."""
        shocks = values - self.mean
        news = self.omega + (self.alpha + self.gamma * (shocks < 0)) * shocks**2
        start = (np.mean(shocks[: min(_OPENING, fitted)] ** 2) + np.mean(shocks[:fitted] ** 2)) / 2
        return signal.lfilter([1], [1, -self.beta], np.append(start, news[:-1]))

    def track(self, past: np.ndarray, later: np.ndarray, horizon: int) -> Track:
        variances = [self.variances(np.append(past, later), len(past))[len(past) :]]
        errors, weights = self.errors.quadrature()
        downside = (weights * np.minimum(errors, 0) ** 2).sum() / (weights * errors**2).sum()
        for _ in range(horizon - 1):
            variances.append(self.omega + (self.alpha + self.gamma * downside + self.beta) * variances[-1])
        sd = np.sqrt(variances[0])
        standard = (later - self.mean) / sd
        squares = self.mean**2 + np.column_stack(variances)
        return Track(self.errors.log_density(standard) - np.log(sd), self.errors.cdf(standard), squares)


def available() -> dict[str, str]:
    """Each rival's name in the tables, and in words."""
    garch = {name: words for name, (words, *_) in _FROM_ARCH.items()} if find_spec("arch") else {}
    return garch | {"ewma": "EWMA"}


def fitted(name: str, series: Series) -> Garch:
    return _ewma(series) if name == "ewma" else _from_arch(series, *_FROM_ARCH[name][1:])


def _from_arch(series: Series, asymmetry: int, errors: str) -> Garch:
    from arch import arch_model

    unit = series.values.std()  # Its optimiser wants numbers near one.
    model = arch_model(series.values / unit, o=asymmetry, dist=errors, rescale=False)  # type: ignore[arg-type]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fit = model.fit(disp="off", show_warning=False, options={"maxiter": 500})
    own = fit.params
    # Its constraints hold only to a tolerance, and a variance must stay positive.
    alpha = max(own["alpha[1]"], 0)
    return Garch(
        own["mu"] * unit,
        own["omega"] * unit**2,
        alpha,
        max(own.get("gamma[1]", 0), -alpha),
        own["beta[1]"],
        SkewedT.with_moments(0, 1, own.get("nu", own.get("eta")), own.get("lambda", 0)),
        converged=not fit.convergence_flag,
    )


def _ewma(series: Series) -> Garch:
    """RiskMetrics' weights and mean of zero, with the Student-t that fits its errors best."""
    decay = 0.94 if series.periods_per_year > 100 else 0.97
    normal = Garch(0, 0, 1 - decay, 0, decay, SkewedT.with_moments(0, 1, np.inf))
    errors = series.values / np.sqrt(normal.variances(series.values, len(series)))
    best = optimize.minimize_scalar(
        lambda tail: -SkewedT.with_moments(0, 1, 1 / tail).log_density(errors).sum(), bounds=(0.002, 0.48)
    )
    return normal._replace(errors=SkewedT.with_moments(0, 1, 1 / best.x))
