"""Whether the 90% interval for the number of changes that matter holds the true number. About two minutes."""

import warnings
from typing import Any

import pandas as pd

import zoo

SERIES = 10
DESIGNS: dict[str, dict[str, Any]] = {
    "none": {"periods": 1500, "variance_breaks": 0},
    "3 doublings or halvings": {"periods": 1500, "variance_breaks": 3},
    "30 of them": {"periods": 5000, "variance_breaks": 30},
    "5 by half": {"periods": 2500, "variance_breaks": 5, "volatility_ratio": 1.5, "min_length": 150},
    "20 triplings": {"periods": 2500, "variance_breaks": 20, "volatility_ratio": 3},
    "3, Student-t(5) returns": {"periods": 1500, "variance_breaks": 3, "degrees_of_freedom": 5},
}


def fit(design: dict[str, Any], **priors: float) -> Any:
    spec = zoo.SequentialMixture(zoo.simulate_breaks(SERIES, **design, seed=2).returns, priors=priors)
    return spec.fit(draws=150, tune=60, chains=1, seed=1, cores=1, progressbar=False)


def figures(design: dict[str, Any], **priors: float) -> dict[str, Any]:
    result, truth = fit(design, **priors), design["variance_breaks"]
    table, checks = result.summary(), result.model_checks()
    lower, upper = table["variance_changes_lower"], table["variance_changes_upper"]
    return {
        "all breaks": table["variance_regimes"].mean() - 1,
        "that matter": table["variance_changes"].mean(),
        "lower": lower.mean(),
        "upper": upper.mean(),
        f"held, of {SERIES}": ((lower <= truth) & (truth <= upper)).sum(),
        "failed checks": " ".join(checks.index[~checks["passed"]]),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", zoo.ZooWarning)
    rows = {name: figures(design) for name, design in DESIGNS.items()}
    rows["the same, degrees_of_freedom=5"] = figures([*DESIGNS.values()][-1], degrees_of_freedom=5)
    print(pd.DataFrame.from_dict(rows, orient="index").round(1).to_string())
