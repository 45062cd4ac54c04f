"""The persistence study on 121 US equity funds. Needs the files in `ZOO_REFERENCE_DATA`. About eight minutes."""

from typing import Any

import numpy as np

import zoo
from benchmarks.alpha_common import reference, us_funds

if __name__ == "__main__":
    factors, momentum, industries = (
        reference(f"french/{name}.CSV")
        for name in ("F-F_Research_Data_Factors", "F-F_Momentum_Factor", "10_Industry_Portfolios")
    )
    data = us_funds(), factors.join(momentum, how="inner"), industries
    options: dict[str, Any] = {"excess": True, "empirical_priors": "paper"}
    print(zoo.BayesianAlpha(*data, **options).fit(seed=1, progressbar=False))
    methods = ["ols", "bayesian", "time_varying", "gls"]
    study = zoo.persistence_study(
        *data, **options, window=60, methods=methods, skill=[1, np.inf], seed=1, cores=1, progressbar=False
    )
    print(study, study.summary().round(3).to_string(index=False), sep="\n")
