"""The panel's forecasts of returns against plain simulation of the model, and its backtest."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import zoo
from zoo.core import stack
from zoo.core.priors import to_plain
from zoo.panel.forecasts import PanelForecaster
from zoo.panel.results import draws_of

pytestmark = pytest.mark.filterwarnings("ignore::zoo.ConvergenceWarning", "ignore::zoo.ZooWarning")
DATA = zoo.simulate_alpha(6, 48, history=48, passive=1, seed=2)
PAST, LATER = DATA.funds.iloc[:42], DATA.funds.iloc[42:]
SHARED = {"common_volatility": True, "residual_factors": 1, "lags": 1}
SAVED = Path(__file__).parents[1] / "contract" / "saved"
SHORT = {"draws": 4, "tune": 1, "chains": 1, "sweeps": 1, "seed": 1, "cores": 1, "progressbar": False}
PATHS, SIZES = 8000, np.array([1, 2, 4, 8])


def exaggerated(result):
    """So that leaving out any one part would show."""
    groups = {name: group.copy(deep=True) for name, group in stack.groups_of(result.idata).items()}
    posterior = groups["posterior"]
    posterior["break_probability"][:] = 0.1
    groups["regimes"]["value"][:, 0] += 60
    if (errors := groups.get("errors")) is not None:
        posterior["volatility_persistence"][:], posterior["volatility_spread"][:] = 0.8, 0.5
        errors["log_volatility"][..., -1] = 0.7
        rng = np.random.default_rng(0)
        errors["common_factors"][:] = 10 * rng.standard_normal(errors["common_factors"].shape)
        errors["common_factors"][..., 0] += 0.2 * result.spec.inputs.centred_factors[:, 0]
        if "skew" in errors:
            errors["skew"][:], errors["tail_weights"][:] = -0.8, [0.7, 0.2, 0.08, 0.02]
        else:
            posterior["excess_degrees"][:] = 1.0
    return type(result)(result.spec, stack.make_idata(groups), result.settings)


def simulated(result, fund, rng):
    """Decimal returns by later date, and their means given the regime, from stepping the model forward."""
    fit, lags = draws_of(result), result.spec.options["lags"]
    data, stored, errors = fit.data, fit.stored, fit.stored.errors
    market = 1200 * DATA.benchmarks.iloc[:, 0]
    design = np.column_stack([market**0, market, market.shift() - market])[42:, : 2 + lags]
    values = np.array([stored.values(draw)[data.spans[fund]][-1] for draw in range(errors.size)])
    values, log_volatility, found = np.repeat(values[:, None], PATHS, axis=1), 0.7, []
    if errors.values:  # The level to which the path reverts is known only as well as least squares finds it.
        weights = np.linalg.inv(0.25 * 0.8 ** np.abs(np.subtract.outer(range(41), range(41)))).sum(axis=0)
        level = errors.values["log_volatility"] @ weights / weights.sum()
        level = rng.normal(level[:, None], weights.sum() ** -0.5, (errors.size, PATHS))
    for row in design:
        fresh = np.stack([fit.population(name).sample(rng, PATHS) for name in data.regime_parameters], axis=2)
        values = np.where(rng.random((errors.size, PATHS, 1)) < 0.1, fresh, values)
        terms, sd = values[..., :-1] * row, np.sqrt(values[..., -1])
        mean = np.zeros(sd.shape)
        if errors.values:
            log_volatility = 0.8 * log_volatility + 0.2 * level + 0.5 * 0.6 * rng.standard_normal(sd.shape)
            sd = sd * np.exp(log_volatility).clip(0.2)
            for draw, factors in enumerate(errors.values["common_factors"].astype(float)):
                parts = errors.parts(draw, slice(None), rng)
                loadings = np.append(parts.fixed_loadings[fund], parts.loadings[fund])
                variances, centring = np.exp(parts.log_volatility).clip(0.2) ** 2, np.eye(41) - 1 / 41
                rows = centring @ np.diag(variances) @ centring + variances.mean() / 41
                squares = factors.T @ np.linalg.solve(rows, factors)
                covariance = stats.invwishart(3 + len(factors), 24 * np.eye(2) + squares)
                roots = np.linalg.cholesky(covariance.rvs(PATHS // 8, rng)).repeat(8, axis=0)
                fitted = np.linalg.lstsq(data.centred_factors, factors)[0]
                centred = row[1:] - data.design[data.spans[0], 1:].mean(axis=0)
                common = (roots @ rng.standard_normal((PATHS, 2, 1)))[..., 0]
                common = common * np.exp(log_volatility[draw, :, None]).clip(0.2) - centred @ fitted
                mean[draw] += common @ loadings
        if "skew" in errors.values:
            size = rng.choice(SIZES, sd.shape, p=[0.7, 0.2, 0.08, 0.02])
            mean, sd = mean - 0.8 * np.abs(data.residuals[data.spans[fund]]).max() * (size - 1.58), sd * size
        student = "excess_degrees" in errors.values
        noise = rng.standard_t(3, sd.shape) if student else rng.standard_normal(sd.shape)
        tame = np.where(np.abs(terms) < 1200, terms, 0)  # A cluster not yet seen has no mean, only a centre.
        found.append([terms.sum(axis=2) + mean + sd * noise, tame.sum(axis=2) + mean])
    return np.reshape(found, (len(design), 2, -1)).swapaxes(0, 1) / 1200


@pytest.fixture(scope="module")
def fitted(quick_fit):
    return quick_fit(zoo.ChangePointPanel(PAST, DATA.benchmarks, **SHARED), draws=4, chains=1)


@pytest.mark.parametrize("options", [SHARED, SHARED | {"errors": "student"}, {"preset": "paper"}], ids=str)
def test_a_forecast_is_what_the_model_would_simulate(quick_fit, fitted, options):
    spec = zoo.ChangePointPanel(PAST, DATA.benchmarks, **options)
    result = exaggerated(fitted if options == SHARED else quick_fit(spec, draws=4, chains=1))
    paths, means = simulated(result, 1, np.random.default_rng(1))
    error = np.sqrt(1 / paths.shape[1] + 1 / 16_000)  # The forecast's own is under half of plain draws'.

    table = result.forecast_returns(DATA.benchmarks, futures=4000).loc["fund_2"]
    assert list(table.index) == [1, 2, 3, 4, 5, 6]
    assert list(table["date"]) == list(LATER.index)
    for end, level in [("lower", 0.05), ("upper", 0.95)]:
        below = (paths < table[end].to_numpy()[:, None]).mean(axis=1)
        np.testing.assert_allclose(below, level, atol=4 * np.sqrt(0.05 * 0.95) * error)

    # The density, summed across the middle half of the paths, is a half.
    low, high = np.quantile(paths, [0.25, 0.75], axis=1)
    forecaster, later = PanelForecaster(draws_of(result), 4000), result._later(factors=DATA.benchmarks)
    mixture = next(forecaster.mixtures(later, ["fund_2"]))
    points = low + (high - low) * (np.arange(20)[:, None] + 0.5) / 20
    densities = [1200 * np.exp(mixture.log_density(1200 * point)) for point in points]
    np.testing.assert_allclose(np.mean(densities, axis=0) * (high - low), 0.5, atol=4 * error / 2)
    scored = result.log_score(pd.DataFrame({"fund_2": points[0]}, LATER.index), futures=4000)
    np.testing.assert_allclose(scored["fund_2"], np.log(densities[0]))

    np.testing.assert_allclose(table["mean"], means.mean(axis=1), atol=4 * means.std(axis=1).max() * error)


def test_the_log_score_has_little_monte_carlo_error(quick_fit, fitted):
    scores = [fitted.log_score(LATER, seed=seed).to_numpy().mean() for seed in range(3)]
    assert 0 < np.ptp(scores) < 0.01


def test_a_score_does_not_depend_on_what_else_is_scored_or_on_saving(quick_fit, fitted, tmp_path):
    whole = fitted.log_score(LATER)
    fitted.save(tmp_path / "fit.nc")
    part = zoo.load(tmp_path / "fit.nc").log_score(LATER.iloc[[4], [2]])
    pd.testing.assert_frame_equal(part, whole.iloc[[4], [2]], check_freq=False)
    with pytest.raises(zoo.ZooError, match="log_score or zoo"):
        fitted.compute_log_likelihood()


def test_a_fit_of_the_first_release_forecasts():
    result = zoo.load(SAVED / "panel.nc")
    funds, factors = (result.spec.data[name].tail(3) for name in ("funds", "factors"))
    funds, factors = (frame.set_axis(frame.index + pd.offsets.MonthEnd(3)) for frame in (funds, factors))
    table = result.forecast_returns(factors)
    assert ((table["lower"] < table["mean"]) & (table["mean"] < table["upper"])).all()
    assert result.log_score(funds, factors).stack().mean() > 1


def test_funds_without_factors_and_their_copies_are_forecast(quick_fit):
    funds = DATA.funds.iloc[:, :3].assign(copy=DATA.funds["fund_1"])
    with pytest.warns(zoo.ZooWarning, match="duplicate"):
        spec = zoo.ChangePointPanel(funds.iloc[:42], breaks=False)
    result = quick_fit(spec, draws=4, chains=1)
    assert result.forecast_returns().shape == (48, 3)
    scores = result.log_score(funds.iloc[42:])
    assert list(scores["copy"]) == list(scores["fund_1"])
    found = zoo.backtest(zoo.ChangePointPanel(funds.iloc[:, :3], breaks=False), LATER.index[0], **SHORT)
    assert np.isfinite(found.summary()["value"]).all()


def test_the_parts_are_chosen_at_each_origin_for_a_loaded_fit_too():
    funds = zoo.simulate_alpha(12, 72, history=72, passive=1, seed=1)
    returns = funds.funds.copy()
    returns.iloc[:24, 3:] = np.nan
    priors = {"volatility_spread": 0.3, "excess_degrees": 3.0}
    fresh = zoo.ChangePointPanel(returns, funds.benchmarks, errors="student", priors=priors)
    assert (fresh.options["common_volatility"], fresh.options["residual_factors"]) == (True, 1)
    saved = {"priors": to_plain(dict(fresh.priors)), "chosen_priors": list(priors)}
    loaded = type(fresh).restored(
        fresh.data, {"options": fresh.options, "notes": [], "settings": {}, **saved}
    )
    for spec in (fresh, loaded, loaded.with_priors(break_probability=0.01)):
        contest = spec.contest()
        early = contest.specify({name: frame.iloc[:24] for name, frame in contest.frames.items()})
        parts = [early.options[name] for name in ("errors", "common_volatility", "residual_factors")]
        assert parts == ["student", False, 0]
        assert early.priors["excess_degrees"] == 3
        assert "volatility_spread" in early.notes[-1]
