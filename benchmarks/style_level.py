"""Level, power and break-date error of the Maximum Style Chow test, at every date with a trim of 30.

python -m benchmarks.style_level [level] [paper] [pre-test] [many-styles] [power] [intervals]
"""

import sys
import warnings
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

import zoo
from benchmarks.style_common import paper_styles, reference_file
from zoo.core.parallel import map_tasks
from zoo.style.classical import null
from zoo.style.classical.procedure import Procedure
from zoo.style.holdings import Holdings
from zoo.style.inputs import StyleData
from zoo.style.least_squares import Splits, WholeSample
from zoo.style.samples import Sample

# A Monte Carlo test has the same level for any number of draws that makes 5% a whole rank.
DRAWS = 99
WEIGHTS = {
    "interior": [0.25, 0.25, 0.25, 0.25],
    "boundary": [0, 0, 0.5, 0.5],
    "near boundary": [0.06, 0.11, 0.68, 0.15],
}
ERRORS = ("normal", "student_t", "garch")
LENGTHS = (120, 360)


def pre_tested(
    holdings: Holdings, edges: np.ndarray, weighting: str, draws: int, rng: np.random.Generator, enough: None
) -> null.Simulation:
    """The nearest repair of the paper's recipe: no-break residuals and pre-test, and random signs."""
    sample, form = holdings.rest, holdings.whole.form
    whole, splits = WholeSample(sample, form), Splits(sample, edges, form)
    residuals, zeros = whole.residuals(whole.weights), null.pre_test(whole)
    statistic = null.Statistic(splits, residuals, weighting)
    noise = residuals[:, None] * rng.choice([-1, 1], (len(sample), draws))
    deviations = splits.refit(noise) - splits.refit(np.zeros((len(sample), 1)))
    maxima = statistic(splits.bound(deviations, zeros)).max(axis=0)
    return null.Simulation(statistic(splits.weights[..., None])[:, 0], maxima, zeros)


def replicate(
    task: Callable[[tuple[int, Sample]], Any], styles: pd.DataFrame, number: int, **design: Any
) -> Any:
    seed = np.frombuffer(repr((styles.shape, design)).encode(), np.uint8).tolist()
    simulated = zoo.simulate_style(
        number,
        styles=styles,
        tracking_error=5,
        seed=int(np.random.default_rng(seed).integers(2**31)),
        **design,
    )
    samples = StyleData(simulated.funds, styles, "strong").samples
    batches = [list(enumerate(samples))[start : start + 100] for start in range(0, number, 100)]
    return np.concatenate(map_tasks(lambda batch: [task(item) for item in batch], batches))


def run_test(method: str, item: tuple[int, Sample]) -> tuple[bool, int]:
    """Whether it rejects at 5%, and the number of returns before its break."""
    null.METHODS.setdefault("pre-test", pre_tested)
    seed, sample = item
    test = Procedure(30, DRAWS, method, "sandwich", "strong", False, seed, constant_cash=False).test(sample)
    return test.p_value <= 0.05, test.path.argmax() + 30


def level(method: str, errors: tuple[str, ...], number: int) -> pd.DataFrame:
    rows = {}
    for periods, name in product(LENGTHS, WEIGHTS):
        study = partial(
            replicate, partial(run_test, method), paper_styles(periods), number, weights=WEIGHTS[name]
        )
        rows[periods, name] = {kind: 100 * study(errors=kind)[:, 0].mean() for kind in errors}
    print(f"True nulls rejected at 5%, in percent of {number:,}; method {method}")
    return pd.DataFrame(rows).T


def many_styles(number: int = 1000) -> pd.DataFrame:
    indexes = zoo.read_returns(reference_file("funds/MagellanData.xlsx"), sheet="GACs")
    industries = zoo.read_returns(reference_file("french/10_Industry_Portfolios.CSV")).loc[:"2017"]
    cases = {
        "10 industries, 4 held": (industries, [0] * 6 + [0.25] * 4),
        "17 indexes, 4 held": (indexes, [0] * 6 + [0.25] * 4 + [0] * 7),
        "17 indexes, all held": (indexes, [1 / 17] * 17),
    }
    rows, task = {}, partial(run_test, "conditional")
    for periods, (name, (styles, weights)) in product((72, 120), cases.items()):
        outcomes = replicate(task, styles.tail(periods), number, weights=weights, errors="student_t")
        rows[periods, name] = {"student_t": 100 * outcomes[:, 0].mean()}
    print(f"True nulls rejected at 5%, in percent of {number:,}; many styles")
    return pd.DataFrame(rows).T


def power(number: int = 400) -> pd.DataFrame:
    rows = {}
    for periods, moved in product(LENGTHS, (0.1, 0.2, 0.4)):
        weights = [[0, 0, 0.5, 0.5], [0, 0, 0.5 + moved, 0.5 - moved]]
        task, styles = partial(run_test, "conditional"), paper_styles(periods)
        rejected, position = replicate(task, styles, number, weights=weights, errors="student_t").T
        error = np.abs(position - periods // 2)[rejected > 0]
        rows[periods, moved] = {
            "power, %": 100 * rejected.mean(),
            "median date error": np.median(error),
            "90th percentile": np.quantile(error, 0.9),
        }
    print(f"Weight moved from big value to big growth at mid-sample, {number} replications; errors in months")
    return pd.DataFrame(rows).T


def covers(truth: list[float], item: tuple[int, Sample]) -> np.ndarray:
    table = Procedure(30, DRAWS, "conditional", "sandwich", "strong", False, 0).fit(item[1]).summary()
    return ((table["lower"] <= truth) & (truth <= table["upper"])).to_numpy()


def intervals(number: int = 2000) -> pd.DataFrame:
    rows = {}
    for periods, (name, truth) in product((36, 120), WEIGHTS.items()):
        held = replicate(
            partial(covers, truth), paper_styles(periods), number, weights=truth, errors="student_t"
        )
        rows[periods, name] = 100 * held.mean(axis=0)
    print(f"Coverage of each weight's 90% interval, in percent of {number:,}")
    return pd.DataFrame(rows, index=paper_styles(1).columns).T


STUDIES: dict[str, Callable[[], pd.DataFrame]] = {
    "level": partial(level, "conditional", ERRORS, 2000),
    "paper": partial(level, "paper", ("student_t",), 300),
    "pre-test": partial(level, "pre-test", ("student_t",), 1000),
    "many-styles": many_styles,
    "power": power,
    "intervals": intervals,
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", zoo.ZooWarning)
    for study in sys.argv[1:] or STUDIES:
        print(STUDIES[study]().round(1).to_string(), end="\n\n", flush=True)
