"""`zoo breaks`."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

import zoo
from zoo.cli.run import Attributes, PeriodsPerYear, Run, shared_options
from zoo.errors import ConvergenceWarning, ZooError, ZooWarning, naming

if TYPE_CHECKING:
    import pandas as pd


class _Forecast(NamedTuple):
    horizon: int | None = None
    priors: Path | None = None


def _test_option(text: str, metavar: str) -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel="Sequential test")


def _forecast_option(text: str, metavar: str | None = None) -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel="Forecast")


@shared_options()
def command(
    run: Run,
    series: Annotated[str, typer.Argument(metavar="SERIES", help="File with one series of returns or many.")],
    classical: Annotated[bool, typer.Option("--classical", help="Skip the sampling and result.nc.")] = False,
    level: Annotated[float | None, _test_option("Level of each look (default: 0.01).", "P")] = None,
    false_alarm_rate: Annotated[
        float | None, _test_option("Chance of any false alarm in a series, in place of --level.", "P")
    ] = None,
    calibration: Annotated[
        str, _test_option("What that chance assumes; shuffle allows for fat tails.", "normal|shuffle")
    ] = "normal",
    ranks: Annotated[
        bool | None,
        typer.Option(
            help="Test the returns' ranks (default: with shuffle).", rich_help_panel="Sequential test"
        ),
    ] = None,
    first_window: Annotated[int, _test_option("Returns in the first look.", "N")] = 30,
    min_length: Annotated[int, typer.Option(metavar="N", help="Returns in the shortest regime.")] = 7,
    degrees_of_freedom: Annotated[
        float | None, typer.Option(metavar="NU", help="Student-t errors in the Bayesian model, such as 5.")
    ] = None,
    holdout: Annotated[float, typer.Option(metavar="SHARE", help="Share of dates to forecast.")] = 0.2,
    periods_per_year: PeriodsPerYear = None,
    attributes: Attributes = None,
    forecast: Annotated[bool, _forecast_option("Also fit VolatilityRegimes, and forecast with it.")] = True,
    horizon: Annotated[int | None, _forecast_option("Periods to forecast (default: 10).", "H")] = None,
    forecast_priors: Annotated[Path | None, _forecast_option("Priors of that model.", "FILE.toml")] = None,
) -> None:
    """When did volatility shift, and which distribution fits? The sequential mixture and its rivals."""
    if classical and (run.priors or degrees_of_freedom is not None):
        given = "--priors" if run.priors else "--degrees-of-freedom"
        raise ZooError(f"--classical uses no priors; drop {given} or --classical")
    if (classical or not forecast) and (horizon is not None or forecast_priors):
        given, skip = (
            "--forecast-priors" if forecast_priors else "--horizon",
            "classical" if classical else "no-forecast",
        )
        raise ZooError(f"--{skip} makes no forecast; drop {given} or --{skip}")
    if classical and attributes:
        raise ZooError("--classical has no table of series to filter; drop --attributes or --classical")
    returns = run.read_first(series)
    run.read_groups(attributes, list(returns))
    _analyse(
        run,
        returns,
        classical,
        {"min_length": min_length, "periods_per_year": periods_per_year},
        {} if degrees_of_freedom is None else {"degrees_of_freedom": degrees_of_freedom},
        _Forecast(horizon, forecast_priors) if forecast and not classical else None,
        level=level,
        false_alarm_rate=false_alarm_rate,
        calibration=calibration,
        ranks=ranks,
        first_window=first_window,
        holdout=holdout,
    )


def demo(run: Run) -> None:
    from zoo.cli import samples

    returns = samples.sp500_daily()
    if returns is None:
        run.note(samples.WITHOUT_EXTRA)
        returns = zoo.simulate_breaks(seed=run.seed).returns
    else:
        run.note("Daily price returns of the S&P 500, from the arch package.")
    _analyse(run, returns, False, {}, {}, _Forecast())


def simulate(seed: int, series: int | None, periods: int | None) -> dict[str, "pd.DataFrame"]:
    periods = periods or 1500
    simulated = zoo.simulate_breaks(series or 1, periods, variance_breaks=min(3, periods // 100), seed=seed)
    return {"series": simulated.returns.reset_index(), "truth": simulated.truth}


def _analyse(
    run: Run,
    returns: "pd.DataFrame",
    classical: bool,
    shared: dict[str, Any],
    priors: dict[str, float],
    forecast: _Forecast | None,
    **options: Any,
) -> None:
    """The quick comparison goes before the sampling, so that a mistake in its options costs no fit."""
    spec = None if classical else run.specify(zoo.SequentialMixture, returns, **shared, priors=priors)
    with run.naming_files(), warnings.catch_warnings():
        warnings.simplefilter("ignore", ZooWarning)  # Each is in the notes or the findings, and is said once.
        comparison = zoo.compare_distributions(
            returns, seed=run.seed or 0, **shared, **options, **run.parallel
        )
    for note in comparison.notes:
        if spec is None or note not in spec.notes:
            warnings.warn(note, ZooWarning, stacklevel=1)
    if spec is None:
        comparison.notes[:0] = run.notes
        comparison.write(run.out)
        run.conclude(comparison.findings())
    else:
        forecaster = _forecaster(run, spec, forecast) if forecast else None
        result = spec.fit(**run.sampling)
        if forecaster:
            with warnings.catch_warnings():
                # It is said below, with the model's name.
                warnings.simplefilter("ignore", ConvergenceWarning)
                fit = forecaster.fit(**run.sampling | {"seed": result.settings["seed"]})
            if not fit.diagnostics().converged:
                warnings.warn(
                    f"The forecasts' model: {fit.diagnostics().verdict}", ConvergenceWarning, stacklevel=1
                )
            result.attach(fit)
        result.attach(comparison)
        run.finish(result)


def _forecaster(run: Run, spec: Any, forecast: _Forecast) -> Any:
    """The model that forecasts, on the same returns. What it alone has to say of them joins the notes."""
    from zoo.breaks.inputs import TooShort
    from zoo.core.priors import read_toml

    options = {"stale_run": spec.options["min_length"], "periods_per_year": spec.options["periods_per_year"]}
    options |= {} if forecast.horizon is None else {"horizon": forecast.horizon}
    with run.naming_files(), warnings.catch_warnings():
        warnings.simplefilter("ignore", ZooWarning)
        try:
            forecaster = zoo.VolatilityRegimes(spec.returns, **options)
            notes = forecaster.notes
        except TooShort as error:
            forecaster, notes = None, [f"There is no forecast: {error}."]
    for note in [note for note in notes if note not in spec.notes]:
        spec.notes.append(note)
        warnings.warn(note, ZooWarning, stacklevel=1)
    if forecaster and forecast.priors:
        priors = read_toml(forecast.priors)
        with naming(forecast.priors):
            return forecaster.with_priors(**priors)
    return forecaster
