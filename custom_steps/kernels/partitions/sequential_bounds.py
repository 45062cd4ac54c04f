"""A lower bound on a look's p-value, which visits few of the window's splits.

The splits lie in blocks. Opening a block weighs its splits at this look, and gives a floor for their p-values. A block
left shut counts as having p-values of zero, and the greatest weight that the values since its opening could give it.
Blocks are opened until the bound is high enough. Those that are needed often are halved, and idle ones are joined, so
that their number stays near the logarithm of the window's length.
"""

import math

import numpy as np

from custom_steps.kernels.core.vector_math import borrowing, exp, inlined, kernel, log
from custom_steps.kernels.partitions.sequential_splits import (
    CONSTANT,
    HEAD,
    ROUNDING,
    SQUARES,
    SUM,
    VARIANCE,
    behrens_fisher,
    log_evidence,
    split_p_value,
)
from custom_steps.kernels.partitions.tail_areas import beta_tail_floor, t_tail_floor

# Loops, and all blocks but the last, come in whole multiples of this, which leaves no remainder to scalar code.
LANES = 16

# A column of `blocks` has a block's splits; then, as of its last opening, the look and its running sums, the log of the
# block's weight, its floor, and the range of its new regimes' moments; then its log weight and its share at this look.
_LAST, _SIZE, _OPENED, _SUM, _SQUARES, _LOG_THEN, _FLOOR = range(7)
_LOW_MEAN, _HIGH_MEAN, _LOW_VARIANCE, _HIGH_VARIANCE, _LOG_NOW, _SHARE = range(7, 13)
# A column of `work` describes one split. Its weight times its floor is `factor * exp(term)`.
_WEIGHT, _MEAN, _VARIANCE, _FACTOR, _TERM = range(5)
# Looks for each of its splits: a block needed again sooner is halved, and two that are idle for longer are joined.
_BUSY, _IDLE = 1 / 16, 1 / 2
# Below this, products are subnormal and very slow to compute.
_LEAST_LOG = -300.0


@kernel
def new_blocks(size: int) -> tuple[np.ndarray, np.ndarray]:
    """Room for the blocks of a window of up to `size` values, and for the work on one."""
    return np.zeros((_SHARE + 1, size // LANES + LANES)), np.empty((_TERM + 1, size + LANES))


@borrowing
def lower_bound(
    table: np.ndarray,
    n: int,
    min_length: int,
    kind: int,
    enough: float,
    blocks: np.ndarray,
    count: int,
    work: np.ndarray,
) -> tuple[float, int]:
    """A bound for look `n`, raised until it is `enough` or can rise no further, and the new `count` of blocks.

    Start with a count of 0 and more than `LANES` splits, and then take every look in turn.
    """
    count = _add_split(n, min_length, blocks, count)
    _cap_weights(table, n, blocks, count)
    bar = np.inf
    while True:
        block = 0
        while block < count:
            if blocks[_OPENED, block] < 0 or (bar < np.inf and not _promise(blocks, block, n, enough) < bar):
                size, age = blocks[_SIZE, block], n - blocks[_OPENED, block]
                if size > LANES and age < _BUSY * size:
                    count = _halve(blocks, block, count)
                _open(table, n, kind, blocks, block, work)
            block += 1
        found, shut, total = _tally(blocks, count, n)
        if found >= enough * total or not shut > 1e-3 * enough * total:
            return found / total, count
        bar = 0.0
        for other in range(count):
            half = _promise(blocks, other, n, enough) / 2
            bar = half if half > bar else bar


@kernel
def sharper_bound(
    table: np.ndarray, n: int, kind: int, enough: float, blocks: np.ndarray, count: int
) -> float:
    """After `lower_bound`: exact p-values replace the floors, where they weigh most, while that may be `enough`."""
    found, _, total = _tally(blocks, count, n)
    left, ceiling, bar = found, np.inf, found / LANES
    # A floor is seldom under half the p-value. Giving up early costs only time.
    while found < enough * total < found + left and bar > 1e-6 * found / n:
        for block in range(count):
            part, size = blocks[_SHARE, block] * blocks[_FLOOR, block], int(blocks[_SIZE, block])
            if blocks[_OPENED, block] == n and bar < part / size <= ceiling and found < enough * total:
                last, exact = int(blocks[_LAST, block]), 0.0
                for tau in range(last - size + 1, last + 1):
                    log_share = table[HEAD, tau] + log_evidence(table, tau, n) - blocks[_LOG_NOW, block]
                    if log_share > -30:
                        exact += math.exp(log_share) * split_p_value(table, tau, n, kind)
                found, left = found + blocks[_SHARE, block] * exact - part, left - part
        ceiling, bar = bar, bar / 2
    return found / total


@inlined
def _add_split(n: int, min_length: int, blocks: np.ndarray, count: int) -> int:
    """Give the look's new split a block. A block whose splits change is marked as never opened."""
    last = n - min_length
    if count == 0:
        size = (last - min_length) // LANES * LANES
        blocks[_LAST, 0], blocks[_SIZE, 0], blocks[_OPENED, 0] = min_length + size - 1, size, -np.inf
        count = 2
    elif blocks[_SIZE, count - 1] == LANES:
        count = _join_idle(blocks, count, n) + 1
    blocks[_LAST, count - 1], blocks[_SIZE, count - 1] = last, last - blocks[_LAST, count - 2]
    blocks[_OPENED, count - 1] = -np.inf
    return count


@inlined
def _join_idle(blocks: np.ndarray, count: int, n: int) -> int:
    kept = 0
    for block in range(1, count):
        size = blocks[_SIZE, kept] + blocks[_SIZE, block]
        if (
            n - max(blocks[_OPENED, kept], blocks[_OPENED, block]) > _IDLE * size
            and blocks[_OPENED, kept] > 0
        ):
            blocks[_LAST, kept], blocks[_SIZE, kept], blocks[_OPENED, kept] = (
                blocks[_LAST, block],
                size,
                -np.inf,
            )
        else:
            kept += 1
            if kept < block:
                _copy(blocks, block, kept)
    return kept + 1


@inlined
def _halve(blocks: np.ndarray, block: int, count: int) -> int:
    for later in range(count, block, -1):
        _copy(blocks, later - 1, later)
    half = blocks[_SIZE, block] // (2 * LANES) * LANES
    blocks[_LAST, block] -= half
    blocks[_SIZE, block] -= half
    blocks[_SIZE, block + 1], blocks[_OPENED, block + 1] = half, -np.inf
    return count + 1


@inlined
def _copy(blocks: np.ndarray, source: int, target: int) -> None:
    for row in range(len(blocks)):
        blocks[row, target] = blocks[row, source]


@inlined
def _promise(blocks: np.ndarray, block: int, n: int, enough: float) -> float:
    """About what opening a block would gain for each split weighed: p-values, and a weight below its cap."""
    if blocks[_OPENED, block] == n:
        return -1.0
    return blocks[_SHARE, block] * (blocks[_FLOOR, block] + enough) / blocks[_SIZE, block]


@borrowing
def _tally(blocks: np.ndarray, count: int, n: int) -> tuple[float, float, float]:
    """On one scale: the open blocks' weighted floors, the shut blocks' weight, and all the weight."""
    peak = -np.inf
    for block in range(count):
        peak = max(peak, blocks[_LOG_NOW, block])
    for block in range(_whole(count, LANES // 2)):
        blocks[_SHARE, block] = exp(max(blocks[_LOG_NOW, block] - peak, _LEAST_LOG))
    found = shut = total = 0.0
    for block in range(count):
        total += blocks[_SHARE, block]
        if blocks[_OPENED, block] < n:
            shut += blocks[_SHARE, block]
        elif blocks[_LOG_NOW, block] - peak > _LEAST_LOG:
            found += blocks[_SHARE, block] * blocks[_FLOOR, block]
    return found, shut, total


@borrowing
def _cap_weights(table: np.ndarray, n: int, blocks: np.ndarray, count: int) -> None:
    """Later values multiply a split's weight by their predictive density.

    That is at most the rise in the new regime's maximised likelihood, with its degrees of freedom for its length.
    The rise is greatest for the block's shortest regime, with the moments in its range that are nearest the values'.
    """
    sum_now, squares_now = table[SUM, n], table[SQUARES, n]
    for block in range(_whole(count, LANES // 2)):
        added, length = n - blocks[_OPENED, block], blocks[_OPENED, block] - blocks[_LAST, block]
        mean = (sum_now - blocks[_SUM, block]) / added
        gap = mean - min(max(mean, blocks[_LOW_MEAN, block]), blocks[_HIGH_MEAN, block])
        extra = max(squares_now - blocks[_SQUARES, block] - added * mean * mean, 0.0)
        extra += gap * gap * added * length / (added + length)
        variance = min(max(extra / added, blocks[_LOW_VARIANCE, block]), blocks[_HIGH_VARIANCE, block])
        pooled = ((length - 1) * variance + extra) / (length - 1 + added)
        rise = (length - 1) * log(variance / pooled) - added * log(2 * math.pi * math.e * pooled)
        slack = 10 * ROUNDING * squares_now / min(pooled, blocks[_LOW_VARIANCE, block])
        blocks[_LOG_NOW, block] = blocks[_LOG_THEN, block] + rise / 2 + slack


@borrowing
def _open(table: np.ndarray, n: int, kind: int, blocks: np.ndarray, block: int, work: np.ndarray) -> None:
    last, size = int(blocks[_LAST, block]), int(blocks[_SIZE, block])
    lanes = _whole(size, LANES)
    _weigh(table, n, last - lanes + 1, lanes, work)
    _floor(table, n, kind, last - lanes + 1, lanes, work)
    peak = high_mean = high_variance = -np.inf
    low_mean = low_variance = np.inf
    for lane in range(np.uint64(lanes - size), np.uint64(lanes)):
        peak = max(peak, work[_WEIGHT, lane])
        low_mean, high_mean = min(low_mean, work[_MEAN, lane]), max(high_mean, work[_MEAN, lane])
        low_variance = min(low_variance, work[_VARIANCE, lane])
        high_variance = max(high_variance, work[_VARIANCE, lane])
    for lane in range(lanes):
        term = work[_TERM, lane] - peak
        work[_WEIGHT, lane] = exp(max(work[_WEIGHT, lane] - peak, _LEAST_LOG))
        work[_TERM, lane] = exp(max(term, _LEAST_LOG)) * (work[_FACTOR, lane] if term > _LEAST_LOG else 0.0)
    weight = found = 0.0
    for lane in range(np.uint64(lanes - size), np.uint64(lanes)):
        weight += work[_WEIGHT, lane]
        found += work[_TERM, lane]
    blocks[_OPENED, block], blocks[_SUM, block], blocks[_SQUARES, block] = n, table[SUM, n], table[SQUARES, n]
    blocks[_LOG_THEN, block] = blocks[_LOG_NOW, block] = peak + math.log(weight)
    blocks[_FLOOR, block] = found / weight
    blocks[_LOW_MEAN, block], blocks[_HIGH_MEAN, block] = low_mean, high_mean
    blocks[_LOW_VARIANCE, block], blocks[_HIGH_VARIANCE, block] = low_variance, high_variance


@borrowing
def _weigh(table: np.ndarray, n: int, first: int, lanes: int, work: np.ndarray) -> None:
    """Each split's log weight, and its new regime's mean and variance."""
    sum_now, squares_now = table[SUM, n], table[SQUARES, n]
    for lane in range(lanes):
        tau, length = np.uint64(first + lane), n - first - lane  # Unsigned indexes need no test for wrapping.
        total = sum_now - table[SUM, tau]
        scatter = max(squares_now - table[SQUARES, tau] - total * total / length, ROUNDING * squares_now)
        work[_WEIGHT, lane] = (
            table[HEAD, tau] + table[CONSTANT, np.uint64(length)] - (length - 1) / 2 * log(scatter)
        )
        work[_MEAN, lane], work[_VARIANCE, lane] = total / length, scatter / (length - 1)


@borrowing
def _floor(table: np.ndarray, n: int, kind: int, first: int, lanes: int, work: np.ndarray) -> None:
    if kind == VARIANCE:
        # The F density cancels most of the weight, and leaves the evidence for one variance.
        constant = table[CONSTANT, n - 1] + math.log(n - 1) / 2
        for lane in range(lanes):
            n1, n2, scatter_1, scatter_2 = _regimes(table, n, first, lane, work)
            tail = beta_tail_floor((n1 - 1) / 2, (n2 - 1) / 2, scatter_1 / (scatter_1 + scatter_2))
            work[_FACTOR, lane] = 2 * tail / math.sqrt(n1 * n2)
            work[_TERM, lane] = constant - (n - 2) / 2 * log(scatter_1 + scatter_2)
        return
    for lane in range(lanes):
        n1, n2, scatter_1, scatter_2 = _regimes(table, n, first, lane, work)
        difference = table[SUM, np.uint64(first + lane)] / n1 - work[_MEAN, lane]
        square, degrees = behrens_fisher(difference, scatter_1, n1, scatter_2, n2)
        factor, exponent = t_tail_floor(square, degrees)
        work[_FACTOR, lane], work[_TERM, lane] = factor, work[_WEIGHT, lane] + exponent


@inlined
def _regimes(
    table: np.ndarray, n: int, first: int, lane: int, work: np.ndarray
) -> tuple[float, float, float, float]:
    """The lengths and the sums of squares on each side of a split."""
    tau, n1 = np.uint64(first + lane), float(first + lane)
    total, squares = table[SUM, tau], table[SQUARES, tau]
    scatter = max(squares - total * total / n1, ROUNDING * squares)
    return n1, n - n1, scatter, work[_VARIANCE, lane] * (n - n1 - 1)


@inlined
def _whole(size: int, multiple: int) -> int:
    return (size + multiple - 1) // multiple * multiple
