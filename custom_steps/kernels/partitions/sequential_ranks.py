"""Each value's rank among those up to it."""

import numpy as np

from custom_steps.kernels.core.vector_math import kernel


@kernel
def sequential_ranks(places: np.ndarray) -> np.ndarray:
    """The share of the values so far that lie below each, counting ties and itself as half.

    `places` are the values' places among the distinct ones, from 0. A Fenwick tree counts them in n log n.
    """
    size = len(places)
    tree, ties, shares = np.zeros(size + 1, np.int64), np.zeros(size, np.int64), np.empty(size)
    for t in range(size):
        below, node = 0, places[t]
        while node > 0:
            below += tree[node]
            node -= node & -node
        ties[places[t]] += 1
        shares[t] = (below + ties[places[t]] / 2) / (t + 1)
        node = places[t] + 1
        while node <= size:
            tree[node] += 1
            node += node & -node
    return shares
