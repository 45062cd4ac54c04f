"""`zoo style`."""

import warnings
from typing import TYPE_CHECKING, Annotated, Any

import typer

import zoo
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
from zoo.errors import ZooError

if TYPE_CHECKING:
    import pandas as pd

_MANY_FUNDS = 20


def _option(panel: str, text: str, metavar: str | None = None, *names: str) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel=panel)


@shared_options()
def command(
    run: Run,
    funds: Annotated[str, typer.Argument(metavar="FUNDS", help="File of fund returns.")],
    styles: Annotated[list[str], typer.Option(metavar="FILE...", help="Files of style index returns.")],
    controls: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE...", help="Files of further indexes, whose weights are held constant."),
    ] = None,
    constant_cash: Annotated[
        bool | None,
        typer.Option(
            help="Allow for constant cash or leverage (default: unless --method paper).", show_default=False
        ),
    ] = None,
    classical: Annotated[
        bool, typer.Option("--classical", help="Only the tests: no sampling, and no result.nc.")
    ] = False,
    excess: Excess = False,
    risk_free: RiskFree = None,
    total_returns: TotalReturns = None,
    excess_returns: ExcessReturns = None,
    periods_per_year: PeriodsPerYear = None,
    attributes: Attributes = None,
    dates: Annotated[
        str | None, _option("Tests", "Test for breaks after these dates, and search no others.", "A,B")
    ] = None,
    level: Annotated[float, _option("Tests", "Split a sample at this p-value or below.", "P")] = 0.05,
    trim: Annotated[int, _option("Tests", "Fewest returns on each side of a break.", "N")] = 30,
    test_draws: Annotated[
        int | None, _option("Tests", "Monte Carlo draws (default: 1000; with --classical, --draws).", "N")
    ] = None,
    sequential: Annotated[
        bool | None, _option("Tests", "Stop draws early, or add more, by fund (default: if funds are many).")
    ] = None,
    restrict: Annotated[
        str | None,
        _option("Tests", "Test only these restrictions on one fund's weights.", "'A + B = 0.5; C = D'"),
    ] = None,
    method: Annotated[
        str, _option("Tests", "How p-values are simulated.", "conditional|paper")
    ] = "conditional",
    weighting: Annotated[str, _option("Tests", "The statistic's matrix.", "sandwich|identity")] = "sandwich",
    form: Annotated[str, _option("Tests", "Constraints on weights.", "strong|semi-strong|weak")] = "strong",
    intercept: Annotated[bool, _option("Tests", "Fit a constant too.", None, "--intercept")] = False,
    max_breaks: Annotated[int, _option("Bayesian model", "Most breaks in one fund.", "N")] = 10,
    min_length: Annotated[int, _option("Bayesian model", "Fewest returns in a regime.", "N")] = 12,
) -> None:
    """Did this manager's style change? Sharpe's regression with break tests."""
    classical = classical or restrict is not None
    if classical and run.priors:
        raise ZooError("--classical uses no priors; drop --priors or --classical")
    if classical and attributes:
        raise ZooError("--classical has no table of funds to filter; drop --attributes or --classical")
    if form in ("semi-strong", "weak") and not classical:
        raise ZooError(f"the Bayesian model has only the strong form; add --classical for --form {form}")
    if test_draws is None:
        test_draws = run.draws if classical and run.draws is not None else 1000
    testing: dict[str, Any] = {
        "dates": None if dates is None else [date.strip() for date in dates.split(",")],
        "level": level,
        "trim": trim,
        "draws": test_draws,
        "sequential": sequential,
        "method": method,
        "weighting": weighting,
        "form": form,
        "intercept": intercept,
    }
    modelling = None if classical else {"max_breaks": max_breaks, "min_length": min_length}
    data = run.read_first(funds), run.read_others(styles)
    run.read_groups(attributes, list(data[0]))
    reading: dict[str, Any] = {"excess": excess, "periods_per_year": periods_per_year}
    reading["controls"] = run.read_others(controls)
    reading["constant_cash"] = method != "paper" if constant_cash is None else constant_cash
    reading |= run.rate_options(risk_free, total_returns, excess_returns)
    if restrict is None:
        _analyse(run, data, testing, modelling, **reading)
        return
    if dates is not None:
        raise ZooError("--restrict tests the whole sample; drop --dates, or cut it with --start and --end")
    options = {name: testing[name] for name in ("draws", "method", "weighting", "form", "intercept")}
    with run.naming_files():
        test = zoo.style_restriction_test(*data, restrict.split(";"), **options | reading, seed=run.seed)
    test.notes[:0] = run.notes
    test.write(run.out)
    run.conclude(test.findings())


def _analyse(
    run: Run, data: tuple[Any, Any], testing: dict[str, Any], modelling: dict[str, Any] | None, **reading: Any
) -> None:
    with run.naming_files(), warnings.catch_warnings(record=True) as caught:
        tests = zoo.find_style_breaks(*data, **testing | reading | run.parallel, seed=run.seed)
    spec = None
    if modelling is not None and tests.inputs.exact:
        run.note("An exact mix leaves no noise for the Bayesian model, so nothing was sampled.")
    elif modelling is not None:
        spec = run.specify(zoo.StyleRegression, *data, **modelling, **reading)

    # The tests and the model say much the same of the data, and once is enough.
    notes = run.notes if spec is None else spec.notes
    warned = {str(warning.message): warning for warning in caught if str(warning.message) not in notes}
    for warning in warned.values():
        warnings.showwarning(warning.message, warning.category, warning.filename, warning.lineno)
    for note in tests.notes:
        if note not in notes and note not in warned:
            run.say(note)
    notes += [note for note in tests.notes if note not in notes]

    if spec is None:
        tests.notes = notes
        tests.write(run.out)
        run.conclude(tests.findings())
        return
    if len(tests.summary()) > _MANY_FUNDS:
        run.say("Sampling takes a few seconds a fund; --classical skips it.")
    result = spec.fit(**run.sampling | {"seed": tests.settings["seed"]})
    result.add_tests(tests)
    run.finish(result)


def demo(run: Run) -> None:
    from zoo.cli import samples

    french = samples.french_monthly()
    if french is None:
        run.note(samples.WITHOUT_EXTRA)
        simulated = zoo.simulate_style(seed=run.seed)
        data = simulated.funds, simulated.styles
    else:
        run.note(
            "Kenneth French's portfolio of small stocks that rose most in the past year stands in for a fund. "
            "It buys whichever style has been winning. The styles are the corners of his size-value sort."
        )
        recent = french.loc["1988":]
        data = recent["Small winners"], recent[["Small growth", "Small value", "Big growth", "Big value"]]
    _analyse(run, data, {}, {})


def simulate(seed: int, series: int | None, periods: int | None) -> dict[str, "pd.DataFrame"]:
    simulated = zoo.simulate_style(funds=series or 3, periods=periods, seed=seed)
    return {
        "funds": simulated.funds.reset_index(),
        "styles": simulated.styles.reset_index(),
        "truth": simulated.truth,
    }
