"""The bounded sample of the rows on which every start works."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from flatclust._parallel import Threads
from flatclust._typing import Array
from flatclust.flats.geometry import Flats, Shape
from flatclust.flats.rows import Rows
from flatclust.starts.standings import Standings

SAMPLE_ROWS = 4096  # Enough to show a few clusters, however many rows there are.


@dataclass(frozen=True)
class Sample:
    """Distinct rows with positive weights, so that copies and weights act alike."""

    X: Array
    weights: Array
    team: Threads = field(default_factory=Threads)

    @classmethod
    def of(cls, rows: Rows, size: int, rng: np.random.Generator) -> Self:
        X, weights = rows.sample(max(size, SAMPLE_ROWS), rng)
        keep = weights > 0
        X = np.ascontiguousarray(X[keep], dtype=float)
        X += 0.0  # Makes −0.0 into 0.0.
        # Keep the data's order: a sorted one would change under rotation.
        seen: dict[bytes, int] = {}
        first = [seen.setdefault(row.tobytes(), i) for i, row in enumerate(X)]
        distinct = list(seen.values())
        del seen
        weights = np.bincount(first, weights[keep])[distinct]
        X = X if len(distinct) == len(X) else X[distinct]
        return cls(X, weights, rows.team)

    def distinct(self, k: int, rng: np.random.Generator) -> Array:
        """k rows drawn by weight without replacement, or all there are, repeated."""
        arrival = rng.exponential(size=len(self.X)) / self.weights
        return self.X[np.resize(np.argsort(arrival)[:k], k)]

    def standings(self, flats: Flats) -> Standings:
        """How these rows stand to some flats."""
        return Standings.of(flats.costs(self.X))


def span(shape: Shape, k: int) -> int:
    """Twice the directions that k flats can take up: enough to tell them apart."""
    return 2 * k * (shape.dim + 1)
