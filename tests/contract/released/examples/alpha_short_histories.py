"""Three years of fund returns, sixty of passive ones. Is the Bayesian alpha closer, and does it predict?"""

import zoo

simulated = zoo.simulate_alpha(funds=200, periods=36, seed=1)
spec = zoo.BayesianAlpha(simulated.funds, simulated.benchmarks, simulated.passive)
truth = simulated.truth.set_index("fund")["alpha"]

estimates = {
    "OLS": spec.closed_form()["ols_alpha"],
    "diffuse beliefs": spec.closed_form()["alpha"],
    "moderate beliefs": spec.with_priors(mispricing=2, skill=2).closed_form()["alpha"],
}
for name, alpha in estimates.items():
    print(f"{name}: off by {((alpha - truth) ** 2).mean() ** 0.5:.2f}% a year")

longer = zoo.simulate_alpha(funds=300, periods=96, span=240, seed=2)
study = zoo.persistence_study(longer.funds, longer.benchmarks, longer.passive, progressbar=False)
print(study, study.summary().round(2).to_string(index=False), sep="\n\n")
