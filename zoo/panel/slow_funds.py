"""Which of a chain's funds mix slowly, and so how many more passes each should get in a sweep.

Among thousands of funds a few have a second explanation, where a chain can stay for hundreds of passes. Their data
do not say which, so the chain watches. A fund keeps the strongest evidence that it has ever given. Its passes
therefore do not depend on where it is now, and change ever more seldom, as an adaptive sampler's must.
"""

from collections.abc import Mapping

import numpy as np
from scipy.special import ndtri

FEWEST_FUNDS = 2000
_REMEMBERED = 128
# In draws. A brief stay in a tail spoils the effective draws as much as a long one a little off centre.
_SPANS = np.array([5.0, 25.0])[:, None, None]
# The k-th slowest fund gets `funds / (12 k)` passes, up to a cap. In all, that is a third of a pass a fund.
_FUNDS_A_PASS, _MOST_PASSES = 12, 24


class SlowFunds:
    """Follows some `quantities` of each of the `funds`. A checkpoint keeps its `state`."""

    def __init__(self, quantities: int, funds: int, state: Mapping[str, np.ndarray] | None = None) -> None:
        self.state = dict(state or {}) or {
            "seen": np.array(0),
            "earlier": np.zeros((_REMEMBERED, quantities, funds), np.float32),
            "drift": np.zeros((len(_SPANS), quantities, funds)),
            "evidence": np.zeros(funds),
        }

    def watch(self, values: np.ndarray) -> None:
        """Independent draws have independent ranks among those before them, whatever their distribution."""
        state, seen = self.state, int(self.state["seen"])
        earlier = state["earlier"][:seen]
        scores = ndtri(0.5 + np.sign(values - earlier).sum(axis=0, dtype=float) / (2 * len(earlier) + 2))
        drift = state["drift"] + (scores - state["drift"]) / _SPANS
        evidence = (drift**2 * (2 * _SPANS - 1)).max(axis=(0, 1))
        state["earlier"][seen % _REMEMBERED] = values
        state.update(seen=np.array(seen + 1), drift=drift, evidence=np.maximum(state["evidence"], evidence))

    @property
    def passes(self) -> np.ndarray:
        evidence = self.state["evidence"]
        place = 1 + np.argsort(-evidence, kind="stable").argsort()
        return np.minimum(len(evidence) // (_FUNDS_A_PASS * place), _MOST_PASSES) * (evidence > 0)
