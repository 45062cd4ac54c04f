"""ArviZ's power-scaling check: which parameters lean on their priors, with no refit.

It suits a model whose parameters are all continuous. With 120 returns, the degrees of freedom do.
"""

import arviz as az
import pandas as pd
import pymc as pm

import zoo

returns = zoo.simulate_breaks(periods=120, variance_breaks=0, degrees_of_freedom=8, seed=1).returns
spec = zoo.ReturnDistribution(returns, "student_t")
idata = spec.fit(seed=1, chains=2, progressbar=False).compute_log_likelihood()
pm.stats.compute_log_prior(idata, model=spec.model, progressbar=False)

names = ["mean", "scale", "degrees_of_freedom"]
if hasattr(az, "psense_summary"):
    print(az.psense_summary(idata, var_names=names))
else:  # ArviZ 0
    parts = {
        part: az.psens(idata, component=part, var_names=names).to_pandas() for part in ("prior", "likelihood")
    }
    print(pd.DataFrame(parts))
