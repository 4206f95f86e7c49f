"""A first pass in single precision, for many columns. It leaves the close calls."""

import numpy as np

from flatclust._parallel import inner, kernel
from flatclust._typing import Array
from flatclust.flats.kernels import FAST, as_block, expand

SINGLE = float(np.finfo(np.float32).eps)
TILE = 60
SMALL = 10**6  # OpenBLAS does products up to this size without repacking them.
FEW = 20  # Up to this many terms, BLAS does best to run along the columns.


def _single(values: Array) -> Array:
    """A copy that starts on a cache line, without which BLAS is a third slower."""
    spare = np.empty(values.size + 16, np.float32)
    first = 16 - spare.ctypes.data % 64 // 4
    matrix = spare[first : first + values.size].reshape(values.shape)
    matrix[:] = values
    return matrix


@inner(fastmath=FAST, _nrt=False)
def _winner(terms: Array, bias: Array, factors: Array, cost: Array) -> np.int64:
    """Write a row's costs, less its squared length, and return the cheapest flat."""
    k = len(cost)
    for j in range(k):
        cost[j] = terms[j] + bias[j]
    for i in range(len(factors)):
        along, shift = terms[(i + 1) * k :], bias[(i + 1) * k :]
        for j in range(k):
            cost[j] += factors[i] * (along[j] + shift[j]) * (along[j] + shift[j])
    # A minimum of integers is vectorised, and one of floats is not. So each key is a
    # cost's bits, turned to sort as the cost does, followed by its flat.
    best = np.int64(2**63 - 1)
    for j in range(k):
        bits = np.int64(np.float32(cost[j]).view(np.int32))
        best = min(best, (bits ^ (bits >> 31 & 0x7FFFFFFF)) << 32 | j)
    return best & 0xFFFFFFFF


@kernel(fastmath=FAST)
def _screen(
    X: Array,
    centers: Array,
    frames: Array,
    weights: Array,
    ready: Array,
    origin: Array,
    matrix: Array,
    bias: Array,
    reach: float,
    factors: Array,
    tile: Array,
    terms: Array,
    rough: Array,
    labels: Array,
    costs: Array,
) -> None:
    n, d = X.shape
    step = SMALL // (d * len(bias)) // 6 * 6
    step = step if step >= 12 else TILE
    error = (16 + 4 * np.sqrt(d) + 2 * len(weights)) * SINGLE

    for start in range(0, n, TILE):
        rows, single = X[start : start + TILE], ready[start : start + TILE]
        if len(single) == 0:
            for t in range(len(rows)):
                for c in range(d):
                    tile[t, c] = rows[t, c] - origin[c]
            single = tile[: len(rows)]
        for t in range(0, len(rows), step):
            part = single[t : t + step]
            np.dot(part, matrix, terms[t : t + len(part)])
        for t in range(len(rows)):
            j = np.uint32(_winner(terms[t], bias, factors, rough))
            whole = 0.0
            for c in range(d):
                whole += (rows[t, c] - centers[j, c]) ** 2
            cost = whole
            for i in range(len(weights)):
                along = 0.0
                for c in range(d):
                    along += frames[j, i, c] * (rows[t, c] - centers[j, c])
                cost -= (1 - weights[i]) * along**2
            size = (np.sqrt(whole) + np.sqrt(reach)) ** 2 + reach
            bar, rivals = np.float32(rough[j] + error * size), np.int32(0)
            for i in range(len(rough)):
                rivals = np.int32(rivals + (rough[i] <= bar))
            # Beyond these sizes the products leave the range of single precision.
            clear = 1e-25 < size < 1e30 and rivals == 1
            labels[start + t] = j
            costs[start + t] = cost if clear and cost >= 1e-6 * whole else -1.0


def screen(
    X: Array, centers: Array, frames: Array, weights: Array
) -> tuple[Array, Array]:
    """As :func:`~flatclust.flats.kernels.nearest` with ``rest``, but twice as fast.

    Costs are in double precision. A row is given a cost of −1 if single precision
    cannot settle its flat, or if too many digits of its cost cancel.
    """
    (n, d), (k, m, _) = X.shape, frames.shape
    few = k * (m + 1) <= FEW
    origin, ready = centers.mean(axis=0), as_block(np.empty((0, d), np.float32))
    usual = ((X[:8] - origin) ** 2).sum(axis=1).min(initial=np.inf)
    if few and X.dtype == np.float32 and origin @ origin <= 4 * usual:
        # Rows that lie near zero lose few digits as they are, and need no centred copy.
        origin, ready = np.zeros(d), X
    exact, offsets, reach = expand(centers, frames, True, origin)
    # Each flat's first term, then each one's second, so that loops run over flats.
    order = np.arange(len(offsets)).reshape(k, -1).T.ravel()
    with np.errstate(over="ignore"):
        matrix = _single(exact[order]).T if few else _single(exact[order].T)
        bias = offsets[order].astype(np.float32)
    terms = ready, origin, matrix, bias, reach, (weights - 1).astype(np.float32)
    room = (_single(np.zeros(size)) for size in [(TILE, d), (TILE, len(order)), k])
    found = np.empty(n, np.int32), np.empty(n)
    _screen(X, centers, frames, weights, *terms, *room, *found)
    return found
