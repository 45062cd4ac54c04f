"""A fitted model: the ArviZ object, and the tables, diagnostics and report that come from it."""

import warnings
from abc import ABC, abstractmethod
from functools import cached_property, partial
from pathlib import Path
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

import zoo
from zoo.core import checks, stack, storage
from zoo.core.diagnostics import Diagnostics, diagnose
from zoo.core.priors import to_plain
from zoo.core.sampling import quiet_pymc, whole_number
from zoo.core.specification import Specification
from zoo.core.tasks import exclusive
from zoo.errors import ConvergenceWarning, ZooError, ZooWarning
from zoo.report import Report, Section, Table, in_words, write_outputs

Spec = TypeVar("Spec", bound=Specification[Any])

INTERVAL = (0.05, 0.95)


class Result(ABC, Generic[Spec]):
    """The base of every result. All it knows is in `spec`, `idata` and `settings`, so a loaded one is whole."""

    # The variables of `_monitored` that get the verdict's looser rule: counts of clusters or regimes, and what
    # merely restates them. Never one that a user acts on.
    _loosely_monitored: ClassVar[tuple[str, ...]] = ()

    def __init__(self, spec: Spec, idata: Any, settings: dict[str, Any]) -> None:
        self.spec = spec
        self.idata = idata
        self.settings = settings
        self.versions = storage.package_versions()

    @abstractmethod
    def summary(self) -> pd.DataFrame:
        """The table to read first."""

    @abstractmethod
    def tables(self) -> dict[str, pd.DataFrame]:
        """The CSV tables that `write` makes, by file stem. Their indexes are not written."""

    @abstractmethod
    def findings(self) -> list[str]:
        """What the fit says, in a few sentences."""

    @abstractmethod
    def key_quantities(self) -> xr.Dataset:
        """Draws of the few label-free quantities that decisions rest on, in the tables' units.

        `zoo.sensitivity` compares them. A variable's `conclusions` attribute lists what may flip:
        `sign`, `rank` (along its one labelled dimension) or `count` (its most probable value).
        """

    def diagnostics(self) -> Diagnostics:
        """R-hat and effective sample size of the label-free quantities, with a verdict."""
        return self._diagnostics

    def model_checks(self) -> pd.DataFrame:
        """What the data say against the model's assumptions: a row a check, with advice for one that failed."""
        return self._check_table.copy()

    def sample_posterior_predictive(self, draws: int = 200, *, seed: int | None = 0) -> Any:
        """Add replicated data from `draws` posterior draws to `idata`, and return it."""
        stack.set_group(self.idata, "posterior_predictive", self._replicated(draws, seed))
        return self.idata

    def compute_log_likelihood(self) -> Any:
        """Add the pointwise log-likelihood to `idata`, for `az.loo` and `az.compare`, and return it."""
        pm.compute_log_likelihood(self.idata, model=self.spec.model, progressbar=False)
        return self.idata

    def save(self, path: str | Path) -> None:
        """Write one netCDF file, atomically, for `zoo.load`."""
        description = {
            "model": type(self.spec).__name__,
            "options": self.spec.options,
            "priors": dict(self.spec.priors),
            "chosen_priors": list(self.spec._chosen),
            "notes": self.spec.notes,
            "settings": self.settings,
            "versions": self.versions,
        }
        data = {name: frame for name, frame in self.spec._data.items() if frame is not None}
        storage.write(storage.Record(stack.groups_of(self.idata), data, description), path)

    def report(self, path: str | Path) -> None:
        """Write one self-contained HTML page."""
        self._full_report().write(path)

    def write(self, folder: str | Path) -> None:
        """Write what the command line does: result.nc, report.html, summary.json and the CSV tables."""
        self.save(Path(folder) / "result.nc")
        self._write_views(folder)

    @property
    def _posterior(self) -> xr.Dataset:
        return self._group("posterior")

    def _group(self, name: str) -> xr.Dataset:
        return stack.groups_of(self.idata)[name]

    def _thinned(self, draws: int) -> xr.Dataset:
        """About `draws` posterior draws, evenly spaced in every chain."""
        posterior = self._posterior
        each = min(posterior.sizes["draw"], -(-whole_number("draws", draws, 1) // posterior.sizes["chain"]))
        return posterior.isel(draw=np.linspace(0, posterior.sizes["draw"] - 1, each).round().astype(int))

    def _replicated(self, draws: int, seed: int | None) -> xr.Dataset:
        thinned = stack.make_idata({"posterior": self._thinned(draws)})
        with quiet_pymc():
            replicated = pm.sample_posterior_predictive(
                thinned, model=self.spec.model, random_seed=seed, progressbar=False
            )
        return stack.groups_of(replicated)["posterior_predictive"]

    @abstractmethod
    def _sections(self) -> tuple[str, list[Section]]:
        """The report's title, and its body between the findings and the appendix."""

    def _headline(self) -> dict[str, Any]:
        """The model's own entries in summary.json."""
        return {}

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
        return diagnose(
            self._monitored(),
            divergences=divergences,
            problems=self._problems(),
            loose=self._loosely_monitored,
            advice=self._advice(),
        )

    def _warn_unless_converged(self) -> None:
        if not self.diagnostics().converged:
            warnings.warn(self.diagnostics().verdict, ConvergenceWarning, stacklevel=4)

    def _write_views(self, folder: str | Path) -> None:
        write_outputs(folder, self._full_report(), self.tables(), self._summary_json())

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
            "findings": self.findings(),
            "notes": self.spec.notes,
            "settings": self.settings,
            "versions": self.versions,
        }

    def _full_report(self) -> Report:
        title, sections = self._sections()
        diagnostics = self.diagnostics()
        slowest = diagnostics.table.dropna(subset="ess").sort_values("ess").head(10).reset_index()
        appendix = Section(
            "Priors and sampling",
            Table(self.spec.priors.to_frame().rename_axis("name").reset_index(), "The priors of this fit."),
            Table(
                slowest, "The quantities that mixed most slowly.", digits={"rhat": 3, "ess": 0, "ess_tail": 0}
            ),
            f"Settings: {in_words(self.settings)}.",
            f"Versions: {in_words(self.versions)}.",
        )
        if len(self._check_table):
            caption = (
                "Each statistic of the data, beside what the model expects. A check fails when the gap is "
                f"beyond chance (p below {checks.LEVEL}) and large enough to matter."
            )
            shown = self._check_table.reset_index().replace({"check": {"_": " "}}, regex=True)
            sections = [*sections, Section("Model checks", Table(shown, caption, digits=3))]
        return Report(
            title,
            self.findings(),
            [*sections, appendix],
            verdict=diagnostics.verdict,
            trusted=diagnostics.converged,
            notes=self.spec.notes,
            checks=checks.verdict(self._check_table),
            checks_passed=bool(self._check_table["passed"].all()),
        )

    def __repr__(self) -> str:
        verdicts = f"{type(self).__name__}: {self.diagnostics().verdict}", checks.verdict(self._check_table)
        return "\n".join([*verdicts, *self.findings()])


def load(path: str | Path) -> Any:
    """Open a result that `result.save` or the command line wrote."""
    record = storage.read(path)
    description = record.description
    model = getattr(zoo, description["model"], None)
    if not (isinstance(model, type) and issubclass(model, Specification)):
        raise ZooError(f"{path}: holds a {description['model']!r} model, unknown here; upgrade returns-zoo")
    build: Any = partial(model, **record.data, **{**model._options_of_format_1, **description["options"]})
    priors = description["priors"]
    with exclusive, warnings.catch_warnings():
        warnings.simplefilter("ignore", ZooWarning)  # They were given at the fit, and are in the notes.
        spec = build(priors={name: priors[name] for name in description["chosen_priors"]})
        if to_plain(dict(spec.priors)) != priors:  # A default has changed since, and the fit keeps its own.
            spec = build(priors=priors)
    spec.notes = description["notes"]
    result = model._result_type(spec, stack.make_idata(record.groups), description["settings"])
    result.versions = description["versions"]
    return result
