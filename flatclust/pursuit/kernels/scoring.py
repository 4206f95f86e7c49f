"""From projected rows to their histogram, and so to their index."""

import numpy as np

from flatclust._typing import Array
from flatclust.pursuit.kernels.common import Settings, inlined, inside
from flatclust.pursuit.kernels.criterion import CRITERION, PLACE, VECTOR, valley

# Each bin has several counters, so that a crowded bin does not wait on itself. With few
# rows, clearing them and adding them up would cost more than that saves.
_LANES, _ROWS_FOR_LANES = 8, 256

Work = tuple[Array, Array, Array, Array]


def workspace(n_rows: int, n_bins: int) -> Work:
    """Room for two projections, their bins, the counts and the criterion's table."""
    return (
        np.empty((2, n_rows), np.float32),
        np.empty(n_rows, np.uint16),
        np.empty((_LANES, n_bins), np.int32),
        np.empty((CRITERION + 1, n_bins + VECTOR)),
    )


@inlined
def index_of(z: Array, settings: Settings, work: Work) -> tuple[float, float]:
    """The index of a projection, and the place of its cut among the bins (or −1)."""
    _, bins, counts, table = work
    _histogram(z, bins, counts)
    m, best, _, separation, depth = valley(counts, settings, table)
    return separation * depth, table[PLACE, best] if m else -1.0


@inside
def _histogram(z: Array, bins: Array, counts: Array) -> None:
    """Bin ``z`` over its range, into ``counts[0]``. A constant leaves that empty."""
    n_bins = counts.shape[1]
    n_lanes = _LANES if len(z) >= _ROWS_FOR_LANES else 1
    for lane in range(n_lanes):
        for g in range(n_bins):
            counts[lane, g] = 0

    low, high = _ends(z)
    scale, top = np.float32(n_bins) / (high - low), np.float32(n_bins - 1)
    if not 0 < scale < np.inf:
        return
    for i in range(len(z)):
        place = (z[i] - low) * scale
        bins[i] = np.int32(place if place < top else top)

    n_blocks = len(z) // _LANES if n_lanes > 1 else 0
    for block in range(n_blocks):
        for lane in range(_LANES):
            counts[lane, bins[np.uintp(block * _LANES + lane)]] += 1
    for i in range(n_blocks * _LANES, len(z)):
        counts[0, bins[np.uintp(i)]] += 1
    for lane in range(1, n_lanes):
        for g in range(n_bins):
            counts[0, g] += counts[lane, g]


@inlined
def _ends(z: Array) -> tuple[np.float32, np.float32]:
    """The least and the greatest of ``z``, found as integers, which vectorises."""
    low_key = high_key = _ordered(np.float32(z[0]).view(np.int32))
    for i in range(len(z)):
        key = _ordered(np.float32(z[i]).view(np.int32))
        low_key = key if key < low_key else low_key
        high_key = key if key > high_key else high_key
    low = np.int32(_ordered(low_key)).view(np.float32)
    high = np.int32(_ordered(high_key)).view(np.float32)
    return low, high


@inside
def _ordered(bits: int) -> np.int32:
    """Map a float32's bits to an integer in the same order, or back again."""
    return np.int32(bits ^ ((bits >> 31) & 0x7FFFFFFF))
