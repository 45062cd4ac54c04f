"""Sensitivity, on a model whose posterior is known: a normal mean, drawn exactly."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import zoo
from tests.core.toy_model import Mean
from tests.custom_steps.chain_checks import LIMIT
from zoo.cli import run
from zoo.compare import conclusions, shifts
from zoo.compare.shifts import in_turns
from zoo.priors import Distribution

pytestmark = pytest.mark.slow

RETURNS = pd.DataFrame({"up": [1.0] * 4, "down": [-0.25] * 4})
QUIET = {"cores": 1, "progressbar": False}


def normal(mu, sigma=1):
    return Distribution("Normal", mu=mu, sigma=sigma)


class ExactMean(Mean):
    _first_draws = 1000

    def _sample_chain(self, chain):
        prior, noise = self.priors["mean"].parameters, self.options["noise"]
        precision = prior["sigma"] ** -2 + len(self.returns) / noise**2
        mean = (prior["mu"] / prior["sigma"] ** 2 + self.returns.sum().to_numpy() / noise**2) / precision
        draws = chain.generator(0).normal(mean, precision**-0.5, (1, chain.draws, len(mean)))
        coords = {"chain": [0], "draw": range(chain.draws), "series": list(self.returns)}
        return {"posterior": xr.Dataset({"mean": (("chain", "draw", "series"), draws)}, coords)}


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setattr(zoo, "ExactMean", ExactMean, raising=False)


def test_shifts_and_flips_match_the_closed_form():
    found = zoo.sensitivity(ExactMean(RETURNS), {"hopeful": {"mean": normal(3)}, "same": {}}, seed=1, **QUIET)
    table = found.shifts()
    errors = (found.summary() - pd.DataFrame([[0.8, 1.4, 0.8], [-0.2, 0.4, -0.2]]).to_numpy()).abs()
    assert (errors < LIMIT * table["mcse"].max()).all(axis=None)
    np.testing.assert_allclose(table["mcse"], (0.2 / 4000) ** 0.5, rtol=0.15)
    np.testing.assert_allclose(table.loc["hopeful", "shift_in_sd"], 0.6 / 0.2**0.5, atol=0.1)
    assert table.loc["same", "shift_in_mcse"].abs().between(1e-9, LIMIT).all()
    flips = found.flips()
    assert flips.to_numpy().tolist() == [
        ["hopeful", "mean[down]", "sign", "leans negative", "leans positive", True]
    ]
    assert "sign of mean[down]" in found.findings()[0]
    assert "no shift is beyond" in found.findings()[1]


def flips_between(before, after, kind):
    draws = [
        xr.Dataset({"x": (("chain", "draw", "fund"), part, {"conclusions": [kind]})}, {"fund": list("abc")})
        for part in (before, after)
    ]
    return conclusions.flips(draws, [shifts.describe(part) for part in draws]).set_index("quantity")


def test_a_real_change_of_rank_is_told_from_a_tie():
    noise = np.random.default_rng(0).normal(size=(2, 2, 500, 3))
    noise -= noise.mean(axis=(1, 2), keepdims=True)
    swapped = flips_between(noise[0] + [2, 1, 0], noise[1] + [1, 2, 0], "rank")
    assert swapped.loc["x[a]"].tolist() == ["rank", "1", "2", True]
    assert list(swapped.index) == ["x[a]", "x[b]"]
    tied = flips_between(noise[0] + [1.01, 1, 0], noise[1] + [1, 1.01, 0], "rank")
    assert tied["beyond_noise"].tolist() == [False, False]


def test_a_changed_count_is_found():
    rng = np.random.default_rng(0)
    before, after = (rng.binomial(2, chances, (2, 500, 3)) for chances in ([0.1, 0.5, 0], [0.9, 0.5, 0]))
    assert flips_between(before, after, "count").reset_index().to_numpy().tolist() == [
        ["x[a]", "count", "0", "2", True]
    ]


def test_a_grid_crosses_priors_and_options():
    found = zoo.sensitivity(
        ExactMean(RETURNS), grid={"mean": [normal(0), normal(1)], "noise": np.array([1, 2])}, **QUIET
    )
    chosen = [
        (fit.spec.priors["mean"].parameters["mu"], fit.spec.options["noise"])
        for fit in found.results.values()
    ]
    assert chosen == [(0, 1), (0, 1), (0, 2), (1, 1), (1, 2)]


def test_a_failed_variant_is_reported_and_the_rest_finish(tmp_path):
    variants = {"broken": {"noise": 0}, "fine": {"noise": 2}}
    with pytest.warns(zoo.ZooWarning, match="'broken' failed: ZeroDivisionError"):
        found = zoo.sensitivity(ExactMean(RETURNS), variants, seed=1, cores=2, progressbar=False)
    assert found.diagnostics()["status"].to_dict() == {
        "baseline": "fitted",
        "broken": "failed",
        "fine": "fitted",
    }
    found.write(tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert page.index("broken failed") < page.index("Findings")


def test_a_rerun_reuses_what_is_unchanged_and_nothing_else(tmp_path):
    def statuses(returns=RETURNS, noise=2, **options):
        found = zoo.sensitivity(
            ExactMean(returns), {"other": {"noise": noise}}, cache=tmp_path, **QUIET, **options
        )
        return found.diagnostics()["status"].tolist()

    assert statuses() == ["fitted", "fitted"]
    assert statuses() == ["reused", "reused"]
    assert statuses(noise=3) == ["reused", "fitted"]
    for change in ({"draws": 999}, {"seed": 5}, {"returns": RETURNS.replace(1.0, 1.001)}):
        assert statuses(**change) == ["fitted", "fitted"]
    for path in tmp_path.glob("*.nc"):
        path.write_bytes(b"damaged")
    with pytest.warns(zoo.ZooWarning, match="damaged"):
        assert statuses() == ["fitted", "fitted"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"variants": {"a": {"maen": 1}}}, "sets 'maen'.*are mean, noise"),
        ({"variants": {"mean": normal(0)}}, "must be a table of priors"),
        ({"variants": {"baseline": {}}}, "name of the unchanged model"),
        ({"variants": {}}, "no variants"),
        ({"grid": {"noise": 2}}, "list of values for noise"),
        ({"drawz": 5}, "no option 'drawz'"),
    ],
)
def test_mistakes_are_refused(arguments, cause):
    with pytest.raises(zoo.ZooError, match=cause):
        zoo.sensitivity(ExactMean(RETURNS), **arguments, **QUIET)


def test_the_command_repeats_a_saved_fits_settings_and_spares_its_report(tmp_path):
    ExactMean(RETURNS).fit(seed=1, draws=300, chains=2, **QUIET).write(tmp_path)
    report = (tmp_path / "report.html").read_bytes()
    (tmp_path / "variants.toml").write_text(
        '[hopeful]\nmean = { kind = "Distribution", name = "Normal", mu = 3, sigma = 1 }\n[grid]\nnoise = [2]\n'
    )
    command = ["sensitivity", str(tmp_path / "result.nc"), "--variants", str(tmp_path / "variants.toml")]
    assert run([*command, "--out", str(tmp_path), "--cores", "1"]) == run(command) == 0
    summary = json.loads((tmp_path / "sensitivity" / "summary.json").read_text())
    assert [summary["variants"][name]["status"] for name in ("hopeful", "noise=2")] == ["reused"] * 2
    assert {zoo.load(path).settings["draws"] for path in tmp_path.glob("sensitivity/variants/*.nc")} == {300}
    assert (tmp_path / "report.html").read_bytes() == report


@pytest.mark.filterwarnings("ignore::zoo.ConvergenceWarning")
def test_point_estimates_are_compared_in_their_own_units(tmp_path):
    found = zoo.sensitivity(
        ExactMean(RETURNS.assign(down=-25.0)), {"deaf": {"noise": 100}}, draws=1, chains=1, **QUIET
    )
    assert found.shifts().loc["deaf", "shift_in_sd"].isna().all()
    assert "largest shift is in mean[down]" in found.findings()[0]
    assert "too few draws" in found.findings()[0]
    assert not found.flips()["beyond_noise"].any()
    found.write(tmp_path)


def test_the_command_fails_when_every_variant_does(tmp_path):
    ExactMean(RETURNS).fit(seed=1, **QUIET).save(tmp_path / "fit.nc")
    (tmp_path / "variants.toml").write_text('[text]\nnoise = "2"\n')
    assert run(["sensitivity", str(tmp_path / "fit.nc"), "--variants", str(tmp_path / "variants.toml")]) == 2
    assert json.loads((tmp_path / "sensitivity/summary.json").read_text())["failed"] == ["text"]


def test_a_loaded_fit_keeps_its_priors_and_knows_which_were_chosen(tmp_path):
    ExactMean(RETURNS).fit(seed=1, **QUIET).save(tmp_path / "fit.nc")
    assert zoo.load(tmp_path / "fit.nc").spec.chosen_priors == {}
    with pytest.MonkeyPatch.context() as later_release:
        later_release.setattr(zoo.priors, "Distribution", lambda *_, **__: normal(9))
        assert ExactMean(RETURNS).priors["mean"] == normal(9)
        assert zoo.load(tmp_path / "fit.nc").spec.priors["mean"] == normal(0)


def test_one_variable_does_not_crowd_the_others_out_of_the_report():
    sizes = {"breaks[a]": 9, "breaks[b]": -8, "breaks[c]": 7, "alpha[a]": 1, "alpha[b[1]]": -2, "total": 3}
    table = pd.DataFrame({"shift_in_sd": sizes, "shift": sizes}).rename_axis("quantity")
    assert list(in_turns(table)) == [
        "breaks[a]",
        "total",
        "alpha[b[1]]",
        "breaks[b]",
        "alpha[a]",
        "breaks[c]",
    ]
