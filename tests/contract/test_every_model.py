"""What a user may expect of any model."""

import json
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr

import zoo
from tests.arviz_plots import predictive_overlay
from tests.contract.models import CASES, near
from zoo.compare import variants
from zoo.core import stack
from zoo.core.stack import az

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module", params=CASES)
def case(request):
    return CASES[request.param]


@pytest.fixture(scope="module")
def result(case):
    return case.fit(case.build())


def test_it_is_a_pymc_model_that_draws_data_from_its_priors(case):
    spec = case.build()
    assert isinstance(spec.model, pm.Model)
    observed = spec.model.observed_RVs[-1].name
    assert observed in pm.model_to_graphviz(spec.model).source
    simulated = spec.sample_prior_predictive(3, seed=1).prior_predictive[observed]
    assert not np.array_equal(simulated[0, 0], simulated[0, 1], equal_nan=True)


def test_its_priors_have_names_and_survive_toml(case, tmp_path):
    spec = case.build().with_priors(**case.swap)
    (tmp_path / "priors.toml").write_text(spec.priors.to_toml(), encoding="utf-8")
    assert dict(case.build().with_priors(**zoo.priors.read_toml(tmp_path / "priors.toml")).priors) == dict(
        spec.priors
    )
    with pytest.raises(zoo.ZooError, match=f"no prior 'nonsense'.*{next(iter(case.swap))}"):
        spec.with_priors(nonsense=1)


def test_its_default_variants_can_be_built(case):
    spec = case.build()
    named = variants.collect(spec, spec.default_variants(), None)
    assert len(named) >= 3
    for name, changes in named.items():
        variant = variants.apply(spec, changes)
        assert ((dict(variant.priors), variant.options) != (dict(spec.priors), spec.options)) == bool(
            changes
        ), name


def test_a_swapped_prior_moves_the_posterior(case, result, tmp_path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", zoo.ConvergenceWarning)
        found = zoo.sensitivity(result, {"tight": case.swap}, progressbar=False)
    assert not found.failures
    means = found.summary().filter(regex=rf"^{case.quantity}(\[|$)", axis=0)
    assert len(means)
    np.testing.assert_allclose(means["tight"], case.value, atol=0.2)
    assert (means["baseline"] - case.value).abs().max() > 0.2
    found.write(tmp_path)
    assert "tight" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.filterwarnings("ignore")
def test_arviz_reads_it_with_one_chain(result):
    assert az.summary(result.idata)["mean"].notna().all()
    small = [name for name, draws in result.idata.posterior.data_vars.items() if draws[0, 0].size <= 3]
    for plot in (az.plot_rank, az.plot_trace):
        plot(result.idata, var_names=small)
    idata = result.sample_posterior_predictive(5)
    assert predictive_overlay(idata, result.spec.model.observed_RVs[-1].name).axes
    plt.close("all")


def test_it_plots_a_predictive_check(result):
    figure = result.plot_predictive_check()
    assert figure.axes[0].has_data()
    plt.close(figure)


@pytest.mark.filterwarnings("ignore")
def test_leave_one_out_works_or_says_why_not(result):
    if isinstance(result.spec, zoo.ChangePointPanel):
        with pytest.raises(zoo.ZooError, match="not meaningful"):
            result.compute_log_likelihood()
    else:
        assert np.isfinite(az.loo(result.compute_log_likelihood(), pointwise=True).pareto_k).any()


def test_arviz_compares_models_and_prefers_the_one_that_fits():
    case = CASES["rival"]
    specs = {"wrong mean": case.build().with_priors(mean=near(500)), "default": case.build()}
    fits = {name: case.fit(spec).compute_log_likelihood() for name, spec in specs.items()}
    assert list(az.compare(fits).index) == ["default", "wrong mean"]


def test_it_is_written_and_opens_whole(result, tmp_path):
    result.write(tmp_path)
    loaded = zoo.load(tmp_path / "result.nc")
    for name, group in stack.groups_of(result.idata).items():
        xr.testing.assert_equal(stack.groups_of(loaded.idata)[name], group)
    tables = loaded.tables()
    for name, table in result.tables().items():
        pd.testing.assert_frame_equal(tables[name], table)
        assert (tmp_path / f"{name}.csv").exists()
    summary = json.loads((tmp_path / "summary.json").read_text(encoding="utf-8"))
    assert (summary["findings"], summary["verdict"]) == (loaded.findings(), loaded.diagnostics().verdict)
    assert summary["settings"]["seed"] == 1
