"""The commands that serve every model."""

import warnings
from pathlib import Path
from typing import Annotated

import typer

import zoo
from zoo.cli.inputs import READING
from zoo.cli.models import MODELS, model_named
from zoo.cli.run import Run, shared_options
from zoo.errors import ConvergenceWarning, ZooError, naming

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
    if out is None or out.resolve() == result.parent.resolve():  # The fit's own report must be spared.
        out = result.parent / "sensitivity"
    run.out = out
    named, grid = read_variants(variants) if variants else (None, None)
    with naming(variants or result):
        found = zoo.sensitivity(baseline, named, grid=grid, cache=run.out / "variants", **run.sampling)
    found.write(run.out)
    run.conclude(found.findings())
    if len(found.results) == 1:
        raise ZooError(f"{variants or result}: every variant failed; mend the causes above")


def report(
    result: Annotated[Path, typer.Argument(metavar="RESULT.nc", help="A saved fit.")],
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Default: the result's own folder.")] = None,
    quiet: Annotated[bool, typer.Option("--quiet", help="Print only warnings and errors.")] = False,
) -> None:
    """Write the report and tables of a saved fit again, without sampling."""
    run = Run(out=out or result.parent, quiet=quiet)
    loaded = zoo.load(result)
    if not loaded.diagnostics().converged:
        warnings.warn(loaded.diagnostics().verdict, ConvergenceWarning, stacklevel=2)
    loaded.write(run.out, draws=False)
    run.conclude(loaded.findings())
