"""Carries patches from the thinned scan to any points: those of the fit, or new."""

from dataclasses import dataclass, replace

import numpy as np

from flatclust._parallel import Threads
from flatclust._typing import Array
from flatclust.patches import kernels
from flatclust.patches.graph import blocks, search_tree
from flatclust.patches.planes import Planes, moments_of, rename, sizes_of
from flatclust.patches.thinning import Cubes

OFFERS = 4  # Thinned points that offer a cube their planes: enough for a corner.
# The share of its reach within which a point offers its plane, by number of columns.
# Along a line, a dozen neighbours reach much further than they do over a surface.
RANGE = {2: 0.5, 3: 1.0}
REFITS = 2  # The first sheds what cubes on an edge mixed in; the second changes little.


@dataclass(frozen=True)
class Surface:
    """Planes, and the thinned points that say where each of them exists.

    Attributes
    ----------
    planes : Planes
    points : ndarray of shape (n, d)
    labels : ndarray of shape (n,)
    reach : ndarray of shape (n,)
        The size of each point's neighbourhood. Beyond it lies an edge, or a hole.
    tolerance : float
    """

    planes: Planes
    points: Array
    labels: Array
    reach: Array
    tolerance: float

    def offers(self, points: Array, cubes: Cubes, team: Threads) -> Array:
        """The patches near each cube, of shape (n_cubes, OFFERS), with −1 for none."""
        count, tree = min(OFFERS, len(self.points)), search_tree(self.points)
        offers = np.empty((len(cubes.member), count), np.int32)

        def search(block: slice) -> None:
            centers = cubes.centers(points, block)
            distances, near = tree.query(centers, range(1, count + 1))
            within = distances <= RANGE[points.shape[1]] * self.reach[near]
            offers[block] = np.where(within, self.labels[near], -1)

        list(team.map(search, blocks(len(offers))))
        return offers

    def label(self, points: Array, cubes: Cubes, offers: Array) -> Array:
        """The nearest plane on offer to each point, if it is within the tolerance."""
        labels = np.empty(len(points), np.int32)
        planes = self.planes.normals, self.planes.offsets
        kernels.nearest_plane(
            points, cubes.of_point, offers, *planes, self.tolerance, labels
        )
        return labels

    def select(self, patches: Array, offers: Array) -> tuple["Surface", Array]:
        """The surface and its offers with only these ``patches``, in this order."""
        names = np.full(len(self.planes.offsets), -1)
        names[patches] = np.arange(len(patches))
        planes, labels = self.planes[patches], rename(self.labels, names)
        return replace(self, planes=planes, labels=labels), rename(offers, names)


def settle(
    surface: Surface,
    points: Array,
    cubes: Cubes,
    place: Array,
    min_size: int,
    team: Threads,
) -> tuple[Surface, Array]:
    """Refit the planes to all the points, and label those, the largest patch first.

    ``place`` gives the point of each row. Labelling comes last, so that the labels
    are within the tolerance of the final planes, and are those that ``predict`` gives.
    """
    offers, k = surface.offers(points, cubes, team), len(surface.planes.offsets)
    labels = surface.label(points, cubes, offers)
    for _ in range(REFITS):
        surface = replace(surface, planes=Planes.through(moments_of(points, labels, k)))
        labels = surface.label(points, cubes, offers)

    # A patch may have lost its points to its neighbours.
    large = np.flatnonzero(sizes_of(labels, k) >= min_size)
    surface, offers = surface.select(large, offers)

    row_labels = surface.label(points, cubes, offers)[place]
    largest_first = np.argsort(-sizes_of(row_labels, len(large)), kind="stable")
    surface, offers = surface.select(largest_first, offers)
    return surface, surface.label(points, cubes, offers)
