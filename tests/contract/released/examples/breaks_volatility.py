"""When did volatility change? Three methods on one simulated series, and the true dates."""

import zoo

simulated = zoo.simulate_breaks(periods=500, variance_breaks=2, min_length=100, seed=1)
returns = simulated.returns["series_1"]
print("True dates:", *simulated.truth["date"].dt.date)

found = zoo.detect_change_points(returns, false_alarm_rate=0.05, cores=1)
print(found.change_points[["kind", "date", "alarm_date", "date_lower", "date_upper"]])
print(zoo.find_best_partition(returns).regimes)

result = zoo.SequentialMixture(returns).fit(seed=1, chains=2, cores=1, progressbar=False)
print(result)

print(zoo.compare_distributions(returns, models=["sequential_mixture", "student_t", "two_normals"]).summary())
