"""Pieces of a sphered cloud ``Z``: their borders, and the joining of neighbours."""

from collections.abc import Callable

import numpy as np

from flatclust._typing import Array

Pairs = list[tuple[int, int]]

# Enough steps of EM for a sliver to go home, and for the pieces of a curve to meet.
EM_STEPS = 10
# Keeps the covariance of exactly flat rows invertible.
_RIDGE = 1e-9
# Shares below exp(-50) count for nothing, and would be slow subnormal numbers.
_LEAST_LOG_SHARE = -50


def fisher(A: Array, B: Array) -> tuple[Array, float]:
    """The direction from rows A to rows B with most separation, and that separation."""
    a, b = A.mean(axis=0), B.mean(axis=0)
    spread = (A - a).T @ (A - a) / len(A) + (B - b).T @ (B - b) / len(B)
    direction = np.linalg.solve(spread + _RIDGE * np.eye(len(a)), b - a)
    return direction, float(direction @ (b - a))


def trade(Z: Array, piece: Array) -> tuple[Array, Pairs]:
    """Move rows between pieces by a few steps of EM for a normal mixture.

    Returns each row's piece, and the pairs that are some row's first two choices.
    """
    shares = (np.unique(piece)[:, None] == piece).astype(float)
    for _ in range(EM_STEPS):
        cost = _costs(Z, shares)
        shares = np.exp(np.maximum(cost.min(axis=0) - cost, _LEAST_LOG_SHARE))
        shares /= shares.sum(axis=0)
    cost = cost[np.unique(cost.argmin(axis=0))]  # A piece that wins no row is gone.
    first = cost.argmin(axis=0)
    cost[first, np.arange(len(Z))] = np.inf
    second = cost.argmin(axis=0)
    lower, higher = np.sort([first, second], axis=0).tolist()
    return first, sorted({(p, q) for p, q in zip(lower, higher, strict=True) if p != q})


def _costs(Z: Array, shares: Array) -> Array:
    """Fit a normal to each piece's ``shares``: minus its log density at each row."""
    d = Z.shape[1]
    # With a leading 1 in each row, one product gives the size, the sum and the squares.
    padded = np.vstack([np.ones(len(Z)), Z.T])
    moments = np.array([padded * share @ padded.T for share in shares])
    moments = moments[moments[:, 0, 0] >= 1]
    sizes = moments[:, :1, :1]
    means = moments[:, 1:, :1] / sizes
    scatters = moments[:, 1:, 1:] - means * moments[:, :1, 1:]

    # A few rows' worth of the common covariance steadies a small piece's own.
    common, prior_rows = scatters.sum(axis=0) / len(Z) + _RIDGE * np.eye(d), d + 2
    covariances = (scatters + prior_rows * common) / (sizes + prior_rows)

    whiteners = np.linalg.inv(np.linalg.cholesky(covariances))
    maps = np.concatenate([-whiteners @ means, whiteners], axis=2)
    distances = np.array([np.square(m @ padded).sum(axis=0) for m in maps])
    log_heights = np.log(sizes[:, 0]) + np.linalg.slogdet(whiteners)[1][:, None]
    return distances / 2 - log_heights


def join(
    Z: Array, piece: Array, touching: Pairs, apart: Callable[[Array, Array], bool]
) -> Array:
    """Each row's group, once no two groups that touch can be joined.

    The least separated go first. ``apart`` takes the row numbers of two groups, and
    may forbid their joining. It is asked again whenever either has grown.
    """
    rows = {p: np.flatnonzero(piece == p) for p in range(piece.max() + 1)}

    def separation(p: int, q: int) -> float:
        return fisher(Z[rows[p]], Z[rows[q]])[1]

    links, group = set(touching), piece.copy()
    waiting = {link: separation(*link) for link in links}
    while waiting:
        kept, gone = min(waiting, key=waiting.__getitem__)
        del waiting[kept, gone]
        if apart(rows[kept], rows[gone]):
            continue
        rows[kept] = np.concatenate([rows[kept], rows.pop(gone)])
        group[rows[kept]] = kept
        moved = ([kept if end == gone else end for end in link] for link in links)
        links = {(min(link), max(link)) for link in moved} - {(kept, kept)}
        waiting = {link: waiting[link] for link in links if link in waiting}
        waiting |= {link: separation(*link) for link in links if kept in link}
    return group
