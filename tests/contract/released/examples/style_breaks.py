"""A manager moves from value to growth. Find out when, by test and by posterior."""

import zoo

simulated = zoo.simulate_style(periods=180, styles=2, weights=[[0.8, 0.2], [0.3, 0.7]], breaks=[100], seed=1)
fund, styles = simulated.funds, simulated.styles.set_axis(["Value", "Growth"], axis=1)
print(f"The true break is after {simulated.truth['end'][0]:%Y-%m-%d}.\n")

tests = zoo.find_style_breaks(fund, styles, seed=1)
print(tests, tests.regimes.to_string(index=False), sep="\n\n", end="\n\n")

result = zoo.StyleRegression(fund, styles).fit(chains=2, cores=1, seed=1, progressbar=False)
print(result, result.break_counts().head(4).to_string(index=False), sep="\n\n")
