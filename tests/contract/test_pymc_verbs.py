"""PyMC's own verbs on every model: editing it, sampling it, and predicting from its draws."""

import cloudpickle
import numpy as np
import pymc as pm
import pytest

import zoo
from tests.contract.models import CASES, SAVED
from zoo.core import stack

pytestmark = pytest.mark.slow

# The first entry of each case's `quantity`, as an expression of the model.
FIRST = {
    "panel": lambda spec: spec.model["alpha"][spec.model["regime"][spec.inputs.lengths[0] - 1]],
    "style": lambda spec: spec.model["selection"][0],
    "breaks": lambda spec: spec.model["current_mean"][0],
    "volatility": lambda spec: spec.model["mean"][0],
    "rival": lambda spec: spec.model["mean"],
    "alpha": lambda spec: spec.model["alpha"][0],
    "time_varying_alpha": lambda spec: spec.model["alpha"][0],
    "mixture": lambda spec: spec.model["mean"][0],
}
every_model = pytest.mark.parametrize("name", CASES)


def with_first(name):
    spec = CASES[name].build()
    pm.Deterministic("first", FIRST[name](spec), model=spec.model)
    return spec


def reported(name, result):
    return result.key_quantities()[CASES[name].quantity][0].values.reshape(result.settings["draws"], -1)[:, 0]


@every_model
def test_a_view_holds_in_a_worker_and_in_the_saved_result(name, tmp_path):
    spec = with_first(name)
    pm.Potential("view", pm.logp(pm.Normal.dist(3, 0.2), spec.model["first"]), model=spec.model)
    result = CASES[name].fit(cloudpickle.loads(cloudpickle.dumps(spec)))
    first = result.idata.posterior["first"][0]
    assert abs(first.mean() - 3) < 0.4
    assert 0 < first.std() < 0.4
    np.testing.assert_allclose(reported(name, result), first, atol=1e-3)

    result.write(tmp_path)
    loaded = zoo.load(tmp_path / "result.nc")
    assert "first, view" in loaded.notes[-1]
    assert loaded.summary().equals(result.summary())
    with pytest.raises(zoo.ZooError, match=r"cannot hold \(first, view\)"):
        loaded.spec.fit()


@every_model
def test_plain_sampling_agrees_with_fit(name):
    spec = with_first(name)
    # NUTS learns its scales only after 100 steps. Before that it crawls, and its effective draws are overrated.
    sizes = {"draws": 200, "tune": 250}
    fitted = CASES[name].fit(spec, **sizes).idata.posterior["first"]
    sampled = pm.sample(
        **sizes,
        chains=1,
        model=spec.model,
        random_seed=1,
        progressbar=False,
        compute_convergence_checks=False,
    ).posterior
    assert all(
        (sampled[rv.name].std("draw") > 0).any() for rv in spec.model.free_RVs if rv.dtype == "float64"
    )
    errors = [
        float(draws.var() / stack.az.ess(draws.to_dataset(), method="mean")["first"])
        for draws in (fitted, sampled["first"])
    ]
    assert abs(fitted.mean() - sampled["first"].mean()) < 4 * np.sqrt(sum(errors))
    if name == "style":
        np.testing.assert_allclose(sampled["weights"].sum(axis=-1), 1)


@every_model
def test_pymc_takes_the_tuned_steps(name):
    spec = CASES[name].build()
    steps = spec.steps()
    assert {value for step in steps for value in step.vars} <= set(spec.model.value_vars)
    assert bool(steps) or name in ("rival", "alpha", "mixture")
    if steps:
        idata = pm.sample(
            3,
            tune=3,
            chains=1,
            model=spec.model,
            step=steps,
            progressbar=False,
            compute_convergence_checks=False,
        )
        assert all(np.isfinite(draws).all() for draws in idata.posterior.data_vars.values())


@every_model
def test_pymc_predicts_from_a_result_or_names_model_draws(name):
    result = zoo.load(SAVED / f"{name}.nc")
    model, draws = result.spec.model, result.model_draws(10)
    if {rv.name for rv in model.free_RVs} - set(result.idata.posterior):
        for verb in (pm.sample_posterior_predictive, pm.compute_log_likelihood, pm.stats.compute_log_prior):
            with pytest.raises(zoo.ZooError, match=r"model_draws\(\)"):
                verb(result.idata, model=model)
    observed = model.rvs_to_values[model["returns"]].eval(mode="FAST_COMPILE")
    replicated = pm.sample_posterior_predictive(draws, model=model, random_seed=1, progressbar=False)
    size = np.median(np.abs(replicated.posterior_predictive["returns"])) / np.nanmedian(np.abs(observed))
    assert 0.6 < size < 1.6
