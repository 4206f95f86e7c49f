"""One projection for all the clusters: the best for given labels, and the alternation.

Everything here works on principal coordinates ``Z``. Their total scatter T is diagonal,
and is given by its diagonal ``total``. The scatter between the clusters is
B = pullsᵀ pulls, where ``pulls`` has a row for each cluster: its mean, times the root
of its size. The scatter within them is W = T − B.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from flatclust._typing import Array
from flatclust.flats.alternation import Run, alternate
from flatclust.flats.geometry import Shape, complete
from flatclust.flats.kernels import EPS
from flatclust.flats.moments import Moments
from flatclust.flats.rows import LocalRows

# A gain smaller than this share of the index may be rounding.
MARGIN = 1 + 1e-10
# A width under this share of the greatest is only rounding.
_THINNEST = 1e-12
# So is a sum of squares under this share of the total: EPS² with a little to spare.
_LEAST_SCATTER = EPS**1.75


@dataclass(frozen=True, eq=False)
class Principal:
    """Rows as coordinates ``Z`` along the ``axes`` in which they really vary.

    A constant or collinear column would otherwise make dDOCV zero over zero.
    """

    Z: Array
    mean: Array
    axes: Array
    total: Array

    @classmethod
    def of(cls, X: Array) -> Self:
        mean = X[0] + (X - X[0]).mean(axis=0)
        centred = X - mean
        # The triangle has the rows' own scatter, and is quicker to decompose.
        triangle = np.linalg.qr(centred, mode="r")
        _, lengths, axes = np.linalg.svd(triangle, full_matrices=False)

        # What rounding leaves along an axis: from the decomposition, and from the data.
        computed = max(X.shape) * lengths[0]
        stored = np.sqrt(len(X)) * (abs(axes) @ abs(mean))
        real = lengths > EPS * (computed + stored)
        real[0] |= not real.any()
        Z = centred @ axes[real].T
        return cls(Z, mean, axes[real], (Z**2).sum(axis=0))


@dataclass(frozen=True)
class Pursuit:
    """Where one start ended. ``history`` holds the index after each iteration."""

    directions: Array
    labels: Array
    history: list[float]
    converged: bool


def pursue(
    principal: Principal, labels: Array, k: int, q: int, index: str, max_iter: int
) -> Pursuit:
    """From ``labels``, alternate between the best q directions and k-means in them."""
    Z, total = principal.Z, principal.total
    moments = Moments.of(Z, labels, k, scatter=False)
    history: list[float] = []
    kept = np.empty(0)
    while len(history) < max_iter:
        pulls = np.sqrt(moments.weights)[:, None] * moments.means
        directions = bock(pulls, q) if index == "bock" else docv(total, pulls, q)
        # For so few directions, this is twice as fast as a matrix product.
        projected = LocalRows(np.vecdot(Z[:, None], directions), None, k, False)
        run = alternate(projected, Shape.flat(q, 0), labels, max_iter, 0)

        value = _index(index, run, (directions**2 @ total).sum())
        if history and not value > history[-1] * MARGIN:
            return Pursuit(kept, labels, history, True)
        history.append(value)

        moved = np.flatnonzero(projected.labels != labels)
        if not len(moved):
            return Pursuit(directions, labels, history, True)
        rows = Z[moved]
        moments += Moments.of(rows, projected.labels[moved], k, scatter=False)
        moments -= Moments.of(rows, labels[moved], k, scatter=False)
        kept, labels = directions, projected.labels
    return Pursuit(kept, labels, history, False)


def _index(index: str, run: Run, spread: float) -> float:
    """The index of k-means' result in a projection whose total scatter is given."""
    if index == "bock":
        return float(run.moments.weights @ (run.moments.means**2).sum(axis=1))
    return float(spread / run.cost) if run.cost > _LEAST_SCATTER * spread else np.inf


def bock(pulls: Array, q: int) -> Array:
    """The q leading eigenvectors of B.

    It has rank below k; principal axes fill any places beyond that.
    """
    _, lengths, axes = np.linalg.svd(pulls, full_matrices=False)
    known = axes[lengths > _THINNEST * lengths[0]][:q]
    return complete(known, known[:0], q - len(known))


def docv(total: Array, pulls: Array, q: int) -> Array:
    """q orthonormal directions, each the best for dDOCV given those before it.

    If those have scatter t in all and b between the clusters, the next unit vector w
    makes wᵀ(B + bI)w over wᵀ(T + tI)w greatest.
    """
    if not total.all():
        return np.eye(q, len(total))
    found = np.empty((0, len(total)))
    for _ in range(q):
        t = (found**2 @ total).sum()
        b = ((found @ pulls.T) ** 2).sum()
        # With w = scale × u, the denominator is the squared length of u.
        scale = 1 / np.sqrt(total + t)
        w = scale * leading_vector(pulls * scale, b * scale**2, found * scale)
        found = complete(found, w[None] / np.linalg.norm(w), 1)
    return found


def leading_vector(low: Array, diagonal: Array, taken: Array) -> Array:
    """The unit u, orthogonal to the rows ``taken``, with most |low u|² + Σ diagonal u².

    If that greatest value is λ, then (λ − diagonal) u is a mix of the rows of ``low``
    and ``taken``, by Lagrange's rule. So a guess at λ gives a space of few dimensions
    in which to seek u. The best u there gives a better guess, and a few rounds end at
    the answer, with no d × d matrix ever formed.
    """
    # With these axes in the space, no guess is below the rest of the diagonal.
    highest = np.argsort(diagonal)[-(len(taken) + 1) :]
    axes = highest[:, None] == np.arange(len(diagonal))
    rows = np.vstack([low, taken])
    # No guess matters if the space is the whole, or if the diagonal is zero.
    at_once = len(taken) + len(axes) + len(rows) >= len(diagonal) or not diagonal.any()
    guess, gaps = -np.inf, np.ones(len(diagonal))
    while True:
        spanning = np.vstack([taken, axes, rows / gaps])
        basis = np.linalg.qr(spanning.T).Q[:, len(taken) :]
        pulled = low @ basis
        values, mixes = np.linalg.eigh(pulled.T @ pulled + basis.T * diagonal @ basis)
        if at_once or not values[-1] > guess * MARGIN:
            return basis @ mixes[:, -1]
        guess = abs(values[-1])
        gaps = np.maximum(guess - diagonal, EPS)
        gaps[highest] = np.inf


def log_wilks(principal: Principal, labels: Array, k: int) -> float:
    """log(det W / det T): how little of the scatter lies within the clusters.

    With T made the identity, W differs from it only in the span of the means.
    """
    scale = 1 / np.sqrt(np.where(principal.total > 0, principal.total, 1))
    means = Moments.of(principal.Z, labels, k, scatter=False).means
    span = scale[:, None] * np.linalg.qr((means * scale).T).Q
    deviations = principal.Z @ span - (means @ span)[labels]
    widths = np.linalg.svd(deviations, compute_uv=False)
    return float(2 * np.log(np.maximum(widths, _THINNEST)).sum())
