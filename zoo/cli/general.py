"""The commands that serve every model."""

from pathlib import Path
from typing import Annotated

import typer

import zoo
from zoo.cli.models import MODELS, model_named
from zoo.cli.run import READING, Run, shared_options

Model = Annotated[str, typer.Argument(metavar="MODEL", help=f"One of {', '.join(MODELS)}.")]
_FITTING = ("draws", "tune", "chains", "cores", "scheduler", "priors")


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
    for stem, table in tables.items():
        write_csv(table, run.out / f"{stem}.csv")
    run.say(f"Wrote {', '.join(f'{stem}.csv' for stem in tables)} in {run.out}, from seed {seed}.")


def report(
    result: Annotated[Path, typer.Argument(metavar="RESULT.nc", help="A saved fit.")],
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Default: the result's own folder.")] = None,
    quiet: Annotated[bool, typer.Option("--quiet", help="Print only warnings and errors.")] = False,
) -> None:
    """Write the report and tables of a saved fit again, without sampling."""
    run = Run(out=out or result.parent, quiet=quiet)
    loaded = zoo.load(result)
    loaded._warn_unless_converged()
    loaded._write_views(run.out)
    run.conclude(loaded.findings())
