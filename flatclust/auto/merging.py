"""The search from above: cut the rows too finely, and merge the pieces.

This finds many ordinary clusters, of which the first few would not pay for themselves.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from flatclust._typing import Array
from flatclust.auto.fit import Fit
from flatclust.auto.problem import Problem
from flatclust.flats.moments import Moments

LLOYD_STEPS = 4  # They move a cut into a gap nearby, where it parts no cluster.


def halve(
    X: Array, weights: Array, labels: Array, fewest: float, rng: np.random.Generator
) -> Array:
    """Halve each piece that weighs ``fewest`` or more, and the outliers, by 2-means.

    The halves of the jth piece get the labels 2j and 2j + 1.
    """
    labels = np.unique(labels, return_inverse=True)[1]
    k, d = labels.max() + 1, X.shape[1]
    whole = Moments.of(X, labels, k, weights)
    large = (whole.weights >= fewest)[labels]
    # The first cut passes through the mean. It is square to a random direction, turned
    # towards those in which the piece is long.
    middles, ways = whole.means, (whole.scatter @ rng.normal(size=(k, d, 1)))[..., 0]
    for _ in range(LLOYD_STEPS):
        along = np.einsum("ij,ij->i", X - middles.take(labels, 0), ways.take(labels, 0))
        halves = 2 * labels + (large & (along > 0))
        means = Moments.of(X, halves, 2 * k, weights, scatter=False).means
        first, second = means[::2], means[1::2]
        middles, ways = (first + second) / 2, second - first
    return halves


@dataclass(frozen=True)
class Stage:
    """A point on the way down: its pieces, the owner of each first piece, its score."""

    k: int
    owners: Array
    score: float


class Merger:
    """The pieces of a fit, and what each merger of two would add to the score.

    Only moments are needed, so no row is looked at again.
    """

    def __init__(self, problem: Problem, fit: Fit) -> None:
        self.pool, self.moments = fit.sharing.pool, problem.pieces(fit)
        self.costs = self.pool.alone(self.moments)
        self.owners = np.arange(fit.k)
        self.rises = np.full((fit.k, fit.k), np.inf)
        self._compare(*np.tril_indices(fit.k, -1))

    def step(self) -> float:
        """Merge the cheapest pair, and return the rise in the score."""
        gone, kept = np.unravel_index(self.rises.argmin(), self.rises.shape)
        rise = self.rises[gone, kept]
        self.costs[kept] += self.costs[gone] + rise
        both = self.moments[[int(kept)]] + self.moments[[int(gone)]]
        for name, values in vars(both).items():
            getattr(self.moments, name)[kept] = values[0]
        self.owners = np.where(self.owners == gone, kept, self.owners)

        self.rises[gone] = self.rises[:, gone] = np.inf
        others = np.unique(self.owners[self.owners != kept])
        self._compare(np.full(len(others), kept), others)
        return float(rise)

    def _compare(self, a: Array, b: Array) -> None:
        together = self.pool.alone(self.moments[a] + self.moments[b])
        self.rises[a, b] = self.rises[b, a] = together - self.costs[a] - self.costs[b]


def stages(problem: Problem, fit: Fit) -> Iterator[Stage]:
    """Every stage from the pieces of a fit down to two. One is always a candidate."""
    merger, score = Merger(problem, fit), 0.0
    for k in range(fit.k, 2, -1):
        yield Stage(k, merger.owners, score)
        score += merger.step()
    yield Stage(2, merger.owners, score)
