"""A fund whose loadings wander. Follow them, and its alpha, through ten years."""

import zoo

simulated = zoo.simulate_alpha(funds=1, periods=120, passive=1, skill_drift=1, loading_drift=0.15, seed=1)
spec = zoo.TimeVaryingAlpha(simulated.funds, simulated.benchmarks, simulated.passive)
result = spec.fit(draws=800, chains=1, seed=1, progressbar=False)

paths = result.paths().assign(true_alpha=simulated.alpha_paths.to_numpy())
columns = ["true_alpha", "alpha", "alpha_lower", "alpha_upper", "loading_market"]
print(result, paths.set_index("date")[columns].iloc[11::12].round(2), result.drifts().round(2), sep="\n\n")
