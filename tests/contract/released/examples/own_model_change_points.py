"""FFBS in a model of your own: Poisson counts whose rate changes twice. NUTS takes the rates."""

import numpy as np
import pymc as pm

import custom_steps as cs

counts = np.random.default_rng(1).poisson(np.repeat([3.0, 9.0, 1.5], [40, 25, 35]))

with pm.Model():
    chance = pm.Beta("chance", 1, 20)
    regime = cs.RegimePath("regime", chance, lengths=len(counts), regimes=3)
    rate = pm.Gamma("rate", 2, 0.5, shape=3)
    pm.Poisson("counts", rate[regime], observed=counts)
    idata = pm.sample(400, tune=300, chains=1, step=cs.FFBSStep(regime), random_seed=1, progressbar=False)

breaks = (np.diff(idata.posterior["regime"]) != 0).mean(axis=(0, 1))
print("Rates:", idata.posterior["rate"].mean(["chain", "draw"]).to_numpy().round(1))
print("Regimes most probably end after", sorted(1 + int(t) for t in np.argsort(breaks)[-2:]), "observations")
