"""The state-path kernels against dense algebra and statsmodels, and the step against its model."""

import arviz as az
import cloudpickle
import numpy as np
import pymc as pm
import pytest
from scipy import stats
from statsmodels.tsa.statespace.mlemodel import MLEModel

from custom_steps import StatePath, StatePathStep, StateRegression
from custom_steps.kernels.core.slices import slice_sweep
from custom_steps.kernels.states import kalman

pytestmark = pytest.mark.slow

COVARIANCE = np.array([[1.0, 0.0, 0.0], [0.0, 0.8, 0.3], [0.0, 0.3, 0.5]])


def one_series(rows=9, flat=(), covariance=COVARIANCE, drift=(0.2, 0.05, 0.1), even=False):
    rng = np.random.default_rng(rows)
    return kalman.System(
        rng.normal(size=rows),
        np.column_stack([np.ones(rows), rng.normal(size=(rows, 2))]),
        np.ones(rows) if even else rng.integers(1, 4, rows).astype(float),
        np.array([0, rows]),
        np.array(flat, dtype=np.int64),
        np.array([[0.5, 1.0, -0.3]]),
        np.array([covariance]),
        np.array([drift]),
        np.array([0.7]),
    )


def dense(system):
    """Busse and Irvine's (B17) to (B19) and B.2.4: the moments of the path, with the initial state averaged out."""
    rows, k = system.design.shape
    y, noise, prior_mean = system.response, system.noise_variance[0], system.initial_mean[0]
    x = (np.eye(rows)[:, :, None] * system.design[:, None]).reshape(rows, -1)
    a, j = np.eye(rows * k) - np.eye(rows * k, k=-k), np.eye(rows * k, k)
    steps = np.diag(np.outer(system.elapsed, system.drift_variance[0]).ravel())
    walk = x @ np.linalg.inv(a)
    q_inverse, star = np.linalg.inv(noise * np.eye(rows) + walk @ steps @ walk.T), walk @ j
    precision = np.linalg.inv(system.initial_covariance[0])
    precision[system.flat] = 0
    v = np.linalg.inv(precision + star.T @ q_inverse @ star)
    initial = v @ (precision @ prior_mean + star.T @ q_inverse @ y)
    w = np.linalg.inv(x.T @ x / noise + a.T @ np.linalg.inv(steps) @ a)
    carry = w @ a.T @ np.linalg.inv(steps) @ j
    return w @ x.T @ y / noise + carry @ initial, w + carry @ v @ carry.T


def worst_error_of_draws(system, draws=6000):
    """The largest miss of a mean or covariance, in Monte Carlo standard errors."""
    rng, (mean, covariance) = np.random.default_rng(1), dense(system)
    paths = np.array([kalman.draw_paths(rng, system).ravel() for _ in range(draws)])
    white = np.linalg.solve(np.linalg.cholesky(covariance), (paths - mean).T)
    eye = np.eye(len(mean))
    misses = np.append(white.mean(axis=1), (white @ white.T / draws - eye) / np.sqrt(1 + eye))
    return np.abs(misses).max() * np.sqrt(draws)


@pytest.mark.parametrize("flat", [(), (0,), (0, 1, 2)])
def test_paths_agree_with_the_dense_formulas(flat):
    system = one_series(flat=flat)
    np.testing.assert_allclose(kalman.smoothed_paths(system).ravel(), dense(system)[0], atol=1e-10)
    assert worst_error_of_draws(system) < 4.5


def test_the_dense_check_catches_a_kernel_that_ignores_gaps(monkeypatch):
    right = kalman.draw_paths
    monkeypatch.setattr(kalman, "draw_paths", lambda rng, s: right(rng, s._replace(elapsed=np.ones(9))))
    assert worst_error_of_draws(one_series()) > 10


@pytest.mark.parametrize("flat", [(), (0, 1, 2)])
def test_filter_and_smoother_agree_with_statsmodels(flat):
    system = one_series(200, flat, np.eye(3) if flat else COVARIANCE, even=True)
    drift = np.diag(system.drift_variance[0])
    theirs = MLEModel(system.response, k_states=3)
    theirs["design"], theirs["obs_cov"] = system.design.T[None], system.noise_variance[None]
    theirs["transition"], theirs["selection"], theirs["state_cov"] = np.eye(3), np.eye(3), drift
    if flat:
        theirs.ssm.initialize_diffuse()
    else:
        theirs.ssm.initialize_known(system.initial_mean[0], COVARIANCE + drift)
    smoothed = theirs.ssm.smooth()
    np.testing.assert_allclose(kalman.smoothed_paths(system), smoothed.smoothed_state.T, atol=1e-8)
    assert kalman.log_likelihoods(system, np.array([True]))[0] == pytest.approx(smoothed.llf)
    path, known = kalman.filtered_path(system, 0)
    assert (~known).sum() == (2 if flat else 0)
    np.testing.assert_allclose(path[known], smoothed.filtered_state.T[known], atol=1e-8)


def test_zero_variances_are_exact():
    system = one_series(covariance=COVARIANCE * [0, 1, 1], drift=(0.0, 0.0, 0.1))
    path = kalman.draw_paths(np.random.default_rng(0), system)
    assert (path[:, 0] == 0.5).all()
    assert np.ptp(path[:, 1]) == 0 < np.ptp(path[:, 2])


def test_slices_leave_each_row_its_own_target():
    rng, shapes = np.random.default_rng(2), np.repeat([0.5, 30.0], 3000)[:, None]
    values = np.zeros((6000, 2))
    for _ in range(40):
        values, _ = slice_sweep(rng, lambda x, _: (shapes * x - np.exp(x)).sum(axis=1), values, 8.0)
    assert stats.kstest(stats.gamma.cdf(np.exp(values), shapes).ravel(), "uniform").pvalue > 0.001


def panel_model(lengths, flat=False, observed=True):
    """The initial covariance scales with the noise, as in a conjugate prior."""
    rng, rows = np.random.default_rng(3), sum(lengths)
    design = np.column_stack([np.ones(rows), rng.normal(size=(rows, 2))])
    with pm.Model() as model:
        drift = pm.Gamma("drift", 0.5, 2, shape=(len(lengths), 3))
        noise = pm.InverseGamma("noise", 4, 2, shape=len(lengths))
        covariance, elapsed = noise[:, None, None] * COVARIANCE, rng.integers(1, 3, rows)
        path = StatePath("path", [0.5, 1, 0], covariance, drift, lengths, elapsed, flat)
        y = StateRegression(
            "y", path, design, noise, lengths, observed=rng.normal(size=rows) if observed else None
        )
        return model, StatePathStep(y, [drift, noise], rng=4)


@pytest.mark.parametrize("flat", [False, [True, False, False]])
def test_the_step_draws_from_the_density_of_its_model(flat):
    model, step = panel_model([5, 4], flat)
    logp, point = model.compile_logp(), model.initial_point()
    for _ in range(3):
        point, _ = step.step(point)
        system, _ = step._system(point, step._response(point))
        expected = step.marginal_log_density(point).sum()
        for series, rows in enumerate([slice(5), slice(5, 9)]):
            alone = [part[rows] for part in system[:3]], [part[series : series + 1] for part in system[5:]]
            moments = dense(kalman.System(*alone[0], None, system.flat, *alone[1]))
            expected += stats.multivariate_normal.logpdf(point["path"][rows].ravel(), *moments)
        assert logp(point) == pytest.approx(expected, abs=1e-6)


@pytest.fixture(scope="module")
def joint():
    """Many independent copies of one small problem, and a draw of them all from the model."""
    model, step = panel_model([6] * 1500, observed=False)
    drift, noise, path, y = pm.draw(model.free_RVs, random_seed=5)
    return step, {"drift_log__": np.log(drift), "noise_log__": np.log(noise), "path": path, "y": y}


def smallest_p_value(step, point):
    """Geweke's test: redrawing the data and the parameters in turn must keep the prior."""
    rng, (design, elapsed, *_) = np.random.default_rng(6), step._layout
    for _ in range(15):
        point, _ = step.step(point)
        sd = np.repeat(np.exp(point["noise_log__"] / 2), 6)
        point["y"] = rng.normal((point["path"] * design).sum(axis=1), sd)
    drift, noise = np.exp(point["drift_log__"]), np.exp(point["noise_log__"])
    path, elapsed = point["path"].reshape(-1, 6, 3), elapsed.reshape(-1, 6, 1)
    uniforms = [
        stats.gamma.cdf(drift, 0.5, scale=0.5),
        stats.invgamma.cdf(noise, 4, scale=2),
        stats.norm.cdf(np.diff(path, axis=1) / np.sqrt(elapsed[:, 1:] * drift[:, None])),
        stats.norm.cdf(path[:, 0, 0], 0.5, np.sqrt(noise + elapsed[:, 0, 0] * drift[:, 0])),
    ]
    return min(stats.kstest(values.ravel(), "uniform").pvalue for values in uniforms)


@pytest.mark.long
def test_the_sampler_keeps_the_joint_distribution(joint):
    assert smallest_p_value(*joint) > 0.001


@pytest.mark.long
def test_the_joint_check_catches_a_wrong_likelihood(joint, monkeypatch):
    right = kalman.log_likelihoods
    wrong = lambda s, wanted: right(s._replace(noise_variance=1.5 * s.noise_variance), wanted)  # noqa: E731
    monkeypatch.setattr(kalman, "log_likelihoods", wrong)
    assert smallest_p_value(*joint) < 1e-6


def test_the_step_pickles_and_composes_with_nuts():
    rng = np.random.default_rng(7)
    design = rng.normal(size=(300, 2))
    with pm.Model():
        drift, noise = pm.HalfNormal("drift", 0.1, shape=2), pm.HalfNormal("noise", 2)
        path = StatePath("path", 0, np.eye(2), drift**2, 300)
        y = StateRegression("y", path, design, noise**2, observed=rng.normal(design @ [1, -1], 0.5))
        step, point = StatePathStep(y, [drift]), pm.modelcontext(None).initial_point()
        copy = cloudpickle.loads(cloudpickle.dumps(step))
        np.testing.assert_array_equal(copy.step(point)[0]["path"], step.step(point)[0]["path"])
        options = {"chains": 1, "random_seed": 8, "progressbar": False, "var_names": ["drift", "noise"]}
        idata = pm.sample(400, tune=150, step=[step], **options)
    assert float(idata.posterior["noise"].mean()) == pytest.approx(0.5, abs=0.07)
    # There is no drift here, which is where plain Gibbs sticks.
    assert float(az.ess(idata, var_names=["drift"])["drift"].min()) > 60
    assert "filter_passes" in idata.sample_stats


def test_what_the_step_cannot_do_is_refused():
    def build(make_drift, extra=False):
        with pm.Model():
            scale, drift = make_drift()
            path = StatePath("path", 0, np.eye(1), drift, [3, 3])
            y = StateRegression("y", path, np.ones((6, 1)), 1, [3, 3], observed=np.zeros(6))
            if extra:
                pm.Normal("other", path[0, 0], observed=0)
            StatePathStep(y, [scale])

    with pytest.raises(ValueError, match="leave a shared variable"):
        build(lambda: (s := pm.HalfNormal("s"), s))
    with pytest.raises(ValueError, match="its own variances alone"):
        build(lambda: (s := pm.HalfNormal("s", shape=(2, 1)), s[::-1]))
    with pytest.raises(ValueError, match="other depends on it too"):
        build(lambda: (s := pm.HalfNormal("s", shape=(2, 1)), s), extra=True)
