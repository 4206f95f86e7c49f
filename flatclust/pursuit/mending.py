"""The default's last step: join the leaves that no valley parts, and regrow."""

from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from flatclust._typing import Array
from flatclust.pursuit.growth import Grower, Stops, sample_rows
from flatclust.pursuit.pieces import dip, fisher, join, trade
from flatclust.pursuit.projections import unit
from flatclust.pursuit.regrowing import Plane, Regrower, border
from flatclust.pursuit.sphering import inliers, sphere
from flatclust.pursuit.splitting import Cut
from flatclust.pursuit.stopping import FLAT_SEPARATION, has_valley, is_corridor
from flatclust.pursuit.tree import Node, Tree

# Mending takes time and memory in rows × pieces. So it reads a sample with this many
# rows of the least cluster allowed, and is not tried if more pieces could fit.
ROWS_PER_PIECE, MAX_PIECES = 64, 500
# A valley's floor as a share of its rim. A deep one parts any two pieces or groups; a
# shallow one only groups that are further apart than the halves of an even spread.
DEEP, SHALLOW = 0.3, 0.75
# Between groups, a valley must be this many standard errors deep. Even and skewed
# clouds pass the null test, and show smaller dips by chance.
CLEAR_ERRORS = 3
# An index that shows a valley even where the rows are too few to measure its depth.
PLAIN_INDEX = 2.5
# A search can lift a few rows per column off the tail of any cloud. So a shallow
# valley beside fewer than this many shows nothing.
CRUMB_ROWS = 4
# A small even cloud passes the null test, but seldom by this factor.
MARGIN = 1.75


class Mender:
    """Keeps two groups of rows apart only by a valley of which ``stops`` is false."""

    def __init__(self, grower: Grower, stops: Stops) -> None:
        self.grower, self.stops, self.labels = grower, stops, count()

    def mend(self, tree: Tree) -> Tree:
        """The tree with labelled leaves, of which several may make one cluster."""
        grower = self.grower
        size = ROWS_PER_PIECE * len(grower.X) // grower.min_rows
        seen = grower.view(grower.X, grower.first.rows, grower.rng, size)
        root = self._branch(tree, seen, grower.max_depth)
        return _without_crumbs(replace(tree, root=root), grower.X, grower.min_rows)

    def _branch(self, tree: Tree, X: Array, levels: int) -> Node:
        """Keep the cuts from the root down that can stand, and redo the rest."""
        node = tree.root
        if node.is_leaf:
            return replace(node, label=next(self.labels))
        if not self._stands(node, _n_varying(X)):
            return self._redo(tree, X, levels)
        goes_left = node.goes_left(X)
        left, right = (
            self._branch(replace(tree, root=child), X[side], levels - 1)
            for child, side in zip(node.children, (goes_left, ~goes_left), strict=True)
        )
        return replace(node, left=left, right=right)

    def _stands(self, node: Node, n_columns: int) -> bool:
        """Whether mending could not better a cut.

        An empty corridor slices no cluster. And a sparse node has too few rows to fit
        pieces to, so there a valley is believed if it passed by a wide margin.
        """
        assert node.normal is not None and node.profile is not None
        cut = Cut(node.normal, node.profile, node.profile.counts.sum(), n_columns)
        if is_corridor(cut.profile):
            return True
        smaller_side = min(child.n_rows for child in node.children)
        weakened = replace(cut.profile, depth=cut.profile.depth / MARGIN)
        return (
            self.grower.is_sparse(node.n_rows)
            and smaller_side >= CRUMB_ROWS * n_columns
            and has_valley(cut.profile)
            and not self.stops(replace(cut, profile=weakened))
        )

    def _redo(self, tree: Tree, X: Array, levels: int) -> Node:
        """Let the leaves trade rows, join those with no valley between, and regrow."""
        grower, n_columns = self.grower, _n_varying(X)
        planes = [
            Plane(node.normal, node.offset)
            for node, _ in tree.walk()
            if node.children and node.normal is not None
        ]
        # The rows are seen along the directions that were cut, and no others.
        span = np.array([plane.normal for plane in planes])
        if len(planes) >= n_columns:
            span = np.eye(X.shape[1])
        X = X[inliers(X @ span.T, grower.splitter.min_share)]
        sphered = sphere(X @ span.T)
        Z = sphered.columns.T.astype(float)

        piece, neighbours = trade(Z, tree.apply(X))
        valleys = _Valleys(X, Z, n_columns, grower, self.stops)
        touching = [
            (p, q)
            for p, q in neighbours
            if not valleys.part_pieces(*(np.flatnonzero(piece == r) for r in (p, q)))
        ]
        group = join(Z, piece, touching, valleys.part_groups)

        for p, q in neighbours:
            A, B = piece == p, piece == q
            if group[A][0] != group[B][0]:
                normal = unit(sphered.restore(fisher(Z[A], Z[B])[0]) @ span)
                planes.append(border(X[A], X[B], normal))
        labels = np.array([next(self.labels) for _ in range(group.max() + 1)])
        root = Regrower(X, labels[group], planes, grower.splitter.index).grow(levels)
        if root.is_leaf:
            return replace(tree.root, label=root.label, left=None, right=None)
        return root


@dataclass(frozen=True, eq=False)
class _Valleys:
    """Looks for a valley between the rows A and B of ``X``, which sphered is ``Z``."""

    X: Array
    Z: Array
    n_columns: int
    grower: Grower
    stops: Stops

    def part_pieces(self, A: Array, B: Array) -> bool:
        """Whether a deep valley, which chance does not explain, lies between them."""
        direction, _ = fisher(self.Z[A], self.Z[B])
        floor, _ = self._dip(A, B, direction)
        if floor > DEEP:
            return False
        cut = self._cut(A, B, direction)
        return cut is not None and not self.stops(cut)

    def part_groups(self, A: Array, B: Array) -> bool:
        """Whether a clear valley, which chance does not explain, lies between them."""
        direction, separation = fisher(self.Z[A], self.Z[B])
        floor, errors = self._dip(A, B, direction)
        if floor > (SHALLOW if separation > FLAT_SEPARATION else DEEP):
            return False
        cut = self._cut(A, B, direction)
        if cut is None:
            return False
        is_crumb = min(len(A), len(B)) < CRUMB_ROWS * self.n_columns
        is_plain = cut.profile.index > PLAIN_INDEX and not is_crumb
        if errors < CLEAR_ERRORS and not is_plain:
            return False
        # The test allows for a search, so a cut that fails it is given one.
        return not self.stops(cut) or self._search_finds_a_cut(A, B)

    def _dip(self, A: Array, B: Array, direction: Array) -> tuple[float, float]:
        return dip(self.Z[A] @ direction, self.Z[B] @ direction, self.grower.distinct)

    def _cut(self, A: Array, B: Array, direction: Array) -> Cut | None:
        splitter, rows = self.grower.splitter, np.concatenate([A, B])
        profile = splitter.index.profile(self.Z[rows] @ direction)
        n_rows = min(len(rows), splitter.max_rows)
        return Cut(direction, profile, n_rows, self.n_columns) if profile else None

    def _search_finds_a_cut(self, A: Array, B: Array) -> bool:
        splitter, rng = self.grower.splitter, self.grower.rng
        rows = sample_rows(np.concatenate([A, B]), splitter.max_rows, rng)
        return not all(map(self.stops, splitter.cuts(self.X[rows], rng)))


def _n_varying(X: Array) -> int:
    return int(np.count_nonzero((X[:1] != X).any(axis=0)))


def _without_crumbs(tree: Tree, X: Array, min_rows: int) -> Tree:
    """Count every row, and drop each leaf that is empty or in too small a cluster."""
    while True:
        for node, rows in tree.route(X):
            node.n_rows = len(rows)
        leaves = tree.leaves
        labels = np.array([leaf.label for leaf in leaves])
        in_leaf = np.array([leaf.n_rows for leaf in leaves])
        in_cluster = np.bincount(labels, in_leaf)[labels]
        sizes = np.where(in_leaf > 0, in_cluster, 0)
        if tree.root.is_leaf or sizes.min() >= min_rows:
            return tree
        tree = replace(tree, root=_without(tree.root, leaves[sizes.argmin()]))


def _without(node: Node, leaf: Node) -> Node:
    """The branch in which the sibling of ``leaf`` has taken over its rows."""
    if not (node.left and node.right):
        return node
    if leaf in node.children:
        return node.right if leaf is node.left else node.left
    left, right = _without(node.left, leaf), _without(node.right, leaf)
    same = left.is_leaf and right.is_leaf and left.label == right.label
    return left if same else replace(node, left=left, right=right)
