"""The commands that serve every model."""

import json
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

import zoo
from zoo.cli.inputs import READING, side_file
from zoo.cli.models import MODELS, model_named
from zoo.cli.run import Attributes, Run, shared_options
from zoo.errors import ConvergenceWarning, ZooError, naming

Model = Annotated[str, typer.Argument(metavar="MODEL", help=f"One of {', '.join(MODELS)}.")]
_FITTING = ("draws", "max_minutes", "tune", "chains", "cores", "scheduler", "priors")


@shared_options(without=READING)
def demo(run: Run, model: Model = "panel") -> None:
    """Fit a model to real returns that come with the `data` extra."""
    run.seed = 1 if run.seed is None else run.seed
    model_named(model).demo(run)


@shared_options(without=READING + _FITTING)
def simulate(
    run: Run,
    model: Model = "panel",
    series: Annotated[
        int | None, typer.Option("--series", "--funds", min=1, help="Number of funds, assets or series.")
    ] = None,
    periods: Annotated[int | None, typer.Option(min=2, help="Number of dates.")] = None,
) -> None:
    """Write simulated input files, and the truth behind them."""
    from zoo.core.sampling import resolve_seed
    from zoo.report import write_csv

    seed = resolve_seed(run.seed)
    tables = model_named(model).simulate(seed, series, periods)
    taken = [path for stem in tables if (path := run.out / f"{stem}.csv").exists()]
    if taken and not (run.out / "truth.csv").exists():
        raise ZooError(f"{taken[0]}: already exists, and is not from a simulation; choose another --out")
    for stem, table in tables.items():
        write_csv(table, run.out / f"{stem}.csv")
    run.say(f"Wrote {', '.join(f'{stem}.csv' for stem in tables)} in {run.out}, from seed {seed}.")


@shared_options(without=(*READING, "priors", "out"))
def sensitivity(
    run: Run,
    result: Annotated[Path, typer.Argument(metavar="RESULT.nc", help="A saved fit of any model.")],
    variants: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE.toml", help="A table of priors for each variant (default: the model's own)."
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Default: `sensitivity` beside the fit.")
    ] = None,
) -> None:
    """Refit under other priors, and say which conclusions change.

    The fit's own seed and sampling settings are the defaults. A rerun reuses finished variants.
    """
    from zoo.compare.variants import read_variants

    baseline = zoo.load(result)
    run.out = _beside(result, out, "sensitivity")
    named, grid = read_variants(variants) if variants else (None, None)
    with naming(variants or result):
        found = zoo.sensitivity(baseline, named, grid=grid, cache=run.out / "variants", **run.sampling)
    found.write(run.out)
    run.conclude(found.findings())
    if len(found.results) == 1:
        raise ZooError(f"{variants or result}: every variant failed; mend the causes above")


@shared_options(without=(*READING, "priors", "out"))
def backtest(
    run: Run,
    result: Annotated[Path, typer.Argument(metavar="RESULT.nc", help="A saved fit of any model.")],
    first: Annotated[
        str | None, typer.Option("--from", metavar="DATE", help="First date to forecast (default: halfway).")
    ] = None,
    every: Annotated[
        int | None, typer.Option(metavar="N", help="Periods between fits (default: a year's).")
    ] = None,
    window: Annotated[
        int | None, typer.Option(metavar="N", help="Periods to fit on (default: all so far).")
    ] = None,
    horizon: Annotated[
        int | None, typer.Option(metavar="H", help="Volatility: also score forecasts this many periods on.")
    ] = None,
    cost: Annotated[
        float | None, typer.Option(metavar="PERCENT", help="Portfolios: the cost of trading, on the amount.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Default: `backtest` beside the fit.")
    ] = None,
) -> None:
    """Refit on earlier dates, forecast the later ones, and score the model beside its rivals.

    The fit's own seed and sampling settings are the defaults. A rerun reuses finished origins.
    """
    fitted = zoo.load(result)
    run.out = _beside(result, out, "backtest")
    with naming(result):
        found = zoo.backtest(
            fitted,
            first,
            every,
            window=window,
            horizon=horizon,
            cost=cost,
            cache=run.out / "origins",
            **run.sampling,
        )
    found.write(run.out)
    run.conclude(found.findings())
    run.say(f"To add this to the fit's own report: zoo report {result} --backtest {run.out}")


def _add_backtest(fit: Any, folder: Path) -> bool:
    try:
        summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return False
    return isinstance(summary, dict) and fit._note_backtest(summary)  # noqa: SLF001


def _beside(result: Path, out: Path | None, name: str) -> Path:
    """The fit's own report must be spared."""
    return result.parent / name if out is None or out.resolve() == result.parent.resolve() else out


def report(
    result: Annotated[Path, typer.Argument(metavar="RESULT.nc", help="A saved fit.")],
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Default: the result's own folder.")] = None,
    quiet: Annotated[bool, typer.Option("--quiet", help="Print only warnings and errors.")] = False,
    attributes: Attributes = None,
    backtest: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="A backtest of it (default: `backtest` beside it, if any)."),
    ] = None,
) -> None:
    """Write the report and tables of a saved fit again, without sampling."""
    run = Run(out=out or result.parent, quiet=quiet)
    loaded = zoo.load(result)
    if attributes:
        if not hasattr(loaded, "set_groups"):
            raise ZooError(f"{result}: this model's report has no table of funds; drop --attributes")
        loaded.set_groups(side_file(attributes))
    if not _add_backtest(loaded, backtest or result.parent / "backtest") and backtest:
        raise ZooError(
            f"{backtest}: holds no backtest of this fit; run zoo backtest {result} --out {backtest}"
        )
    if not loaded.diagnostics().converged:
        warnings.warn(loaded.diagnostics().verdict, ConvergenceWarning, stacklevel=2)
    with run.drawing_in_parallel():
        loaded.write(run.out, draws=False)
    run.conclude(loaded.findings())
