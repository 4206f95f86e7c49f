"""The thinned scan: about one point per cube that a surface passes through."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from flatclust._parallel import Threads
from flatclust._typing import Array
from flatclust.patches.graph import blocks, search_tree

# On a dense scan the tails of the noise fill a layer of cubes on each side of a
# surface, and would make patches of their own. So a cube is left out if one that is
# next to it holds over this many times as many points.
FAINT = 3
ADJACENT = 9  # The nearest cubes: itself, those at its faces, and two to spare.


@dataclass(frozen=True)
class Cubes:
    """The occupied cubes of a grid, numbered in the order of their coordinates.

    Attributes
    ----------
    side : float
    of_point : ndarray of shape (n_points,)
        The cube of each point.
    member : ndarray of shape (n_cubes,)
        A point of each cube.
    """

    side: float
    of_point: Array
    member: Array

    @classmethod
    def of(cls, points: Array, side: float) -> Self:
        """The grid has a cube centred on the origin."""
        cube = np.zeros(len(points), np.int64)
        # Renumbering after each axis keeps the numbers small, however wide the scan.
        for column in points.T:
            layer, layers = pd.factorize(np.rint(column / side), sort=True)
            cube = pd.factorize(cube * len(layers) + layer, sort=True)[0]
        member = np.empty(cube.max(initial=-1) + 1, np.int32)
        member[cube] = np.arange(len(points), dtype=np.int32)
        return cls(side, cube.astype(np.int32), member)

    def thin(self, points: Array, team: Threads) -> Array:
        """The mean of each cube's points, except in the faint cubes."""
        counts = np.bincount(self.of_point)
        means = np.empty((len(counts), points.shape[1]))
        for axis, column in enumerate(points.T):
            means[:, axis] = np.bincount(self.of_point, column) / counts
        return means[~_faint(means, counts, team)]

    def centers(self, points: Array, cubes: slice) -> Array:
        """The centres of some of the cubes."""
        return np.rint(points[self.member[cubes]] / self.side) * self.side


def _faint(means: Array, counts: Array, team: Threads) -> Array:
    """Whether each cube is outweighed by one that is next to it."""
    faint, heavy = np.zeros(len(means), bool), np.flatnonzero(counts > FAINT)
    if len(means) <= ADJACENT or len(heavy) == 0:
        return faint
    tree = search_tree(means)

    def outweighed(block: slice) -> Array:
        cubes = heavy[block]
        _, near = tree.query(means[cubes], ADJACENT)
        return near[FAINT * counts[near] < counts[cubes, None]]

    for cubes in team.map(outweighed, blocks(len(heavy))):
        faint[cubes] = True
    return faint
