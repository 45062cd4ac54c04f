"""`zoo alpha`."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import zoo
from zoo.cli.inputs import side_file
from zoo.cli.run import Excess, ExcessReturns, PeriodsPerYear, RiskFree, Run, TotalReturns, shared_options
from zoo.errors import ZooError, ZooWarning

if TYPE_CHECKING:
    import pandas as pd


def _study_option(text: str, metavar: str | None, *names: str) -> Any:
    return typer.Option(
        *names, help=text, metavar=metavar, rich_help_panel="Persistence study", show_default=False
    )


@shared_options()
def command(
    run: Run,
    funds: Annotated[str, typer.Argument(metavar="FUNDS", help="File of fund returns.")],
    benchmarks: Annotated[
        list[str], typer.Option(metavar="FILE...", help="What alpha is measured against; RF is subtracted.")
    ],
    passive: Annotated[
        list[str] | None, typer.Option(metavar="FILE...", help="Other passive assets, with long histories.")
    ] = None,
    attributes: Annotated[
        Path | None,
        typer.Option(metavar="FILE.csv", help="Columns fund, group, expense_ratio, turnover, date."),
    ] = None,
    mispricing: Annotated[
        float | None,
        typer.Option(metavar="SD", help="Prior sd of passive alphas, % a year: 0 to inf (default)."),
    ] = None,
    skill: Annotated[
        float | None, typer.Option(metavar="SD", help="Prior sd of skill, % a year: 0 to inf (default).")
    ] = None,
    time_varying: Annotated[
        bool, typer.Option("--time-varying", help="Let skill and loadings follow random walks.")
    ] = False,
    lags: Annotated[
        int, typer.Option(metavar="K", help="Add K lags of each benchmark, for smoothed or stale returns.")
    ] = 0,
    autocorrelated: Annotated[
        bool | None,
        typer.Option(help="Give each fund AR(1) errors (default: only with --lags).", show_default=False),
    ] = None,
    empirical_priors: Annotated[
        str, typer.Option(metavar="robust|paper", help="How the priors are learnt from the funds' OLS fits.")
    ] = "robust",
    excess: Excess = False,
    risk_free: RiskFree = None,
    total_returns: TotalReturns = None,
    excess_returns: ExcessReturns = None,
    passive_excess: Annotated[
        bool, typer.Option("--passive-excess", help="The passive assets are already excess returns.")
    ] = False,
    periods_per_year: PeriodsPerYear = None,
    persistence: Annotated[
        bool, _study_option("Test whether past alphas predict.", None, "--persistence")
    ] = False,
    window: Annotated[int | None, _study_option("Periods to rank on (default: three years).", "N")] = None,
    horizon: Annotated[int | None, _study_option("Periods to hold (default: a year).", "N")] = None,
    quantiles: Annotated[int | None, _study_option("Groups to sort funds into (default: 5).", "N")] = None,
    methods: Annotated[str | None, _study_option("Among ols, bayesian, time_varying, gls.", "A,B")] = None,
    mispricing_grid: Annotated[str | None, _study_option("Default: 0,2,inf.", "SD,SD")] = None,
    skill_grid: Annotated[str | None, _study_option("Default: 0.5,2,inf.", "SD,SD")] = None,
) -> None:
    """What is a fund's alpha, given sixty years of passive returns? Bayesian alphas."""
    study: dict[str, Any] = {
        "window": window,
        "horizon": horizon,
        "quantiles": quantiles,
        "methods": methods and [name.strip().replace("-", "_") for name in methods.split(",")],
        "mispricing": _grid("--mispricing-grid", mispricing_grid),
        "skill": _grid("--skill-grid", skill_grid),
    }
    study = {name: value for name, value in study.items() if value is not None}
    if study and not persistence:
        raise ZooError("the options of the persistence study need --persistence; add it")
    # Later passive returns would reach the alphas, so `--end` holds for them too. `--start` does not.
    data = run.read_first(funds), *(run.read_others(files, end=run.end) for files in (benchmarks, passive))
    if run.end:
        run.note(f"--end also cuts the benchmarks and passive assets at {run.end}.")
    beliefs = {name: sd for name, sd in {"mispricing": mispricing, "skill": skill}.items() if sd is not None}
    if run.priors and (twice := beliefs.keys() & zoo.priors.read_toml(run.priors).keys()):
        raise ZooError(f"{run.priors}: sets {min(twice)}, and so does --{min(twice)}; keep one")
    options = {"excess": excess, "passive_excess": passive_excess, "periods_per_year": periods_per_year}
    options |= run.rate_options(risk_free, total_returns, excess_returns)
    model = zoo.TimeVaryingAlpha if time_varying else zoo.BayesianAlpha
    recipe = {"lags": lags, "autocorrelated": autocorrelated, "empirical_priors": empirical_priors}
    costs = attributes and side_file(attributes)
    spec = run.specify(model, *data, attributes=costs, priors=beliefs, **options, **recipe)
    _fit(run, spec, study if persistence else None)


def _grid(option: str, text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(part) for part in text.split(",")]
    except ValueError:
        raise ZooError(f"{option} takes numbers with commas between, such as 0,2,inf; got {text!r}") from None


def _fit(run: Run, spec: Any, study: dict[str, Any] | None) -> None:
    from zoo.core.sampling import resolve_seed

    run.seed = resolve_seed(run.seed)
    # First, so that a mistake in its options does not cost a fit.
    found = None if study is None else _study(run, spec, study)
    result = spec.fit(**run.sampling)
    if found:
        result.add_study(found)
    run.finish(result)


def _study(run: Run, spec: Any, options: dict[str, Any]) -> Any:
    methods = ["ols", "bayesian", *["time_varying"] * isinstance(spec, zoo.TimeVaryingAlpha)]
    options = {"methods": methods, **options}
    drifting = "time_varying" in options["methods"]
    priors = {name: prior for name, prior in spec.priors.items() if drifting or not name.startswith("drift_")}
    with run.naming_files(), warnings.catch_warnings():
        warnings.simplefilter("ignore", ZooWarning)  # They are in the notes, and most have just been given.
        study = zoo.persistence_study(
            **spec.data, **spec.options, **options, priors=priors, seed=run.seed, **run.parallel
        )
    for note in study.notes:
        if note not in spec.notes:
            run.say(note)
    return study


def demo(run: Run) -> None:
    from zoo.cli import samples

    french = samples.french_monthly()
    if french is None:
        run.note(samples.WITHOUT_EXTRA)
        simulated = zoo.simulate_alpha(periods=120, span=180, seed=run.seed)
        data = simulated.funds, simulated.benchmarks, simulated.passive
    else:
        run.note("Kenneth French's 30 portfolios, cut to their last 15 years, stand in for funds.")
        benchmarks, passive = french[["MktRF", "RF"]], french[["SMB", "HML", "Mom"]]
        data = french.drop(columns=[*benchmarks, *passive]).tail(180), benchmarks, passive
    _fit(run, run.specify(zoo.BayesianAlpha, *data), {})


def simulate(seed: int, series: int | None, periods: int | None) -> dict[str, "pd.DataFrame"]:
    periods = periods or 60
    simulated = zoo.simulate_alpha(series or 100, periods, history=max(720, periods), seed=seed)
    tables = {name: getattr(simulated, name).reset_index() for name in ("funds", "benchmarks", "passive")}
    return tables | {"truth": simulated.truth}
