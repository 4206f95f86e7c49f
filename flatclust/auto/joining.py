"""Joining the pieces of one cluster.

Real clusters are not bell-shaped, and with enough rows any departure pays for a piece:
a square becomes patches, and a ring a polygon. Neighbouring pieces are joined if no
valley parts them, or if they follow one parabola. Flats that cross or meet at a corner
have no valley either, but there the evidence for two pieces is strong.
"""

import numpy as np

from flatclust._typing import Array
from flatclust.auto.fit import Fit
from flatclust.auto.pieces import Piece, neighbours, pieces_of, union
from flatclust.auto.problem import Problem
from flatclust.auto.sharing import Pool

# The density between two centres is smoothed over this share of their distance.
SMOOTHING = 1 / 8
STATIONS = np.linspace(0, 1, 21)  # Where it is measured: closer than it is smoothed.
# A valley's floor is under this share of its rim. So smoothed, two equal normals four
# deviations apart have 0.4, and the halves of an even spread have 1 but for chance.
VALLEY = 0.7
# Evidence for a cut is weak below this much for each row of the smaller piece. The
# sides of a polygon earn up to about 1.5, and thin lines that cross at least 3.
WEAK = 1.7
THIN_SPOT = 3  # Along a curve, chance leaves gaps that earn so many parameters' price.
# Patches of one even region are as dense as each other to within this factor. So a
# sparse piece never bridges two dense ones.
LEVEL = 4
# Two faces at a shallow edge are nearly a parabola. So in a scan, joining must win by
# the price of this many parameters, which are those of one piece.
EDGE = 10


def density_between(a: Piece, b: Piece) -> Array:
    """The density from one centre to the other, seen along Fisher's direction."""
    gap = b.centre - a.centre
    way = np.linalg.solve(a.covariance + b.covariance, gap)
    way /= way @ gap or 1  # So that the centres lie at 0 and 1.
    places = (np.vstack([a.X, b.X]) - a.centre) @ way
    bells = np.exp(-(((STATIONS[:, None] - places) / SMOOTHING) ** 2) / 2)
    return bells @ np.concatenate([a.weights, b.weights])


def has_valley(density: Array) -> bool:
    """Whether a density anywhere lies well below a peak on each side."""
    highest_before = np.maximum.accumulate(density)
    highest_after = np.maximum.accumulate(density[::-1])[::-1]
    rims = np.minimum(highest_before, highest_after)
    return bool((density < VALLEY * rims).any())


def straightened(problem: Problem, piece: Piece, q: int) -> Piece:
    """A piece less the parabola that it follows along its first q axes."""
    offsets = piece.X - piece.centre
    along = offsets @ piece.axes[:q].T
    across = offsets - along @ piece.axes[:q]
    # Regress what lies across on all products of two of 1 and the places along.
    linear = np.column_stack([np.ones(len(along)), along / piece.variances[:q] ** 0.5])
    quadratic = linear[:, np.triu_indices(q + 1)].prod(axis=1)
    root = np.sqrt(piece.weights)[:, None]
    coefficients = np.linalg.lstsq(root * quadratic, root * across)[0]
    return Piece(problem, piece.rows, piece.X - quadratic @ coefficients)


def belong_together(
    problem: Problem, pool: Pool, a: Piece, b: Piece, margin: float
) -> bool:
    """Whether two neighbouring pieces are one cluster, with ``margin`` to spare."""
    apart = pool.alone(a.moments)[0] + pool.alone(b.moments)[0]

    def gain_from_cutting(whole: Piece) -> float:
        return float(pool.alone(whole.moments)[0] - apart + margin)

    # Are they patches of one even region?
    both = union(problem, a, b)
    level = abs(a.log_density - b.log_density) < np.log(LEVEL)
    weak = gain_from_cutting(both) < WEAK * min(a.size, b.size)
    if level and weak and not has_valley(density_between(a, b)):
        return True

    # Or parts of one curve, or curved sheet? Each way that it can bend is a parameter.
    d = len(both.centre)
    q = 2 if d > 2 and a.is_sheet(2) and b.is_sheet(2) else 1
    curve, bends = straightened(problem, both, q), (d - q) * q * (q + 1) / 2
    return gain_from_cutting(curve) < (THIN_SPOT - bends) * problem.price


def clusters_of(problem: Problem, fit: Fit, *, faces: bool) -> Array:
    """The cluster of each piece, numbered from zero."""
    owners, pieces = np.arange(fit.k), pieces_of(problem, fit)
    margin = EDGE * problem.price if faces else 0
    for i, j in np.argwhere(np.triu(neighbours(fit))):
        if owners[i] == owners[j]:
            continue
        if belong_together(problem, fit.sharing.pool, pieces[i], pieces[j], margin):
            owners[owners == owners[j]] = owners[i]
    return np.unique(owners, return_inverse=True)[1]
