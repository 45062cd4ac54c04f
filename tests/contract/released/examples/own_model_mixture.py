"""The CRP step in a model of your own: a Gaussian mixture of unknown size. NUTS takes the concentration."""

import numpy as np
import pymc as pm

import custom_steps as cs

values = np.random.default_rng(1).normal(np.repeat([-4.0, 0.0, 5.0], 40), 0.6)

with pm.Model():
    concentration = pm.Gamma("concentration", 2, 4)
    labels = cs.ChineseRestaurant("labels", concentration, units=len(values), clusters=30)
    atoms = cs.NormalAtoms("atoms", mean=0, shrinkage=0.02, degrees=4, variance=0.5, clusters=30)
    mixture = cs.ClusteredNormal("values", atoms, labels, observed=values)
    idata = pm.sample(400, tune=300, chains=1, step=cs.CRPStep(mixture), random_seed=1, progressbar=False)

clusters = np.array([len(set(draw)) for draw in idata.posterior["labels"].to_numpy()[0]])
for size in np.unique(clusters):
    print(f"{size} clusters: probability {np.mean(clusters == size):.2f}")
