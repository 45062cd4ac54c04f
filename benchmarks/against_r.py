"""Three of our procedures beside their fastest peers in R.

    python -m benchmarks.against_r [changepoint] [strucchange] [mcmcpack]

Times are CPU seconds on one core, with our kernels compiled and neither side's start-up counted. Ours include checking
the returns. A race is skipped, saying so, where R or its package is absent. ZOO_REFERENCE_DATA must be set.
"""

import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import zoo
from benchmarks import r_session
from benchmarks.breaks_paper import sp500
from benchmarks.panel_common import mixing
from benchmarks.style_common import paper_styles, reference_file

REPEATS = 7
CHAINS, R_DRAWS, R_BURN_IN = 4, 5000, 1000
R_BREAKS = 1, 2, 3, 5, 7
# Alpha is compared at one date in this many.
EVERY = 6


def timed(work: Callable[[], Any], repeats: int = REPEATS) -> tuple[float, Any]:
    seconds = []
    for _ in range(repeats):
        before = time.process_time()
        outcome = work()
        seconds.append(time.process_time() - before)
    return float(np.median(seconds)), outcome


def changepoint(program: str) -> None:
    """Both maximise one objective: twice the normal log-likelihood, less 3 log n a change."""
    code = f"""
        search <- function() changepoint::cpt.meanvar(
            data$x, method = "PELT", penalty = "Manual", pen.value = 3 * log(nrow(data)), minseglen = 7
        )
        keep("ends", changepoint::cpts(search()))
        keep("seconds", replicate({REPEATS}, cpu(search())))
    """
    once = sp500()
    copies = pd.Series(np.tile(once, 10), pd.bdate_range("1900", periods=10 * len(once)))
    for label, returns in {"S&P 500": once, "Ten copies": copies}.items():
        theirs = r_session.run(program, code, pd.DataFrame({"x": returns}))
        ours, found = timed(partial(zoo.find_best_partition, returns, kind="both", progressbar=False))
        dates, their_dates = set(found.change_points["date"]), set(returns.index[theirs["ends"]["x"] - 1])
        seconds = theirs["seconds"]["x"].median()
        print(
            f"{label:10} {len(returns):6,} days: R {seconds:.3f} s, ours {ours:.3f} s, {seconds / ours:.1f} times "
            f"faster; {len(their_dates)} and {len(dates)} dates, {len(dates & their_dates)} shared"
        )


def strucchange(program: str) -> None:
    """Weights sum to one on both sides. Only ours are kept from being negative, and only our p-value is simulated."""
    code = f"""
        library(strucchange)
        model <- I(fund - s4) ~ 0 + I(s1 - s4) + I(s2 - s4) + I(s3 - s4)
        robust <- function(fit, ...) sandwich::vcovHC(fit, type = "HC0")
        for (name in c("plain", "robust")) {{
            scan <- function() Fstats(model, from = 30, data = data, vcov. = if (name == "robust") robust)
            seconds <- median(replicate({REPEATS}, cpu(sctest(scan()))))
            keep(name, data.frame(seconds, p = sctest(scan())$p.value, end = scan()$breakpoint))
        }}
    """
    styles = paper_styles(360)
    for moved in (0, 0.2):
        weights = np.where(np.arange(360)[:, None] < 180, 0.25, 0.25 + moved * np.array([0, 0, 1, -1]))
        noise = np.random.default_rng(1).normal(0, 0.05 / 12**0.5, 360)
        fund = ((styles * weights).sum(axis=1) + noise).rename("fund")
        theirs = r_session.run(program, code, styles.set_axis(["s1", "s2", "s3", "s4"], axis=1).join(fund))
        print(f"360 months, four styles, {moved} of the weight moved after {styles.index[179]:%Y-%m}")
        for name in ("plain", "robust"):
            seconds, p_value, end = theirs[name].iloc[0]
            print(
                f"  sup-F, {name:15} {seconds:.3f} s, p = {p_value:.3f}, {styles.index[int(end) - 1]:%Y-%m}"
            )
        seconds, test = timed(partial(zoo.style_chow_test, fund, styles, constant_cash=False, seed=1))
        print(f"  {'ours, 1,000 draws':22} {seconds:.3f} s, p = {test.p_value:.3f}, {test.break_date:%Y-%m}")


def mcmcpack(program: str) -> None:
    """The models differ: R's is told the number of breaks, and has normal errors and a fixed prior for each regime.

    So it runs with several numbers, each charged only its own time. Its priors are weak, in annualised percent.
    """
    fund = zoo.read_returns(reference_file("funds/Cleaned_FMAGX.csv"), names="Magellan")
    files = ["F-F_Research_Data_Factors.CSV", "F-F_Momentum_Factor.CSV"]
    factors = zoo.data.join(
        [zoo.read_returns(reference_file(f"french/{name}")) for name in files], names=files
    )
    print(f"Magellan, {CHAINS} chains. Alpha at every {EVERY}th month; burn-in and tuning are in the time.")
    for preset in ("robust", "paper"):
        spec = zoo.ChangePointPanel(fund, factors, preset=preset)
        fit = partial(spec.fit, seed=1, chains=CHAINS, cores=1, progressbar=False)
        zoo.ChangePointPanel(fund, factors, preset=preset).fit(
            seed=1, chains=1, draws=10, tune=10, cores=1, progressbar=False
        )
        seconds, result = timed(fit, 1)
        alpha = result.path_draws("Magellan").sel(parameter="alpha").transpose("chain", "draw", "date")
        breaks = float(result.idata["posterior"]["regime_count"].mean()) - 1
        show_mixing(f"ours, {preset}, {breaks:.1f} breaks", seconds, alpha.to_numpy()[..., ::EVERY])
    months = pd.DatetimeIndex(alpha["date"]).to_period("M")
    data = 1200 * fund.to_period("M").join(factors.to_period("M")).loc[months]
    data = data.assign(Magellan=data["Magellan"] - data["RF"]).drop(columns="RF")
    for breaks in R_BREAKS:
        code = f"""
            suppressMessages(library(MCMCpack))
            seconds <- 0
            alpha <- NULL
            for (chain in 1:{CHAINS}) {{
                seconds <- seconds + cpu(fit <- MCMCregressChange(
                    Magellan ~ ., data, m = {breaks}, b0 = c(0, 1, 0, 0, 0), B0 = diag(1 / c(10, 0.5, 0.5, 0.5, 0.5)^2),
                    c0 = 2, d0 = 2 * 20^2, mcmc = {R_DRAWS}, burnin = {R_BURN_IN}, seed = chain
                ))
                intercepts <- as.matrix(fit)[, grep("Intercept", colnames(fit))]
                states <- attr(fit, "s.store")[, seq(1, nrow(data), {EVERY})]
                alpha <- rbind(alpha, matrix(intercepts[cbind(c(row(states)), c(states))], nrow(states)))
            }}
            keep("alpha", signif(alpha, 6))
            keep("seconds", seconds)
        """
        theirs = r_session.run(program, code, data)
        draws = theirs["alpha"].to_numpy().reshape(CHAINS, R_DRAWS, -1)
        show_mixing(f"MCMCpack, {breaks} breaks", theirs["seconds"]["x"].item(), draws)


def show_mixing(label: str, seconds: float, alpha: np.ndarray) -> None:
    """`alpha` is chain by draw by date."""
    table = mixing(**{str(date): alpha[..., date] for date in range(alpha.shape[-1])})
    rate = table["ess"] / seconds
    print(
        f"  {label:26} {seconds:5.1f} s; effective draws a second: median {rate.median():7.1f}, lowest "
        f"{rate.min():6.1f}; highest R-hat {table['rhat'].max():.3f}; mean alpha {alpha.mean():.1f}"
    )


RACES = {"changepoint": changepoint, "strucchange": strucchange, "MCMCpack": mcmcpack}


def main(chosen: list[str]) -> None:
    if unknown := set(chosen) - {race.__name__ for race in RACES.values()}:
        raise SystemExit(f"There is no race {min(unknown)!r}; choose from {', '.join(RACES).lower()}.")
    for package, race in RACES.items():
        if chosen and race.__name__ not in chosen:
            continue
        try:
            program, versions = r_session.rscript(package)
        except r_session.Absent as reason:
            print(f"Skipped {package}: {reason}.")
            continue
        print(versions)
        race(program)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    sys.stdout.reconfigure(line_buffering=True)
    main(sys.argv[1:])
