"""Which funds are skilled now, and does that hang on the prior for alpha?"""

import zoo

simulated = zoo.simulate_panel(funds=12, periods=120, factors=1, seed=1)
result = zoo.ChangePointPanel(simulated.funds, simulated.factors).fit(seed=1, draws=200, chains=2, sweeps=5)
print(result)
print(result.summary()[["alpha", "alpha_lower", "alpha_upper", "probability_positive"]].round(2))

print(zoo.sensitivity(result, {"parametric": {"alpha": zoo.priors.Parametric()}}))
