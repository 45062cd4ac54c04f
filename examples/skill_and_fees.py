"""A model of your own from `custom_steps`: each regime's alpha is drawn around a line in the fund's fee."""

import numpy as np
import pymc as pm

import custom_steps as cs

FUNDS, MONTHS, REGIMES = 40, 120, 3
rng = np.random.default_rng(1)
fee, market = rng.uniform(0.2, 2.5, FUNDS), np.tile(rng.normal(7, 50, MONTHS), FUNDS)  # percent a year
fund, month = np.divmod(np.arange(FUNDS * MONTHS), MONTHS)
new_manager = month >= rng.integers(30, 200, FUNDS)[fund]
true_alpha = rng.normal(1 - fee[:, None], 1.5, (FUNDS, 2))[fund, 1 * new_manager]
returns = rng.normal(true_alpha + market, 5)

with pm.Model():
    regime = cs.RegimePath("regime", 0.005, lengths=[MONTHS] * FUNDS, regimes=REGIMES)
    level, per_fee = pm.Normal("level", 0, 3), pm.Normal("per_fee", 0, 2)
    alpha = pm.Normal("alpha", level + per_fee * np.repeat(fee, REGIMES), pm.HalfNormal("spread", 2))
    beta = pm.Normal("beta", 1, 0.3, shape=FUNDS)
    pm.Normal("returns", alpha[regime] + beta[fund] * market, pm.HalfNormal("noise", 10), observed=returns)
    # `RegimePath` claims FFBS, and NUTS takes the rest.
    idata = pm.sample(500, tune=300, chains=1, var_names=["per_fee"], random_seed=1, progressbar=False)

low, middle, high = np.quantile(idata.posterior["per_fee"], [0.05, 0.5, 0.95])
print(f"A point of fees moves alpha by {middle:.2f} ({low:.2f} to {high:.2f}). The truth is -1.")
