"""The smallest fit of every model. `python -m tests.contract.models` saves this version's fixtures."""

import json
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import zoo
from zoo.priors import Distribution, Fixed

SAVED = Path(__file__).parent / "saved"


@dataclass(frozen=True)
class Case:
    """`swap` is a prior so tight that it moves `quantity` to `value`."""

    build: Callable
    swap: dict
    quantity: str
    value: float
    options: dict = field(default_factory=dict)

    def fit(self, spec, draws=40, tune=100):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", zoo.ConvergenceWarning)
            return spec.fit(draws=draws, tune=tune, chains=1, seed=1, progressbar=False, **self.options)


def panel():
    simulated = zoo.simulate_panel(funds=3, periods=36, factors=1, seed=1)
    return zoo.ChangePointPanel(simulated.funds, simulated.factors)


def style():
    simulated = zoo.simulate_style(periods=48, styles=2, breaks=0, seed=1)
    return zoo.StyleRegression(simulated.funds, simulated.styles, max_breaks=2)


def daily():
    return zoo.simulate_breaks(periods=120, variance_breaks=1, seed=1).returns


def alphas(model):
    simulated = zoo.simulate_alpha(funds=2, periods=36, history=90, passive=1, seed=1)
    return model(simulated.funds, simulated.benchmarks, simulated.passive)


def mixture():
    return zoo.FactorMixture(
        zoo.simulate_mixture(assets=3, periods=90, seed=1).returns, factors=1, components=1
    )


def near(value):
    return Distribution("Normal", mu=value, sigma=0.05)


DOGMATIC = {"skill": 0.0, "mispricing": 0.0}
CASES = {
    "panel": Case(panel, {"alpha": Fixed(mean=3, sd=0.05)}, "alpha_latest", 3, {"sweeps": 2}),
    "style": Case(style, {"selection": near(3)}, "selection_return", 3),
    "breaks": Case(
        lambda: zoo.SequentialMixture(daily()), {"mean_centre": 3, "mean_spread": 0.05}, "current_mean", 3
    ),
    "volatility": Case(lambda: zoo.VolatilityRegimes(daily()), {"mean": near(3)}, "mean", 3),
    "rival": Case(lambda: zoo.ReturnDistribution(daily(), "normal"), {"mean": near(3)}, "mean", 3),
    "alpha": Case(lambda: alphas(zoo.BayesianAlpha), DOGMATIC, "alpha", 0),
    "time_varying_alpha": Case(
        lambda: alphas(zoo.TimeVaryingAlpha), DOGMATIC | {"drift_skill": 0.0}, "alpha", 0
    ),
    "mixture": Case(mixture, {"mean": near(3)}, "mean", 3, {"sampler": "metropolis"}),
}


def numbers_of(result):
    """The summary, and the classical tables, which are worked out again after loading."""
    tables = {name: table for name, table in result.tables().items() if name in ("tests", "regimes")}
    tables["summary"] = result.summary()
    return {name: table.select_dtypes("number").to_dict("list") for name, table in tables.items()}


if __name__ == "__main__":
    (folder := SAVED / zoo.__version__).mkdir(exist_ok=True)
    for name, case in CASES.items():
        if not (folder / f"{name}.nc").exists():
            result = case.fit(case.build())
            if name == "style":
                result.add_tests(zoo.find_style_breaks(**result.spec.data, trim=12, seed=1))
            result.save(folder / f"{name}.nc")
            (folder / f"{name}.json").write_text(json.dumps(numbers_of(result)) + "\n")
