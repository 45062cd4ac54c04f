"""The sensitivity study, the command and what it writes."""

import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import zoo
from zoo.cli import run

pytestmark = pytest.mark.slow

QUICK = {"sampler": "mode", "seed": 1, "progressbar": False}


@pytest.fixture(scope="module")
def folder(tmp_path_factory, simulated):
    folder = tmp_path_factory.mktemp("mixture")
    returns = simulated.returns.rename(columns={"Asset 6": "<b>$6_$</b>"})
    (returns + 0.002).assign(RF=0.002).to_csv(folder / "assets.csv")
    (folder / "classes.csv").write_text(
        "asset;class\n" + "".join(f"{n};{'AB'[k % 2]}\n" for k, n in enumerate(returns))
    )
    options = "--latent-factors 2 --components 2 --seed 1 --cores 1 --max-weight 0.9 --targets 6,40 --quiet"
    files = [str(folder / "assets.csv"), "--classes", str(folder / "classes.csv"), "--out", str(folder)]
    assert run(["mixture", *files, *options.split()]) == 0
    return folder


def test_the_command_writes_the_promised_tables(folder, normal):
    moments, weights = pd.read_csv(folder / "moments.csv"), pd.read_csv(folder / "weights.csv")
    assert (list(moments)[:3], list(weights)[:2]) == (["asset", "mean", "sd"], ["asset", "tangency"])
    np.testing.assert_allclose(moments[["mean", "sd"]], normal.summary()[["mean", "sd"]], atol=0.01)
    assert weights["tangency"].sum() == pytest.approx(1)
    assert weights["tangency"].max() <= 0.9
    assert weights["long_only_6"] @ moments["mean"] == pytest.approx(6)
    assert weights["long_only_40"].isna().all()
    assert pd.read_csv(folder / "class_weights.csv").groupby("portfolio")[
        "net"
    ].sum().tolist() == pytest.approx([1] * 3)
    summary = json.loads((folder / "summary.json").read_text())
    assert summary["converged"]
    assert any("40% a year is out of reach" in finding for finding in summary["findings"])


def test_the_report_has_every_figure_and_escapes_names(folder):
    page = (folder / "report.html").read_text()
    assert page.count("<img") == 11
    assert "<b>" not in page


@pytest.mark.filterwarnings("ignore:There are no long only 40")
def test_a_loaded_result_gives_the_same_tables(folder):
    for stem, table in zoo.load(folder / "result.nc").tables().items():
        written = pd.read_csv(folder / f"{stem}.csv").select_dtypes("number")
        np.testing.assert_allclose(table[written.columns], written, rtol=1e-8, atol=1e-12)


def test_the_study_judges_each_portfolio_under_the_baseline(folder):
    study = zoo.load(folder / "result.nc").sensitivity_study
    table = study.summary()
    names = [
        "baseline",
        "fewer_factors",
        "fewer_components",
        "light_tails",
        "tight_mean",
        "tight_sd",
        "flat_priors",
    ]
    assert table.index.tolist() == [*names, "other_start"]
    assert table["converged"].all()
    assert (table["sharpe"] <= table.loc["baseline", "sharpe"] + 1e-8).all()
    np.testing.assert_allclose(table["mean"], study.means["baseline"] @ study.weights)
    assert study.means["tight_mean"].std() < study.means["baseline"].std()
    assert (study.sds["tight_sd"] < study.sds["baseline"]).all()
    assert table.loc["flat_priors", "log_likelihood"] > table.loc["baseline", "log_likelihood"]


def test_a_failed_variant_is_reported_and_the_rest_finish(spec):
    result, variants = spec.fit(**QUICK), {"too many": {"factors": 99}, "same": {}}
    with pytest.warns(zoo.ZooWarning, match="'too many' could not be fitted"), ThreadPoolExecutor(1) as pool:
        study = result.study_sensitivity(variants, executor=pool, progressbar=False)
    np.testing.assert_array_equal(study.means["same"], study.means["baseline"])
    with pytest.raises(zoo.ZooError, match="cannot change 'tau'"):
        result.study_sensitivity({"typo": {"tau": 1}})


def test_default_variants_name_priors_and_options(spec):
    variants = spec.default_variants()
    assert len(variants) == 5 + (spec.components > 1)
    assert all(
        name in spec.options or name in spec.priors for changes in variants.values() for name in changes
    )


def test_losing_assets_get_moments_and_a_reason_for_no_weights(simulated, tmp_path):
    result = zoo.FactorMixture(simulated.returns - 0.03, components=1, priors={"mean": None}).fit(**QUICK)
    with pytest.warns(zoo.ZooWarning, match="above the risk-free rate"):
        result.write(tmp_path)
    assert pd.read_csv(tmp_path / "weights.csv")["tangency"].isna().all()
    assert (pd.read_csv(tmp_path / "moments.csv")["mean"] < 0).all()
    assert "does not exist" in (tmp_path / "report.html").read_text()


def test_a_mistake_gets_one_line_and_status_2(folder, capsys):
    assert run(["mixture", str(folder / "assets.csv"), "--latent-factors", "9", "--quiet"]) == 2
    assert (
        capsys.readouterr().err == "Error: assets.csv: 9 factors are more than the 6 assets; ask for fewer\n"
    )


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::zoo.ZooWarning")
@pytest.mark.parametrize("name", ["edhec", "managers"])
def test_real_files_converge_with_the_defaults(reference_data, name):
    result = zoo.FactorMixture(reference_data / "funds" / f"{name}.csv.gz").fit(seed=1, progressbar=False)
    table = result.summary()
    assert result.diagnostics().converged
    # The managers' returns are total returns, and include a Treasury bill.
    assert any("US 3m TR, as it is for cash" in finding for finding in result.findings()) == (
        name == "managers"
    )
    assert ((table["sd_lower"] < table["sd"]) & (table["sd"] < table["sd_upper"])).all()


def test_the_study_is_written_alone_and_attaches_only_to_its_own_fit(folder, spec, tmp_path):
    study = zoo.load(folder / "result.nc").sensitivity_study
    study.write(tmp_path)
    assert (tmp_path / "sensitivity.csv").read_text() == (folder / "sensitivity.csv").read_text()
    assert (tmp_path / "report.html").read_text().count("<img") == 4
    with pytest.raises(zoo.ZooError, match="baseline is another fit"):
        spec.with_options(components=1).fit(**QUICK).attach(study)
