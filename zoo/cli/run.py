"""The options that commands share, and one run of a command."""

import contextlib
import dataclasses
import functools
import inspect
import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from zoo.cli.inputs import READING, names_a_file, read_first, read_others, side_file, total_returns
from zoo.cli.outputs import guarding_outputs
from zoo.cli.terminal import show
from zoo.errors import FileError, ZooError, ZooWarning, naming

if TYPE_CHECKING:
    import pandas as pd

_MOST_PAINTERS = 4


def _option(panel: str, text: str, metavar: str | None = None, *names: str) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel=panel, show_default=False)


Excess = Annotated[
    bool, typer.Option("--excess", help="The funds are already in excess of the risk-free rate.")
]
PeriodsPerYear = Annotated[
    float | None, typer.Option(metavar="N", help="Periods in a year (default: from the dates).")
]
RiskFree = Annotated[
    str | None,
    _option("Reading", "The risk-free rate: a column, a file, or none (default: RF or cash).", "NAME|FILE"),
]
TotalReturns = Annotated[
    str | None, _option("Reading", "Series that still hold the risk-free rate; or all, or none.", "A,B")
]
ExcessReturns = Annotated[
    str | None, _option("Reading", "Series that are excess or long-short returns.", "A,B")
]
Attributes = Annotated[
    Path | None, _option("Output", "Columns fund and group, to filter the report by.", "FILE.csv")
]


@dataclasses.dataclass
class Run:
    """The fields are the shared options. `notes` collects what was decided, for the report."""

    out: Annotated[Path, _option("Output", "Folder for the results (default: zoo-output).", "DIR")] = Path(
        "zoo-output"
    )
    quiet: Annotated[bool, _option("Output", "Print only warnings and errors.", None, "--quiet")] = False
    seed: Annotated[int | None, _option("Sampling", "Seed; without it one is drawn and saved.", "N")] = None
    draws: Annotated[
        int | None, _option("Sampling", "Draws kept from each chain (default: until it converges).", "N")
    ] = None
    max_minutes: Annotated[
        float | None, _option("Sampling", "Stop each fit's chains after this long, converged or not.", "M")
    ] = None
    tune: Annotated[int | None, _option("Sampling", "Draws discarded at each chain's start.", "N")] = None
    chains: Annotated[int | None, _option("Sampling", "Number of chains.", "N")] = None
    cores: Annotated[int | None, _option("Sampling", "Cores to use (default: all).", "N")] = None
    scheduler: Annotated[str | None, _option("Sampling", "Run on this Dask scheduler.", "ADDRESS")] = None
    priors: Annotated[Path | None, _option("Sampling", "Priors to swap in.", "FILE.toml")] = None
    start: Annotated[str | None, _option("Reading", "First date to use.", "DATE")] = None
    end: Annotated[str | None, _option("Reading", "Last date to use.", "DATE")] = None
    columns: Annotated[str | None, _option("Reading", "Series to use from the first file.", "A,B")] = None
    units: Annotated[str | None, _option("Reading", "Units of the first file.", "decimal|percent")] = None
    sheet: Annotated[str | None, _option("Reading", "Sheet of the first file.", "NAME")] = None

    def __post_init__(self) -> None:
        self.notes: list[str] = []
        self.executor: Executor | None = None
        self._files: list[str] = []
        self._groups: pd.DataFrame | None = None

    def say(self, text: str) -> None:
        if not self.quiet:
            show(text)

    def note(self, text: str) -> None:
        """Say it now, and keep it for the report."""
        self.notes.append(text)
        self.say(text)

    def read_first(self, argument: str) -> "pd.DataFrame":
        self._files.append(argument)
        with self._noting_warnings():
            return read_first(argument, **{name: getattr(self, name) for name in READING}, say=self.note)

    def read_others(
        self, arguments: Sequence[str] | None, *, end: str | None = None
    ) -> "pd.DataFrame | None":
        if not arguments:
            return None
        self._files += arguments
        with self._noting_warnings():
            return read_others(list(arguments), end=end, say=self.note)

    def read_groups(self, file: Path | None, names: Sequence[str]) -> None:
        """Before the fit, so that a mistake in the file does not cost one."""
        if file:
            import pandas as pd

            from zoo.core.pages.groups import read_groups

            with self._noting_warnings():
                groups = read_groups(side_file(file), names)
            self._groups = pd.DataFrame(groups.items(), columns=["fund", "group"])

    def rate_options(self, risk_free: str | None, total: str | None, excess: str | None) -> dict[str, Any]:
        """A model's `risk_free` and `total_returns`, from the flags."""
        rate = self.read_others([risk_free]) if risk_free and names_a_file(risk_free) else risk_free
        return {"risk_free": rate, "total_returns": total_returns(total, excess)}

    @contextlib.contextmanager
    def naming_files(self) -> Iterator[None]:
        """Put the files' names before an error about their contents."""
        try:
            yield
        except ZooError as error:
            names = ", ".join(dict.fromkeys(Path(name.split("::")[0]).name for name in self._files))
            if not names or isinstance(error, FileError):
                raise
            raise FileError(f"{names}: {error}") from None

    def specify(self, model: Callable[..., Any], *data: Any, **options: Any) -> Any:
        """Build a specification under `--priors`, and say what it did with the data."""
        from zoo.core.priors import read_toml

        priors = read_toml(self.priors) if self.priors else {}
        with self.naming_files(), warnings.catch_warnings(record=True) as caught:
            spec = model(*data, **options)
        warned = self._repeat(caught)
        if priors:
            with naming(self.priors):
                spec = spec.with_priors(**priors)
        for note in spec.notes:
            if note not in warned:
                self.say(note)
        spec.notes[:0] = self.notes
        return spec

    @property
    def parallel(self) -> dict[str, Any]:
        """Keywords for anything that spreads work."""
        return {"cores": self.cores, "executor": self.executor, "progressbar": not self.quiet}

    @property
    def sampling(self) -> dict[str, Any]:
        """Keywords for `fit`."""
        sizes = {
            "draws": self.draws,
            "tune": self.tune,
            "chains": self.chains,
            "max_minutes": self.max_minutes,
        }
        return {**sizes, "seed": self.seed, **self.parallel}

    def finish(self, result: Any) -> None:
        """Write a fit's outputs and say what it found."""
        from zoo.core import checks

        if self._groups is not None:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ZooWarning)  # They were given when the file was read.
                result.set_groups(self._groups)
        result.write(self.out)
        diagnostics, checked = result.diagnostics(), result.model_checks()
        if self.quiet and not checked["passed"].all():
            warnings.warn(checks.verdict(checked), ZooWarning, stacklevel=2)
        verdicts = [*[diagnostics.verdict] * diagnostics.converged, checks.verdict(checked)]
        self.conclude([*result.findings(), *verdicts])

    def conclude(self, findings: Sequence[str]) -> None:
        self.say("".join(f"\n- {finding}" for finding in findings))
        self.say(f"\nOpen {self.out / 'report.html'}. The tables are beside it.")

    @contextlib.contextmanager
    def _noting_warnings(self) -> Iterator[None]:
        with warnings.catch_warnings(record=True) as caught:
            yield
        self.notes += self._repeat(caught)

    def _repeat(self, caught: Sequence[warnings.WarningMessage]) -> list[str]:
        for warning in caught:
            warnings.showwarning(warning.message, warning.category, warning.filename, warning.lineno)
        return [str(warning.message) for warning in caught if issubclass(warning.category, ZooWarning)]

    @contextlib.contextmanager
    def drawing_in_parallel(self) -> Iterator[None]:
        from zoo.core import machine
        from zoo.report.drawing import PAINTERS

        def painters() -> int:
            has_windows = os.environ.get("MPLBACKEND", "").lower() != "agg"
            return (
                1
                if has_windows or not machine.can_fork()
                else min(self.cores or machine.cores(), _MOST_PAINTERS)
            )

        token = PAINTERS.set(painters)
        try:
            yield
        finally:
            PAINTERS.reset(token)

    @contextlib.contextmanager
    def started(self) -> Iterator[None]:
        # Found out now, a bad folder does not cost a whole fit.
        nearest = next(folder for folder in [self.out, *self.out.absolute().parents] if folder.exists())
        if not nearest.is_dir():
            raise ZooError(f"{nearest}: is a file, and --out needs a folder; choose another")
        if self.scheduler is None:
            with self.drawing_in_parallel():
                yield
            return
        from zoo.core.cluster import dask_executor

        with dask_executor(self.scheduler) as self.executor:
            yield


def shared_options(*, without: Sequence[str] = ()) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command the shared options, gathered into the `Run` that is its first argument."""
    fields = [field for field in dataclasses.fields(Run) if field.name not in without]

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(command)
        def with_run(**arguments: Any) -> None:
            run = Run(**{field.name: arguments.pop(field.name) for field in fields})
            with run.started(), guarding_outputs(lambda: run.out, arguments.values()):
                command(run, **arguments)

        own = list(inspect.signature(command).parameters.values())[1:]
        shared = [
            inspect.Parameter(f.name, inspect.Parameter.KEYWORD_ONLY, default=f.default, annotation=f.type)
            for f in fields
        ]
        with_run.__signature__ = inspect.Signature([*own, *shared])  # type: ignore[attr-defined]
        with_run.__annotations__ = {parameter.name: parameter.annotation for parameter in [*own, *shared]}
        return with_run

    return decorate
