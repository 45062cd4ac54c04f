"""A bad return, smoothed returns, iterated GLS on constant skill, and how often the model checks fail by chance."""

import warnings

import numpy as np
import pandas as pd

import zoo
from benchmarks.alpha_common import factors, reference, us_funds

QUIET = {"seed": 1, "cores": 1, "progressbar": False}


def bad_return() -> None:
    dirty, clean = (us_funds(clean=clean).loc["2009":"2013"] for clean in (False, True))
    for name, passive in {
        "no passive assets": None,
        "ten industries": reference("french/10_Industry_Portfolios.CSV"),
    }.items():
        known = factors(4).join(reference("french/F-F_Research_Data_Factors.CSV")["RF"])
        for recipe in ("paper", "robust"):
            options = {"excess": True, "priors": {"skill": 1}, "empirical_priors": recipe}
            one, other = (
                zoo.BayesianAlpha(funds, known, passive, **options).closed_form() for funds in (dirty, clean)
            )
            moved = (one["alpha"] - other["alpha"]).drop("108").abs().max()
            print(
                f"Fund 108's bad month, {name}, {recipe}: the other alphas move by up to {moved:.2f} points"
            )


def smoothed(panels: int = 200) -> None:
    """Returns with no alpha, reported as 0.5, 0.3 and 0.2 of the last three months'."""
    rng = np.random.default_rng(1)
    for months in (60, 240):
        rows, dates = [], pd.date_range("2000-01-31", periods=months + 2, freq="ME")
        for _ in range(panels):
            market = pd.Series(rng.normal(0.008, 0.04, len(dates)), dates, name="market")
            true = pd.Series(market + rng.normal(0, 0.005, len(dates)), name="fund")
            fund = (0.5 * true + 0.3 * true.shift(1) + 0.2 * true.shift(2)).dropna()
            plain = zoo.BayesianAlpha(fund, market)
            row = {"warned": any("smoothed" in note for note in plain.notes)}
            variants = {
                "no lags": {},
                "lags alone": {"lags": 2, "autocorrelated": False},
                "lags=2": {"lags": 2},
            }
            for name, options in variants.items():
                alpha, sd = plain.with_options(**options).closed_form().iloc[0, :2]
                row |= {f"{name}: alpha": alpha, f"{name}: holds 0": abs(alpha) < 1.645 * sd}
            rows.append(row)
        print(f"Smoothed, {months} months:", pd.DataFrame(rows).mean().round(3).to_dict())


def constant_skill() -> None:
    data = zoo.simulate_alpha(200, 240, seed=1)
    frames, truth = (data.funds, data.benchmarks, data.passive), data.truth["alpha"].to_numpy()
    found = zoo.iterated_gls(*frames)
    latest, ols = (
        found.paths.groupby("fund")["alpha"].last(),
        zoo.BayesianAlpha(*frames).closed_form()["ols_alpha"],
    )
    drift = found.drift["skill"].median()
    ratio = np.sqrt(((latest - truth) ** 2).mean() / ((ols - truth) ** 2).mean())
    print(f"Iterated GLS: median drift of constant skill {drift:.1f}; {ratio:.1f} times OLS's error")


def false_failures(panels: int = 100) -> None:
    for funds, months in [(1, 120), (50, 60)]:
        failed = []
        for seed in range(panels):
            data = zoo.simulate_alpha(funds, months, history=240, seed=seed)
            spec = zoo.BayesianAlpha(data.funds, data.benchmarks, data.passive, priors={"skill": 1.5})
            failed.append(~spec.fit(draws=200, chains=1, **QUIET).model_checks()["passed"])
        print(
            f"Checks failed in {panels} panels of {funds} from the model:",
            pd.DataFrame(failed).sum().to_dict(),
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", zoo.ZooWarning)
    for study in (bad_return, smoothed, constant_skill, false_failures):
        study()
