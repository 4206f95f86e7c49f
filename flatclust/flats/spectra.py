"""Leading eigenvalues and directions, by the cheapest route for the size at hand."""

from contextlib import suppress

import numpy as np
from scipy.linalg.lapack import dsyevx
from scipy.sparse.linalg import ArpackError, eigsh

from flatclust._typing import Array

# Each solver beats the next from this many columns, and this many for each vector:
# Lanczos's iteration, then LAPACK's for some of the vectors, then that for all.
LANCZOS_COLUMNS, LANCZOS_PER_VECTOR = 400, 32
PARTIAL_COLUMNS, PARTIAL_PER_VECTOR = 64, 8
RESTARTS = 100  # Lanczos's iteration gives way to LAPACK after this many.
WORKSPACE = 24  # For each column. LAPACK accepts 8, but is then slower in many columns.
BENT = 1e-5  # Rounding bends the directions of values below this share of the largest.


def leading(S: Array, count: int) -> tuple[Array, Array]:
    """The ``count`` largest eigenvalues of a scatter matrix, and their vectors."""
    d, size = len(S), np.trace(S)
    if d >= max(LANCZOS_COLUMNS, LANCZOS_PER_VECTOR * count) and size > 0:
        with suppress(ArpackError):
            start = np.random.default_rng(0).normal(size=d)
            values, vectors = eigsh(
                S / size, count, which="LA", v0=start, maxiter=RESTARTS
            )
            order = np.argsort(-values)
            return size * values[order], vectors.T[order]
    if d >= max(PARTIAL_COLUMNS, PARTIAL_PER_VECTOR * count):
        values, vectors, found, _, failed = dsyevx(
            S.T, range="I", il=d - count + 1, iu=d, lower=1, lwork=WORKSPACE * d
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
    if values[-1] > BENT * values[0]:
        return values, vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
    return values, np.linalg.qr(vectors.T).Q.T
