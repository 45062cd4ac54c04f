"""`zoo mixture`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import zoo
from zoo.cli.inputs import read_classes
from zoo.cli.run import ExcessReturns, PeriodsPerYear, RiskFree, Run, TotalReturns, shared_options

if TYPE_CHECKING:
    import pandas as pd


def _option(panel: str, metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel=panel)


@shared_options()
def command(
    run: Run,
    assets: Annotated[
        str, typer.Argument(metavar="ASSETS", help="File of returns; an RF column is subtracted.")
    ],
    risk_free: RiskFree = None,
    total_returns: TotalReturns = None,
    excess_returns: ExcessReturns = None,
    excess: Annotated[bool, typer.Option("--excess", help="The assets are already excess returns.")] = False,
    periods_per_year: PeriodsPerYear = None,
    preset: Annotated[
        str, _option("Model", "robust|paper", "`paper` has the paper's size, and its single mode.")
    ] = "robust",
    latent_factors: Annotated[
        int | None, _option("Model", "N", "Number of factors (default: by held-out score).")
    ] = None,
    components: Annotated[
        int | None, _option("Model", "N", "Number of components (default: by held-out score).")
    ] = None,
    average_modes: Annotated[
        bool | None,
        typer.Option(
            "--average-modes/--single-mode",
            help="Overrides the preset.",
            rich_help_panel="Model",
            show_default=False,
        ),
    ] = None,
    persistent: Annotated[
        bool | None,
        typer.Option(
            "--persistent/--independent",
            help="Let risks follow recent returns (default: if turbulent dates come in runs).",
            rich_help_panel="Model",
            show_default=False,
        ),
    ] = None,
    searches: Annotated[
        int | None, _option("Model", "N", "Climbs to a mode (default: until their average is steady).")
    ] = None,
    degrees_of_freedom: Annotated[float, _option("Model", "X", "Degrees of freedom.")] = 10.0,
    sampler: Annotated[
        str, _option("Model", "NAME", "Uncertainty: mode (none), normal, nuts or metropolis.")
    ] = "auto",
    sensitivity: Annotated[
        bool, typer.Option(help="Refit under the paper's variants.", rich_help_panel="Model")
    ] = True,
    classes: Annotated[Path | None, _option("Portfolios", "FILE.csv", "Two columns: asset, class.")] = None,
    targets: Annotated[
        str | None, _option("Portfolios", "2,4", "Long-only target returns, % a year.")
    ] = None,
    min_weight: Annotated[
        float | None, _option("Portfolios", "X", "Least weight of any asset, as a fraction.")
    ] = None,
    max_weight: Annotated[
        float | None, _option("Portfolios", "X", "Most weight of any asset, as a fraction.")
    ] = None,
) -> None:
    """What should I hold? The Student-t factor mixture, and portfolios from it."""
    spec = run.specify(
        zoo.FactorMixture,
        run.read_first(assets),
        **run.rate_options(risk_free, total_returns, excess_returns),
        preset=preset,
        average_modes=average_modes,
        persistent=persistent,
        factors=latent_factors,
        components=components,
        degrees_of_freedom=degrees_of_freedom,
        excess=excess,
        periods_per_year=periods_per_year,
        asset_classes=read_classes(classes) if classes else None,
        target_returns=targets.replace("%", "").split(",") if targets else None,
        weight_bounds=None if min_weight is None and max_weight is None else (min_weight, max_weight),
    )
    _fit(run, spec, sampler, sensitivity, searches)


def _fit(
    run: Run, spec: Any, sampler: str = "auto", sensitivity: bool = True, searches: int | None = None
) -> None:
    result = spec.fit(sampler=sampler, searches=searches, **run.sampling)
    if sensitivity:
        result.study_sensitivity(**run.parallel)
    run.finish(result)


def demo(run: Run) -> None:
    from zoo.cli import samples

    french = samples.french_monthly()
    if french is None:
        run.note(samples.WITHOUT_EXTRA)
        _fit(
            run, run.specify(zoo.FactorMixture, zoo.simulate_mixture(20, seed=run.seed).returns, excess=True)
        )
        return
    run.note(
        "The assets are Kenneth French's 30 industry, size-value and size-momentum portfolios, from 1970."
    )
    assets = french.drop(columns=["MktRF", "SMB", "HML", "Mom"]).loc["1970":]
    classes = {name: sort for sort, names in samples.PORTFOLIOS.items() for name in names.values()}
    _fit(run, run.specify(zoo.FactorMixture, assets, asset_classes=classes))


def simulate(seed: int, series: int | None, periods: int | None) -> dict[str, "pd.DataFrame"]:
    simulated = zoo.simulate_mixture(series or 20, periods or 360, seed=seed)
    return {"assets": simulated.returns.reset_index(), "truth": simulated.truth}
