"""A fitted model: the ArviZ object, and the tables, diagnostics and report that come from it."""

import hashlib
import json
import warnings
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

import zoo
from zoo.core import checks, stack, stopping, storage
from zoo.core.diagnostics import Diagnostics, diagnose
from zoo.core.priors import to_plain
from zoo.core.reporting import Addendum, Reportable
from zoo.core.sampling import quiet_pymc, whole_number
from zoo.core.specification import Specification
from zoo.data import naming
from zoo.errors import ZooError
from zoo.report import Section, Table, Verdict, in_words
from zoo.words import several

Spec = TypeVar("Spec", bound=Specification[Any])

INTERVAL = (0.05, 0.95)
_FEWEST_SWAPS = 0.02


class Result(Reportable, Generic[Spec]):
    """What `fit` returns, and the base of every result. Print it for the verdict and the findings.

    `spec` is the model that was fitted, `idata` the draws as ArviZ's object, and `settings` how they were made.
    All that it knows is in those, so a loaded one is whole.
    """

    # The variables of `_monitored` that get the verdict's looser rule: counts of clusters or regimes, and what
    # merely restates them. Never one that a user acts on.
    _loosely_monitored: ClassVar[tuple[str, ...]] = ()

    # The side analyses that `attach` takes, by the name that each is saved under.
    _analysis_types: ClassVar[Mapping[str, type[Reportable]]] = {}

    def __init__(self, spec: Spec, idata: Any, settings: dict[str, Any]) -> None:
        self.spec = spec
        self.idata = idata
        self.settings = settings
        self.versions = storage.package_versions()
        self._analyses: dict[str, Any] = {}
        # Plain data that only the report reads: the funds' groups, and what a backtest found.
        self._annotations: dict[str, Any] = {}

    @property
    def notes(self) -> list[str]:  # type: ignore[override]
        """What was done with the data, and to the model."""
        if edits := self.settings.get("edits"):
            return [
                *self.spec.notes,
                f"The model was edited before the fit. Added to it: {several(edits, 20)}.",
            ]
        return self.spec.notes

    def tables(self) -> dict[str, pd.DataFrame]:
        """The CSV tables that `write` makes, by file stem. Their indexes are not written."""
        tables = self._tables()
        for added in self._addenda():
            for stem, table in added.tables().items():
                tables[stem] = (
                    pd.concat([tables[stem], table], ignore_index=True) if stem in tables else table
                )
        return tables

    def findings(self) -> list[str]:
        """What the fit says, in a few sentences."""
        return [*self._findings(), *(finding for added in self._addenda() for finding in added.findings())]

    def attach(self, analysis: Reportable) -> None:
        """Keep a side `analysis` of the same data with this fit: in its file, findings, tables and report."""
        names = [name for name, kind in self._analysis_types.items() if isinstance(analysis, kind)]
        if not names:
            kinds = " or ".join(kind.__name__ for kind in self._analysis_types.values()) or "no analysis"
            raise ZooError(f"a {type(self).__name__} keeps {kinds}; got a {type(analysis).__name__}")
        record, forecaster = self._record_of(analysis), self.forecasting_fit
        if isinstance(record, xr.Dataset):
            stack.set_group(self.idata, names[0], record)
        else:
            self.settings[names[0]] = record
        self._analyses[names[0]] = analysis
        if self.forecasting_fit is not forecaster:  # A backtest was of forecasts that it no longer makes.
            self._annotations.pop("backtest", None)

    @property
    def analyses(self) -> dict[str, Any]:
        """The side analyses that this fit keeps, by name."""
        records = self.settings | stack.groups_of(self.idata)
        for name in self._analysis_types:
            if name not in self._analyses:
                self._analyses[name] = self._restored(name, records.get(name))
        return {name: analysis for name, analysis in self._analyses.items() if analysis is not None}

    @property
    def forecasting_fit(self) -> "Result[Any]":
        """The fit that makes this one's forecasts, and that a backtest of it repeats. Most make their own."""
        return self

    @abstractmethod
    def key_quantities(self) -> xr.Dataset:
        """Draws of the few quantities that decisions rest on, in the tables' units.

        `zoo.sensitivity` compares them. A variable's `conclusions` attribute lists what may flip:
        `sign`, `rank` (along its one labelled dimension) or `count` (its most probable value).
        """

    def diagnostics(self) -> Diagnostics:
        """R-hat and effective sample size of the main quantities, with a verdict on whether the fit converged."""
        return self._diagnostics

    def model_checks(self) -> pd.DataFrame:
        """What the data say against the model's assumptions: a row a check, with advice for one that failed."""
        return self._check_table.copy()

    def sample_posterior_predictive(self, draws: int = 200, *, seed: int | None = 0) -> Any:
        """Add replicated data from `draws` posterior draws to `idata`, and return it. `seed` repeats them."""
        stack.set_group(self.idata, "posterior_predictive", self._replicated(draws, seed))
        return self.idata

    def model_draws(self, draws: int = 20, *, seed: int | None = 0) -> Any:
        """About `draws` draws of every variable of `spec.model`, for `pm.sample_posterior_predictive` and the like.

        To save memory, some models keep their largest variables out of `idata`. `seed` repeats their draws.
        """
        return stack.make_idata(
            {"posterior": self._completed(self._thinned(draws), np.random.default_rng(seed))}
        )

    def compute_log_likelihood(self) -> Any:
        """Add the pointwise log-likelihood to `idata`, for `az.loo` and `az.compare`, and return it."""
        pm.compute_log_likelihood(self.idata, model=self.spec.model, progressbar=False)
        return self.idata

    def save(self, path: str | Path) -> None:
        """Write one netCDF file to `path`, atomically, for `zoo.load`."""
        description = {
            "model": type(self.spec).__name__,
            "options": self.spec.options,
            "priors": dict(self.spec.priors),
            "chosen_priors": list(self.spec.chosen_priors),
            "notes": self.spec.notes,
            "settings": self.settings,
            "versions": self.versions,
            **({"annotations": self._annotations} if self._annotations else {}),
        }
        data = {name: frame for name, frame in self.spec.data.items() if frame is not None}
        storage.write(storage.Record(stack.groups_of(self.idata), data, description), path)

    def write(self, folder: str | Path, *, draws: bool = True) -> None:
        """Write report.html, summary.json and the CSV tables into `folder`, and with `draws`, result.nc."""
        self._write(folder, lambda: self.save(Path(folder) / "result.nc") if draws else None)

    @property
    def _posterior(self) -> xr.Dataset:
        return self._group("posterior")

    @property
    def _called(self) -> dict[str, str]:
        """What prose calls a series whose own name is generic."""
        return naming.called(next(iter(self.spec.data.values()), None))

    def _group(self, name: str) -> xr.Dataset:
        return stack.groups_of(self.idata)[name]

    def _thinned(self, draws: int) -> xr.Dataset:
        """About `draws` posterior draws, evenly spaced in every chain."""
        posterior = self._posterior
        each = min(posterior.sizes["draw"], -(-whole_number("draws", draws, 1) // posterior.sizes["chain"]))
        return posterior.isel(draw=np.linspace(0, posterior.sizes["draw"] - 1, each).round().astype(int))

    def _completed(self, thinned: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
        """Some of the posterior's draws, with the variables that it lacks."""
        return thinned

    def _replicated(self, draws: int, seed: int | None) -> xr.Dataset:
        thinned = self.model_draws(draws, seed=seed)
        with quiet_pymc(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The effect of Potentials")  # A view is already in the draws.
            replicated = pm.sample_posterior_predictive(
                thinned, model=self.spec.model, random_seed=seed, progressbar=False
            )
        return stack.groups_of(replicated)["posterior_predictive"]

    @abstractmethod
    def _tables(self) -> dict[str, pd.DataFrame]:
        """The fit's own, without those of its side analyses."""

    @abstractmethod
    def _findings(self) -> list[str]:
        """The fit's own, without those of its side analyses."""

    def _record_of(self, analysis: Any) -> xr.Dataset | dict[str, Any]:
        """What is saved of a side analysis: its numbers, or the options that repeat it. Refuse one of other data."""
        raise NotImplementedError

    def _restored(self, name: str, record: Any) -> Reportable | None:
        """The side analysis of that record, which is None if none was attached."""
        raise NotImplementedError

    def _addenda(self) -> list[Addendum]:
        return [analysis._addendum() for analysis in self.analyses.values()]  # noqa: SLF001, as both are Reportable

    def _monitored(self) -> xr.Dataset:
        """The label-free quantities whose mixing decides the verdict."""
        return self.key_quantities()

    def _problems(self) -> list[str]:
        """The model's own reasons to distrust the fit, each a clause that names its cure."""
        return []

    def _advice(self) -> str:
        """The option that helps this model's chains to mix. It follows "Do not rely on these numbers: "."""
        return f"raise {self._doubled('draws')} and {self._doubled('tune')}"

    def _doubled(self, setting: str) -> str:
        """A setting and its flag, with twice this fit's value: `draws (--draws 2000)`."""
        return f"{setting} (--{setting} {2 * (self.settings.get(setting) or 1)})"

    def _checks(self) -> list[checks.Check]:
        """The model's assumptions, each tested on the data. Seeded, so that a loaded result says the same."""
        return []

    @cached_property
    def _check_table(self) -> pd.DataFrame:
        return checks.as_table(self._checks())

    @cached_property
    def _diagnostics(self) -> Diagnostics:
        stats = stack.groups_of(self.idata).get("sample_stats", {})
        divergences = int(stats["diverging"].sum()) if "diverging" in stats else 0
        by_clock = self.settings.get("stopped") == "clock"
        found = diagnose(
            self._monitored(),
            divergences=divergences,
            problems=[*self._problems(), *_stuck_under_a_view(stats)],
            loose=self._loosely_monitored,
            advice="sample for longer" if by_clock else self._advice(),
        )
        verdict = found.verdict
        for name, called in self._called.items():  # As in alpha[return].
            for end in "],":
                verdict = verdict.replace(f"[{name}{end}", f"[{called}{end}")
        return replace(found, verdict=f"{verdict} {stopping.in_words(self.settings)}".rstrip())

    def _summary_json(self) -> dict[str, Any]:
        diagnostics = self.diagnostics()
        return {
            "model": type(self.spec).__name__,
            "converged": diagnostics.converged,
            "verdict": diagnostics.verdict,
            "max_rhat": diagnostics.max_rhat,
            "min_ess": diagnostics.min_ess,
            "min_ess_tail": diagnostics.min_ess_tail,
            "model_checks": self._check_table.to_dict("index"),
            "model_checks_passed": bool(self._check_table["passed"].all()),
            "model_checks_verdict": checks.verdict(self._check_table),
            **self._headline(),
            **{name: value for added in self._addenda() for name, value in added.headline().items()},
            "findings": self.findings(),
            "notes": self.notes,
            "settings": self.settings,
            "versions": self.versions,
        }

    def _body(self) -> tuple[str, list[Section]]:
        title, sections = self._sections()
        sections = [*sections, *(section for added in self._addenda() for section in added.sections())]
        backtest = self._annotations.get("backtest")
        return title, sections + ([Section("Backtest", *backtest["findings"])] if backtest else [])

    def _verdicts(self) -> list[Verdict]:
        diagnostics, checked = self.diagnostics(), self._check_table
        return [
            Verdict("Convergence", diagnostics.verdict, bool(diagnostics.converged)),
            Verdict(
                "Model checks",
                checks.verdict(checked),
                bool(checked["passed"].all()) if len(checked) else None,
            ),
            *(verdict for added in self._addenda() for verdict in added.verdicts()),
            *_of_backtest(self._annotations.get("backtest")),
        ]

    def _fingerprint(self) -> str:
        """Tells this fit from any other, and outlives saving. A hurdle changes a backtest, though no draw."""
        draws = self.key_quantities()
        digest = hashlib.sha256(json.dumps(to_plain(self.spec.options), sort_keys=True).encode())
        for name in sorted(map(str, draws)):
            digest.update(draws[name].to_numpy().astype(float).tobytes())
        return digest.hexdigest()[:12]

    def _note_backtest(self, summary: Mapping[str, Any]) -> bool:
        """Show a backtest in the report, from its summary.json, if it is one of this fit."""
        if summary.get("fit") != self.forecasting_fit._fingerprint():  # noqa: SLF001
            return False
        self._annotations["backtest"] = {name: summary[name] for name in ("findings", "converged", "verdict")}
        return True

    def _appendix(self) -> list[Section]:
        slowest = self.diagnostics().table.dropna(subset="ess").sort_values("ess").head(10).reset_index()
        sampling = Section(
            "Priors and sampling",
            Table(self.spec.priors.to_frame().rename_axis("name").reset_index(), "The priors of this fit."),
            Table(
                slowest, "The quantities that mixed most slowly.", digits={"rhat": 3, "ess": 0, "ess_tail": 0}
            ),
            f"Settings: {in_words(self.settings)}.",
            f"Versions: {in_words(self.versions)}.",
        )
        if self._check_table.empty:
            return [sampling]
        caption = (
            "Each statistic of the data, beside what the model expects. A check fails when the gap is "
            f"beyond chance (p below {checks.LEVEL}) and large enough to matter."
        )
        shown = self._check_table.reset_index().replace({"check": {"_": " "}}, regex=True)
        return [Section("Model checks", Table(shown, caption, digits=3)), sampling]

    def __repr__(self) -> str:
        verdicts = f"{type(self).__name__}: {self.diagnostics().verdict}", checks.verdict(self._check_table)
        return "\n".join([*verdicts, *self.findings()])


def _of_backtest(summary: Mapping[str, Any] | None) -> list[Verdict]:
    if summary is None:
        return []
    text = f"{summary['findings'][0]} Its other scores are below."
    if summary["converged"]:
        return [Verdict("Backtest", text)]
    return [Verdict("Backtest", f"BACKTEST {summary['verdict']} {text}", False)]


def _stuck_under_a_view(stats: Any) -> list[str]:
    """What never moves has no R-hat within one chain, so this is judged apart."""
    if "view_swapped" not in stats or (share := float(stats["view_swapped"].mean())) >= _FEWEST_SWAPS:
        return []
    return [
        f"the edits are so tight, or so far from the data, that only {share:.1%} of the moves that renew the breaks, "
        "paths or clusters were accepted (loosen the view, or state it as a prior with with_priors)"
    ]


def load(path: str | Path) -> Result[Any]:
    """Open the result at `path`, which `result.save` or the command line wrote."""
    record = storage.read(path)
    description = record.description
    model = getattr(zoo, description["model"], None)
    if not (isinstance(model, type) and issubclass(model, Specification)):
        raise ZooError(f"{path}: holds a {description['model']!r} model, unknown here; upgrade returns-zoo")
    for name in {"funds", "returns"} & record.data.keys():
        naming.note_file_from(record.data[name], description["notes"])
    spec = model.restored(record.data, description)
    result = model.result_type(spec, stack.make_idata(record.groups), description["settings"])
    result.versions = description["versions"]
    result._annotations = description.get("annotations", {})  # noqa: SLF001
    return result
