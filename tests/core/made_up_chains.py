"""The toy model under a sampler that costs nothing, and mixes as well or as badly as it is told to."""

import numpy as np
import xarray as xr
from scipy.signal import lfilter

from tests.core.toy_model import Mean


class Autoregression(Mean):
    """Chains with autocorrelation `rho` around the exact posterior. They may stay `apart`, or at first be so."""

    def __init__(self, returns, *, rho=0.0, apart=0.0, transient=0, diverges=False, noise=1.0, priors=None):
        super().__init__(returns, noise=noise, priors=priors)
        self._options |= {"rho": rho, "apart": apart, "transient": transient, "diverges": diverges}

    def _sample_chain(self, chain):
        given, size = self.options, self.returns.shape[1]
        rng, done, last = (chain.pause and chain.pause.own) or (chain.generator(0), 0, None)
        if last is None:
            last = 3 * rng.normal(size=(1, size))
        rho, steps = given["rho"], done + np.arange(chain.draws + chain.tune * (not done))
        noise = rng.normal(size=(len(steps), size))
        walk, last = lfilter([np.sqrt(1 - rho**2)], [1, -rho], noise, axis=0, zi=last)
        if chain.pause:
            chain.pause.own = rng, steps[-1] + 1, last
        walk += chain.number * (given["apart"] + 5 * (steps < given["transient"]))[:, None]
        precision = 1 + len(self.returns)
        draws = self.returns.sum().to_numpy() / precision + walk[None, -chain.draws :] / precision**0.5
        diverging = (steps[None, -chain.draws :] == chain.tune) & given["diverges"]
        coords = {"chain": [0], "draw": range(chain.draws)}
        labels = coords | {"series": list(self.returns)}
        return {
            "posterior": xr.Dataset({"mean": (("chain", "draw", "series"), draws)}, labels),
            "sample_stats": xr.Dataset({"diverging": (("chain", "draw"), diverging)}, coords),
        }
