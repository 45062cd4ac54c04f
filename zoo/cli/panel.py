"""`zoo panel`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import zoo
from zoo.cli.inputs import read_events
from zoo.cli.run import (
    Attributes,
    Excess,
    ExcessReturns,
    PeriodsPerYear,
    RiskFree,
    Run,
    TotalReturns,
    shared_options,
)
from zoo.errors import naming

if TYPE_CHECKING:
    import pandas as pd


def _part(text: str, metavar: str | None, *names: str) -> Any:
    panel = "Parts of the model, in place of the preset's"
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel=panel, show_default=False)


@shared_options()
def command(
    run: Run,
    funds: Annotated[str, typer.Argument(metavar="FUNDS", help="File of fund returns.")],
    factors: Annotated[
        list[str] | None, typer.Option(metavar="FILE...", help="Files of factor returns; RF is subtracted.")
    ] = None,
    preset: Annotated[
        str, typer.Option(metavar="robust|paper", help="`paper` takes errors as normal and independent.")
    ] = "robust",
    errors: Annotated[str | None, _part("The errors' distribution.", "skewed|student|normal")] = None,
    common_volatility: Annotated[
        bool | None, _part("A volatility for each date.", None, "--common-volatility/--no-common-volatility")
    ] = None,
    date_effect: Annotated[
        bool | None, _part("A residual that all funds share.", None, "--date-effect/--no-date-effect")
    ] = None,
    residual_factors: Annotated[int | None, _part("Latent factors; by default the data choose.", "N")] = None,
    lags: Annotated[
        int, typer.Option(metavar="N", help="Earlier periods' factors, for smoothed returns.")
    ] = 0,
    hurdle: Annotated[
        float, typer.Option(metavar="PERCENT", help="The alpha a year above which a fund is skilled.")
    ] = 1.0,
    placebo: Annotated[
        int, typer.Option(metavar="N", min=0, help="Also fit N copies of these funds with no alpha.")
    ] = 0,
    excess: Excess = False,
    risk_free: RiskFree = None,
    total_returns: TotalReturns = None,
    excess_returns: ExcessReturns = None,
    no_breaks: Annotated[
        bool, typer.Option("--no-breaks", help="One regime a fund, for comparison.")
    ] = False,
    min_observations: Annotated[int, typer.Option(metavar="N", help="Leave out funds with fewer.")] = 12,
    events: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="Dates to mark in plots: fund, date, label.")
    ] = None,
    attributes: Attributes = None,
    sampler: Annotated[
        str, typer.Option(metavar="collapsed|paper", help="`paper` mixes slowly.")
    ] = "collapsed",
    sweeps: Annotated[
        int | None, typer.Option(metavar="N", help="Passes of the sampler for each draw.")
    ] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on from the checkpoint in --out.")] = False,
    periods_per_year: PeriodsPerYear = None,
) -> None:
    """Which funds were skilled, and when? The change-point panel."""
    data = run.read_first(funds), run.read_others(factors)
    from zoo.panel import checkpoint

    options = {
        "preset": preset,
        "errors": errors,
        "common_volatility": common_volatility,
        "date_effect": date_effect,
        "residual_factors": residual_factors,
        "lags": lags,
        "hurdle": hurdle,
        "breaks": not no_breaks,
        "min_observations": min_observations,
        "periods_per_year": periods_per_year,
    }
    rates = run.rate_options(risk_free, total_returns, excess_returns)
    spec = run.specify(zoo.ChangePointPanel, *data, excess=excess, **rates, **options)
    if events:
        marks, notes = read_events(events), spec.notes
        with naming(events):
            spec = spec.with_options(events=marks)
        spec.notes = notes
    run.read_groups(attributes, [*spec.inputs.funds, *spec.inputs.copies])
    folder = run.out / "checkpoint"
    result = spec.fit(sampler=sampler, sweeps=sweeps, checkpoint=folder, resume=resume, **run.sampling)
    asked = result.settings["chains"], result.settings["draws"]
    stopped = result.settings.get("stopped")
    whole = result.idata.posterior["total_regimes"].shape == asked and stopped != "interrupted"
    if placebo and whole:
        result.write(run.out)  # The placebos take longer than the fit, which must outlive a Ctrl-C.
        result.placebo(placebo, **run.parallel)
    run.finish(result)
    if whole and stopped != "clock":
        checkpoint.remove(folder, result.settings["seed"])
    else:
        run.say("To finish this fit, give the same command with --resume.")


def demo(run: Run) -> None:
    from zoo.cli import samples

    french = samples.french_monthly()
    if french is None:
        run.note(samples.WITHOUT_EXTRA)
        simulated = zoo.simulate_panel(funds=30, periods=240, seed=run.seed)
        funds, factors = simulated.funds, simulated.factors
    else:
        run.note("Kenneth French's 30 industry, size-value and size-momentum portfolios stand in for funds.")
        factors = french[["MktRF", "SMB", "HML", "Mom", "RF"]]
        funds = french.drop(columns=factors.columns).loc["1990":]
    run.finish(run.specify(zoo.ChangePointPanel, funds, factors).fit(**run.sampling))


def simulate(seed: int, series: int | None, periods: int | None) -> dict[str, "pd.DataFrame"]:
    simulated = zoo.simulate_panel(funds=series or 100, periods=periods or 240, seed=seed)
    return {
        "funds": simulated.funds.reset_index(),
        "factors": simulated.factors.reset_index(),
        "truth": simulated.truth,
    }
