"""The two speed targets of the alpha models, as ratios of CPU time. About five minutes."""

import time
import warnings
from collections.abc import Callable
from typing import Any

import arviz as az
import numpy as np
import statsmodels.api as sm
from statsmodels.tsa.statespace.mlemodel import MLEModel

import zoo
from zoo.alpha.drift import RandomWalks

GIBBS_SECONDS = 90


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.process_time()
    outcome = work()
    return time.process_time() - start, outcome


def closed_form(benchmarks: int, passive: int) -> None:
    """Ours runs from the frames to the table, checks and OLS included. The loop gets plain arrays."""
    data = zoo.simulate_alpha(5000, 60, span=240, benchmarks=benchmarks, passive=passive, seed=1)
    returns = data.funds.to_numpy().T.copy()

    def loop(design: np.ndarray) -> list[tuple[float, float]]:
        found = []
        for own in returns:
            present = ~np.isnan(own)
            fit = sm.OLS(own[present], design[present]).fit()
            found.append((fit.params[0], fit.bse[0]))
        return found

    short, full = (
        sm.add_constant(frame.tail(240)).to_numpy()
        for frame in (data.benchmarks, data.benchmarks.join(data.passive))
    )
    work = [
        lambda: zoo.BayesianAlpha(data.funds, data.benchmarks, data.passive).closed_form(),
        lambda: loop(short),
        lambda: loop(full),
    ]
    np.testing.assert_allclose(work[0]()[["ols_alpha", "ols_se"]], 1200 * np.array(work[1]()), atol=1e-8)
    ours, on_benchmarks, on_all = np.median([[timed(part)[0] for part in work] for _ in range(5)], axis=0)
    print(
        f"5,000 funds, {benchmarks} benchmarks, {passive} passive: closed form {ours:.3f} s; OLS loop on the "
        f"benchmarks {on_benchmarks:.2f} s ({on_benchmarks / ours:.1f}x), on all {on_all:.2f} s ({on_all / ours:.1f}x)"
    )


def plain_gibbs(spec: Any, method: str, seconds: float) -> np.ndarray:
    """The same posterior: path, residual variance and drift variances, each given the others."""
    walks = RandomWalks(spec.inputs.histories, spec.inputs.prior, spec.priors["skill"])
    rng = np.random.default_rng(1)
    (rows, width), year, prior = walks.design.shape, walks.histories.year, walks.prior
    model = MLEModel(walks.response, k_states=width)
    model["design"], model["transition"], model["selection"] = (
        walks.design.T[None],
        np.eye(width),
        np.eye(width),
    )
    model.ssm.initialize_known(np.zeros(width), 1e6 * np.eye(width))
    smoother = model.simulation_smoother(method=method)
    smoother.simulation_output = 1  # The state alone.
    scale = np.array(
        [spec.priors[f"drift_{name}"].parameters["sigma"] for name in walks.histories.coefficients]
    )
    drift, variance = walks.starting_drift(spec.priors)[0] ** 2 / year, prior.expected_variance[0]
    # The paper's start is far out in the prior's tail, and Gibbs would spend its whole run coming back.
    drift, draws, stop = np.minimum(drift, (scale / 2) ** 2 / year), [], time.process_time() + seconds
    while time.process_time() < stop:
        model["obs_cov"], model["state_cov"] = [[variance]], np.diag(drift)
        smoother.simulate()
        path = smoother.simulated_state.T
        squares = ((walks.response - (path * walks.design).sum(axis=1)) ** 2).sum()
        variance = (prior.sum_of_squares[0] + squares) / rng.chisquare(prior.degrees[0] + rows + 1)
        # The inverse gamma, corrected for the half-normal prior by a test that all but always passes.
        proposed = (np.diff(path, axis=0) ** 2).sum(axis=0) / rng.chisquare(rows - 2, width)
        drift = np.where(
            rng.exponential(size=width) > (proposed - drift) * year / 2 / scale**2, proposed, drift
        )
        draws.append(drift)
    return np.array(draws)


def drift_mixing(label: str, **drifts: float) -> None:
    data = zoo.simulate_alpha(
        1, 2500, history=5000, benchmarks=4, passive=3, frequency="daily", seed=1, **drifts
    )
    spec = zoo.TimeVaryingAlpha(data.funds, data.benchmarks, data.passive)
    options = {"chains": 1, "seed": 1, "progressbar": False}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        spec.with_priors().fit(draws=2, tune=0, **options)  # Fills the compiler's cache on disk.
    seconds, result = timed(lambda: spec.fit(draws=2000, **options))
    ours = float(az.ess(result.idata, var_names=["drift"])["drift"].min())
    method = max(("kfs", "cfa"), key=lambda name: len(plain_gibbs(spec, name, 1)))
    draws = plain_gibbs(spec, method, GIBBS_SECONDS)
    theirs = min(float(az.ess(column[None, len(column) // 10 :])) for column in draws.T)
    print(
        f"{label}: the worst drift has {ours:.0f} effective draws of 2,000 in {seconds:.0f} s; plain Gibbs ({method}) "
        f"{theirs:.1f} of {len(draws):,} in {GIBBS_SECONDS} s: {ours / seconds / (theirs / GIBBS_SECONDS):.0f}x"
    )


if __name__ == "__main__":
    closed_form(1, 4)
    closed_form(4, 3)
    closed_form(4, 10)
    drift_mixing("No drift")
    drift_mixing("Drift", skill_drift=1.0, loading_drift=0.1)
