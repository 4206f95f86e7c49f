"""The clustering procedure (Figure 4 of the report)."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain
from math import ceil

import numpy as np

from flatclust._parallel import Threads
from flatclust._rounding import Rounding
from flatclust._typing import Array
from flatclust.pursuit.index import DECIMALS
from flatclust.pursuit.sphering import MAX_RANK
from flatclust.pursuit.splitting import Cut, Splitter, along
from flatclust.pursuit.tree import Node

# A node is sparse if it has fewer rows per column than this: too few for eight pieces
# that each fill their space. There the index has many peaks of much the same height.
SPARSE_ROWS = 64
# The searches that vote on a sparse node's cut: the fewest that can make a majority.
N_VOTERS = 3
# Rounding is judged on this many searches' worth of rows. One search's sample of a
# large table would show few of the copies that its small nodes hold.
ROUNDING_SAMPLES = 16

Stops = Callable[[Cut], bool]


@dataclass(eq=False)
class _Bud:
    """A leaf that may yet be split. Its own generator makes the order irrelevant."""

    node: Node
    rows: Array
    depth: int
    rng: np.random.Generator


def sample_rows(rows: Array, size: int, rng: np.random.Generator) -> Array:
    """All of ``rows``, or ``size`` of them at random, in order."""
    if len(rows) <= size:
        return rows
    return rows[np.sort(rng.choice(len(rows), size, replace=False, shuffle=False))]


def _check_ranges(X: Array) -> None:
    half = X.max(axis=0) / 2 - X.min(axis=0) / 2
    if (extreme := (half > 1e100) | ((half > 0) & (half < 1e-100))).any():
        raise ValueError(
            f"The range of column {np.argmax(extreme)} is too large or too small to "
            "square. Rescale it to between 1e-100 and 1e100."
        )


@dataclass(eq=False)
class Grower:
    """Grows a tree on the rows ``X``, with leaves of at least ``min_rows``.

    ``blur`` says whether to guard against rounded readings and copied rows.
    ``progress`` is called with the number of rows in each leaf that is finished.
    """

    X: Array
    splitter: Splitter
    min_rows: int
    max_depth: int
    blur: bool
    team: Threads
    rng: np.random.Generator
    progress: Callable[[int], object]

    def __post_init__(self) -> None:
        self.first = _Bud(Node(len(self.X)), np.arange(len(self.X)), 0, self.rng)
        size = ROUNDING_SAMPLES * self.splitter.max_rows
        sample = self.X[sample_rows(self.first.rows, size, self.rng)]
        _check_ranges(sample.astype(float))
        self.rounding = Rounding(sample) if self.blur else None
        self.distinct = self.rounding.distinct if self.rounding else 1.0

    def view(
        self, X: Array, rows: Array, rng: np.random.Generator, size: int = 0
    ) -> Array:
        """What a search, or a sample of ``size``, sees of ``X[rows]``."""
        sample = X[sample_rows(rows, size or self.splitter.max_rows, rng)].astype(float)
        if self.rounding is None:
            return sample
        sample[:, ~self.rounding.varies] = 0
        return self.rounding.blur(sample, rng)

    def is_sparse(self, n_rows: int) -> bool:
        """Whether a node has few rows for the dimensions that are searched."""
        d = self.rounding.varies.sum() if self.rounding else self.X.shape[1]
        return bool(n_rows < SPARSE_ROWS * min(d, MAX_RANK))

    def _search(self, bud: _Bud) -> Iterator[Cut]:
        if bud.depth >= self.max_depth or len(bud.rows) < 2 * self.min_rows:
            return iter(())
        seen = self.view(self.X, bud.rows, bud.rng)
        min_rows = ceil(self.min_rows * len(seen) / len(bud.rows))
        return self.splitter.cuts(seen, bud.rng, min_rows)

    def _divide(self, bud: _Bud, min_rows: int) -> list[_Bud]:
        """The buds on either side of the node's cut, if both are big enough."""
        left = bud.node.goes_left(self.X, bud.rows)
        if not min_rows <= np.count_nonzero(left) <= len(left) - min_rows:
            return []
        sides = bud.rows[left], bud.rows[~left]
        return [
            _Bud(Node(len(rows)), rows, bud.depth + 1, np.random.default_rng(seed))
            for rows, seed in zip(sides, bud.rng.integers(2**63, size=2), strict=True)
        ]

    def _choose(self, bud: _Bud, cuts: Iterable[Cut], stops: Stops) -> list[_Bud]:
        """Give the node the first cut that passes, or else the best, for the record."""
        best = None
        for cut in cuts:
            best = best or cut
            _record(bud.node, cut)
            if not stops(cut) and (buds := self._divide(bud, self.min_rows)):
                return buds
        if best:
            _record(bud.node, best)
        return []

    def _vote(self, bud: _Bud, cuts: list[Cut], stops: Stops) -> list[Cut]:
        """Search again, and put first the passing cut that is most like the others.

        The first search alone decides whether to cut, so the test keeps its level.
        """
        if all(map(stops, cuts)):
            return cuts
        seeds = bud.rng.integers(2**63, size=N_VOTERS - 1)
        voters = [replace(bud, rng=np.random.default_rng(seed)) for seed in seeds]
        offered = chain(cuts, *self.team.map(self._search, voters))
        passed = [cut for cut in offered if not stops(cut)]
        X = self.X[bud.rows]
        sides = np.array([along(X, c.normal) < c.profile.threshold for c in passed])
        support = likeness(sides).sum(axis=1).round(DECIMALS)
        return [passed[i] for i in np.argsort(-support, kind="stable")]

    def until(self, stops: Stops, vote: bool = False) -> Node:
        """Split every leaf that has a cut of which ``stops`` is false.

        With ``vote``, the cut of a sparse node is chosen by several searches. Other
        nodes would gain nothing from that for thrice the time.
        """
        level = [self.first]
        while level:
            buds, level = level, []
            searched: list[Iterable[Cut]] = list(self.team.map(self._search, buds))
            for bud, cuts in zip(buds, searched, strict=True):
                if vote and self.is_sparse(len(bud.rows)):
                    cuts = self._vote(bud, list(cuts), stops)
                if children := self._choose(bud, cuts, stops):
                    bud.node.left, bud.node.right = (child.node for child in children)
                    level += children
                else:
                    self.progress(len(bud.rows))
        return self.first.node

    def to_count(self, n_leaves: int) -> Node:
        """Make the cut with the most rows × index, until there are ``n_leaves``.

        By the index alone, small nodes would win: chance gives them the highest.
        """
        # Each leaf that can be cut, with the two that would take its place.
        offers: list[tuple[_Bud, list[_Bud]]] = []
        buds = [self.first]
        for _ in range(n_leaves - 1):
            for bud, cuts in zip(buds, self.team.map(self._search, buds), strict=True):
                children = self._choose(bud, cuts, lambda cut: False)
                if children := children or self._force(bud):
                    offers.append((bud, children))
            if not offers:
                break
            worth = [(b.node.score * len(b.rows), len(b.rows)) for b, _ in offers]
            bud, buds = offers.pop(worth.index(max(worth)))
            bud.node.left, bud.node.right = (child.node for child in buds)
            self.progress(len(self.X) // (n_leaves - 1))
        return self.first.node

    def _force(self, bud: _Bud) -> list[_Bud]:
        """Cut a node that the search cannot, at the widest gap in any one column."""
        if bud.depth >= self.max_depth or len(bud.rows) < 2:
            return []
        values = np.sort(self.X[bud.rows].astype(float), axis=0)
        gaps = np.diff(values, axis=0)
        i, j = np.unravel_index(np.argmax(gaps), gaps.shape)
        node = bud.node
        node.normal = (np.arange(self.X.shape[1]) == j).astype(float)
        below, above = values[i : i + 2, j]
        node.offset = float(max(below / 2 + above / 2, np.nextafter(below, above)))
        node.score, node.profile = 0.0, None
        return self._divide(bud, 1)


def likeness(sides: Array) -> Array:
    """The squared correlation of each pair of cuts, given as rows of True and False."""
    centred = sides - sides.mean(axis=1, keepdims=True)
    products = centred @ centred.T
    squares = np.where(products.diagonal() > 0, products.diagonal(), 1)
    return products**2 / np.outer(squares, squares)


def _record(node: Node, cut: Cut) -> None:
    node.normal, node.offset = cut.normal, cut.profile.threshold
    node.score, node.profile = cut.profile.index, cut.profile
