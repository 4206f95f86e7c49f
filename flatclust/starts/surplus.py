"""The start for points: place too many, and merge them."""

import numpy as np

from flatclust._typing import Array
from flatclust.flats.alternation import alternate
from flatclust.flats.geometry import Flats, Shape
from flatclust.flats.rows import LocalRows
from flatclust.starts.merging import ward
from flatclust.starts.sample import Sample

SURPLUS = 3  # Centres placed for each one wanted.
# A batch adds one centre for this many placed. A larger one would spend itself on the
# farthest cluster, where clusters lie at very different distances.
GROWTH = 8
EMPTY_SHARE = 1e-12  # Of the lightest row: the weight of a centre that won no row.
TINY = 1e-300  # Keeps the logarithm of a cost of zero finite.


def surplus(sample: Sample, shape: Shape, k: int, rng: np.random.Generator) -> Flats:
    """Too many centres, drawn by their cost a batch at a time, then merged down to k.

    The surplus leaves hardly a cluster without a centre, and takes few passes to draw
    (Bahmani et al., 2012).
    """
    X, weights = sample.X, sample.weights
    wanted = min(SURPLUS * k, len(X))
    if wanted <= k:
        return Flats.points(sample.distinct(k, rng))
    centres = Flats.points(X[_draw_by_cost(sample, wanted, rng)])
    rows = LocalRows(X, weights, wanted, False, sample.team)
    moments = alternate(rows, shape, centres, max_iter=1, tol=0).moments
    sizes = moments.weights + EMPTY_SHARE * weights.min()
    return Flats.points(ward(moments.means, sizes, k))


def _draw_by_cost(sample: Sample, wanted: int, rng: np.random.Generator) -> Array:
    """Indices of rows, drawn by their weight times their cost to earlier batches."""
    X = sample.X
    chosen, costs = np.empty(0, np.intp), np.ones(len(X))
    while len(chosen) < wanted:
        count = min(len(chosen) // GROWTH + 1, wanted - len(chosen))
        # The first to arrive, in a race of exponential waits, are a weighted draw.
        waits = rng.exponential(size=len(X)) / sample.weights
        arrival = np.log(waits) - np.log(costs + TINY)
        batch = np.argpartition(arrival, count - 1)[:count]
        _, to_batch = Flats.points(X[batch]).nearest(X)
        costs = np.minimum(costs, to_batch) if len(chosen) else to_batch
        chosen = np.append(chosen, np.sort(batch))
    return chosen
