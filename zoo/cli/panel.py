"""`zoo panel`."""

from typing import TYPE_CHECKING, Annotated

import typer

import zoo
from zoo.cli.run import Excess, PeriodsPerYear, Run, shared_options

if TYPE_CHECKING:
    import pandas as pd


@shared_options()
def command(
    run: Run,
    funds: Annotated[str, typer.Argument(metavar="FUNDS", help="File of fund returns.")],
    factors: Annotated[
        list[str] | None, typer.Option(metavar="FILE...", help="Files of factor returns; RF is subtracted.")
    ] = None,
    excess: Excess = False,
    periods_per_year: PeriodsPerYear = None,
) -> None:
    """Which funds were skilled, and when? The change-point panel."""
    data = run.read_first(funds), run.read_others(factors)
    spec = run.specify(zoo.ChangePointPanel, *data, excess=excess, periods_per_year=periods_per_year)
    run.finish(spec.fit(**run.sampling))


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
