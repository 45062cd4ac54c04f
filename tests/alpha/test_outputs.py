"""Results as a user meets them: ArviZ, saving, the report and the command."""

import json

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest

import zoo
from zoo.cli import run
from zoo.data import subtract_risk_free

QUIET = {"seed": 1, "cores": 1, "progressbar": False}
DATA = zoo.simulate_alpha(2, 30, history=60, passive=2, seed=1)

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore:Numba will use object mode", "ignore:Estimated shape parameter"),
]


@pytest.fixture(scope="module", params=["BayesianAlpha", "TimeVaryingAlpha"])
def result(request):
    funds = DATA.funds.set_axis(["<b>$x_$", "基金"], axis=1)
    attributes = pd.DataFrame({"fund": funds.columns, "group": "a", "expense_ratio": 0.01, "date": "2001"})
    model = getattr(zoo, request.param)
    spec = model(funds, DATA.benchmarks, DATA.passive, attributes=attributes, priors={"skill": 2})
    return spec.fit(draws=700, chains=1, **QUIET)


def test_pymc_and_arviz_work(result):
    assert len(az.summary(result.idata, var_names=["alpha"])) == 2
    assert "returns" in pm.model_to_graphviz(result.spec.model).source
    assert np.isfinite(result.spec.sample_prior_predictive(5, seed=1).prior_predictive["returns"]).all()
    observed = result.idata.observed_data["returns"]
    replicated = result.sample_posterior_predictive(50).posterior_predictive["returns"]
    assert float((replicated.mean(["chain", "draw"]) - observed).std()) < 0.5 * float(observed.std())
    assert az.loo(result.compute_log_likelihood(), pointwise=True).pareto_k.size == 60


def test_a_saved_result_opens_whole(result, tmp_path):
    result.write(tmp_path)
    loaded = zoo.load(tmp_path / "result.nc")
    for name, table in result.tables().items():
        pd.testing.assert_frame_equal(loaded.tables()[name], table)
    assert dict(loaded.spec.priors) == dict(result.spec.priors)
    assert "<b>" not in (tmp_path / "report.html").read_text()


def test_funds_that_were_already_reduced_load_unchanged(tmp_path):
    benchmarks = DATA.benchmarks.assign(RF=0.003)
    funds = subtract_risk_free(DATA.funds, benchmarks.tail(30), excess=False)[0]
    result = zoo.BayesianAlpha(funds, benchmarks).fit(**QUIET)
    result.save(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(zoo.load(tmp_path / "fit.nc").summary(), result.summary())


def test_draws_do_not_depend_on_the_cores_and_variants_run():
    spec = zoo.BayesianAlpha(DATA.funds, DATA.benchmarks, DATA.passive)
    one, two = (spec.fit(**QUIET | {"cores": cores}) for cores in (1, 2))
    np.testing.assert_array_equal(one.idata.posterior["alpha"], two.idata.posterior["alpha"])
    assert "little_skill" in zoo.sensitivity(one, cores=1, progressbar=False).summary().to_string()


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("alpha")
    assert (
        run(["simulate", "alpha", "--funds", "20", "--periods", "72", "--seed", "1", "--out", str(folder)])
        == 0
    )
    funds, benchmarks, passive = (str(folder / f"{name}.csv") for name in ("funds", "benchmarks", "passive"))
    return ["alpha", funds, "--benchmarks", benchmarks, "--passive", passive, "--quiet", "--seed", "1"]


def test_the_command_with_a_study(files, tmp_path):
    assert run([*files, "--persistence", "--skill", "3", "--out", str(tmp_path)]) == 0
    table = pd.read_csv(tmp_path / "alphas.csv")
    assert list(table.columns[:5]) == ["fund", "alpha", "alpha_sd", "ols_alpha", "ols_se"]
    assert set(pd.read_csv(tmp_path / "persistence.csv")["skill"].dropna()) == {0.5, 2, 3, np.inf}
    assert json.loads((tmp_path / "summary.json").read_text())["converged"]
    assert run(["report", str(tmp_path / "result.nc"), "--out", str(tmp_path / "again"), "--quiet"]) == 0
    for name in ("alphas.csv", "persistence.csv", "summary.json"):
        assert (tmp_path / "again" / name).read_text() == (tmp_path / name).read_text()
    assert "Does alpha persist?" in (tmp_path / "again" / "report.html").read_text()


def test_end_cuts_the_passive_history_and_start_does_not(files, tmp_path):
    assert run([*files, "--start", "2016-01", "--end", "2019", "--out", str(tmp_path)]) == 0
    funds, benchmarks, passive = (zoo.read_returns(path)[:"2019"] for path in files[1:6:2])
    expected = zoo.BayesianAlpha(funds["2016":], benchmarks, passive).closed_form()
    np.testing.assert_allclose(pd.read_csv(tmp_path / "alphas.csv")["alpha"], expected["alpha"], rtol=1e-7)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--window", "24"], "need --persistence"),
        (["--persistence", "--skill-grid", "low"], "--skill-grid takes numbers"),
        (["--skill", "-1"], "prior for skill"),
        (["--attributes", "absent.csv"], "Error: absent.csv: there is no such file"),
    ],
)
def test_mistakes_get_one_line(files, tmp_path, capsys, options, message):
    assert run([*files, *options, "--out", str(tmp_path)]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
