"""Which points touch, and which way the surface faces at each."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.spatial import KDTree

from flatclust._parallel import Threads
from flatclust._typing import Array
from flatclust.patches import kernels

NEIGHBOURS = 12  # On a square lattice, about two steps each way.
# The nearest of them give the way that a point faces. Along a line, all twelve would
# reach round the corners of a short segment.
FACING_PER_AXIS = 4
# A stray point has nearest neighbours too, however far off. It touches one only from
# within this multiple of that one's own reach, so density may fall, but not jump.
STRETCH = 2
BLOCK = 2**12  # Points searched together: their results stay in the cache.
LEAF = 16  # Points in a leaf of the k-d tree: room for one neighbourhood.


def search_tree(points: Array) -> KDTree:
    """A k-d tree that cuts at midpoints, which is quicker to build than at medians."""
    return KDTree(points, leafsize=LEAF, balanced_tree=False)


def blocks(count: int) -> list[slice]:
    """Slices that cover ``count`` points, each of which is one task for a thread."""
    return [slice(start, start + BLOCK) for start in range(0, count, BLOCK)]


@dataclass(frozen=True)
class Graph:
    """Points, each linked to its nearest neighbours.

    Attributes
    ----------
    points : ndarray of shape (n, d)
    neighbours : ndarray of shape (n, n_neighbours)
        Nearest first, and so beginning with the point itself. It also stands in for
        any neighbour that it does not touch.
    reach : ndarray of shape (n,)
        The distance to the furthest of those neighbours.
    facing : ndarray of shape (n, d)
        The normal of the neighbourhood's own plane.
    thickness : ndarray of shape (n,)
        The neighbourhood's RMS distance from that plane.
    """

    points: Array
    neighbours: Array
    reach: Array
    facing: Array
    thickness: Array

    @classmethod
    def of(
        cls, points: Array, team: Threads, advance: Callable[[float], object]
    ) -> Self:
        """Link the points. ``advance`` is told each share of the work that is done."""
        n, d = points.shape
        count, tree = min(NEIGHBOURS, n), search_tree(points)
        neighbours, reach = np.empty((n, count), np.int32), np.empty(n)
        facing, thickness = np.empty((n, d), np.float32), np.empty(n)

        def link(block: slice) -> float:
            ranks = range(1, count + 1)  # A count of one would lose an axis.
            distances, neighbours[block] = tree.query(points[block], ranks)
            reach[block] = distances[:, -1]
            nearest = np.ascontiguousarray(neighbours[block, : FACING_PER_AXIS * d])
            kernels.fit_neighbourhoods(points, nearest, facing[block], thickness[block])
            return len(distances) / n

        for share in team.map(link, blocks(n)):
            advance(share)
        kernels.cut_long_links(points, neighbours, STRETCH * reach)
        return cls(points, neighbours, reach, facing, thickness)
