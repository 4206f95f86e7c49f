"""Leading eigenvalues and directions, by the cheapest route for the size at hand."""

from contextlib import suppress

import numpy as np
from scipy.linalg.lapack import dsyevx
from scipy.sparse.linalg import ArpackError, eigsh

from flatclust._typing import Array


def leading(S: Array, count: int) -> tuple[Array, Array]:
    """The ``count`` largest eigenvalues of a scatter matrix, and their vectors."""
    d = len(S)
    if d >= 400 and 32 * count <= d and (size := np.trace(S)) > 0:
        with suppress(ArpackError):
            start = np.random.default_rng(0).normal(size=d)
            values, vectors = eigsh(S / size, count, which="LA", v0=start, maxiter=100)
            order = np.argsort(-values)
            return size * values[order], vectors.T[order]
    if d >= 64 and 8 * count <= d:
        values, vectors, found, _, failed = dsyevx(
            S.T, range="I", il=d - count + 1, iu=d, lower=1, lwork=24 * d
        )
        # LAPACK may find fewer where they are all equal.
        if found == count and not failed:
            return values[:count][::-1], vectors.T[:count][::-1]
    values, vectors = np.linalg.eigh(S)
    return values[::-1][:count], vectors.T[::-1][:count]


def principal(rows: Array, count: int) -> tuple[Array, Array]:
    """As :func:`leading` for ``rows.T @ rows``, but no more than there are rows.

    Fewer rows than columns need only their own, smaller, matrix of products.
    """
    n, d = rows.shape
    if n >= d:
        return leading(rows.T @ rows, count)
    values, mixes = leading(rows @ rows.T, min(count, n))
    vectors = mixes @ rows
    if values[-1] > 1e-5 * values[0]:
        return values, vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
    # Rounding bends the directions of small values towards the others.
    return values, np.linalg.qr(vectors.T).Q.T


def rough(rows: Array, count: int, hints: Array) -> tuple[Array, Array]:
    """The scatter along directions near the ``count`` leading ones, and those.

    They come from one step of the power method, from ``hints`` and some random
    directions to spare. Fed back as hints, they improve from call to call.
    """
    start = np.random.default_rng(0).normal(size=(count + 8, rows.shape[1]))
    start[: min(count, len(hints))] += 1e6 * hints[:count]  # A zero stays random.
    basis = np.linalg.qr((start @ rows.T @ rows).T).Q.T
    axes = basis @ rows.T
    values, turn = leading(axes @ axes.T, count)
    return values, turn @ basis
