"""A zoo model with a view of your own: two funds share a manager, so their skill should be alike."""

import pymc as pm

import zoo

simulated = zoo.simulate_alpha(funds=4, periods=36, history=120, passive=1, seed=1)
spec = zoo.BayesianAlpha(simulated.funds, simulated.benchmarks, simulated.passive)
alone = spec.closed_form()["alpha"]

with spec.model as model:
    gap = pm.Deterministic("skill_gap", model["skill"][0] - model["skill"][1])
    pm.Normal("same_manager", gap, 0.5, observed=0.0)  # percent a year

# The closed form gives way to NUTS.
result = spec.fit(draws=500, tune=400, chains=1, seed=1, progressbar=False)
print(alone.to_frame("alone").assign(with_the_view=result.summary()["alpha"]).round(2))
print(f"Their skills differ by {float(result.idata.posterior['skill_gap'].mean()):.2f}% a year.")
