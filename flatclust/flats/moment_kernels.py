"""The compiled loops that sum a block of rows up to its moments."""

import numpy as np

from flatclust._parallel import kernel
from flatclust._typing import Array

QUEUE = 256  # Rows of one cluster that go to BLAS together.
NARROW = 4  # Up to this many columns, a plain loop is faster.


@kernel(_nrt=False)
def _means(
    X: Array,
    labels: Array,
    sample_weight: Array,
    weight: Array,
    anchor: Array,
    means: Array,
) -> None:
    n, d = X.shape
    for t in range(n):
        j, w = np.uint32(labels[t]), sample_weight[t] if len(sample_weight) else 1.0
        if weight[j] == 0:
            for c in range(d):
                anchor[j, c] = X[t, c]
        weight[j] += w
        for c in range(d):
            means[j, c] += w * (X[t, c] - anchor[j, c])
    for i in range(len(weight)):
        for c in range(d if weight[i] > 0 else 0):
            means[i, c] = anchor[i, c] + means[i, c] / weight[i]


@kernel(_nrt=False)
def _squares(
    X: Array, labels: Array, sample_weight: Array, means: Array, squares: Array
) -> None:
    for t in range(len(X)):
        j, w = np.uint32(labels[t]), sample_weight[t] if len(sample_weight) else 1.0
        for c in range(X.shape[1]):
            squares[j, c] += w * (X[t, c] - means[j, c]) ** 2


@kernel()
def _broad_scatter(
    X: Array,
    labels: Array,
    sample_weight: Array,
    means: Array,
    scatter: Array,
    queues: Array,
    filled: Array,
    product: Array,
) -> None:
    """Rows queue up by cluster, and each full queue is one matrix product."""
    n, (k, depth, d) = len(X), queues.shape
    for t in range(n + k):  # The last k turns empty the queues.
        j = np.uint32(labels[t] if t < n else t - n)
        queue = queues[j]
        if t < n:
            root, place = (
                np.sqrt(sample_weight[t]) if len(sample_weight) else 1.0,
                filled[j],
            )
            for c in range(d):
                queue[place, c] = root * (X[t, c] - means[j, c])
            filled[j] += 1
        if filled[j] == depth or (t >= n and filled[j]):
            rows, filled[j] = queue[: filled[j]], 0
            np.dot(rows.T, rows, product)
            for a in range(d):
                for b in range(d):
                    scatter[j, a, b] += product[a, b]


@kernel(_nrt=False)
def _narrow_scatter(
    X: Array, labels: Array, sample_weight: Array, means: Array, sums: Array
) -> None:
    """Each row is padded to four columns, so that the compiler unrolls its products."""
    n, d = X.shape
    for t in range(n):
        j, w = np.uint32(labels[t]), sample_weight[t] if len(sample_weight) else 1.0
        row = (
            X[t, 0] - means[j, 0],
            X[t, 1] - means[j, 1] if d > 1 else 0.0,
            X[t, 2] - means[j, 2] if d > 2 else 0.0,
            X[t, 3] - means[j, 3] if d > 3 else 0.0,
        )
        for a in range(NARROW):
            for b in range(a + 1):
                sums[j, NARROW * a + b] += w * row[a] * row[b]


# Where _narrow_scatter keeps each entry of a symmetric matrix.
_PLACES = np.fromfunction(
    lambda a, b: NARROW * np.maximum(a, b) + np.minimum(a, b), (NARROW,) * 2, dtype=int
)


def accumulate(
    X: Array, labels: Array, sample_weight: Array, k: int, with_scatter: bool
) -> tuple[Array, Array, Array, Array]:
    """Each cluster's weight, mean, spread and scatter matrix.

    An empty ``sample_weight`` means equal weights. Means are summed about a member,
    and scatter about the mean, so that an offset in the data costs no digits.
    """
    n, d = X.shape
    weight, means = np.zeros(k), np.zeros((k, d))
    _means(X, labels, sample_weight, weight, np.zeros((k, d)), means)
    rows = X, labels, sample_weight, means
    if not with_scatter:
        _squares(*rows, squares := np.zeros((k, d)))
        return weight, means, squares.sum(axis=1), np.zeros((k, 0, 0))
    if d <= NARROW:
        _narrow_scatter(*rows, sums := np.zeros((k, NARROW**2)))
        scatter = sums.take(_PLACES[:d, :d], axis=1)
    else:
        scatter, queues = np.zeros((k, d, d)), np.empty((k, min(n + 1, QUEUE), d))
        _broad_scatter(*rows, scatter, queues, np.zeros(k, np.uint32), np.empty((d, d)))
    return weight, means, scatter.trace(axis1=1, axis2=2), scatter
