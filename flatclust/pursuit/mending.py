"""The default's last step: join the leaves that no valley parts, and regrow."""

from dataclasses import replace
from itertools import count

import numpy as np

from flatclust._typing import Array
from flatclust.pursuit.growth import Grower, Stops
from flatclust.pursuit.pieces import fisher, join, trade
from flatclust.pursuit.projections import unit
from flatclust.pursuit.regrowing import Plane, Regrower, border
from flatclust.pursuit.sphering import inliers, sphere
from flatclust.pursuit.splitting import Cut
from flatclust.pursuit.stopping import has_valley, is_corridor
from flatclust.pursuit.tree import Node, Tree
from flatclust.pursuit.valleys import CRUMB_ROWS, Valleys

# Mending takes time and memory in rows × pieces. So it reads a sample with this many
# rows of the least cluster allowed, and is not tried if more pieces could fit.
ROWS_PER_PIECE, MAX_PIECES = 64, 500
# A small even cloud often passes the null test, but less often by this factor.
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
        return without_crumbs(replace(tree, root=root), grower.X, grower.min_rows)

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

        A corridor slices no cluster. And a sparse node has too few rows to fit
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
        splitter, n_columns = self.grower.splitter, _n_varying(X)
        planes = [
            Plane(node.normal, node.offset)
            for node, _ in tree.walk()
            if node.children and node.normal is not None
        ]
        # The rows are seen along the directions that were cut, and no others: a piece
        # has too few rows to be fitted in every column. Outliers would distort it.
        span = np.array([plane.normal for plane in planes])
        X = X[inliers(X @ span.T, splitter.min_share)]
        sphered = sphere(X @ span.T)
        Z = sphered.columns.T.astype(float)

        piece, neighbours = trade(Z, tree.apply(X))
        rows_of = [np.flatnonzero(piece == p) for p in range(piece.max() + 1)]
        valleys = Valleys(X, Z, n_columns, self.grower, self.stops)
        touching = [
            (p, q)
            for p, q in neighbours
            if not valleys.part_pieces(rows_of[p], rows_of[q])
        ]
        group = join(Z, piece, touching, valleys.part_groups)

        # Trading moved the borders off the old planes, so new planes are offered too.
        for p, q in neighbours:
            A, B = rows_of[p], rows_of[q]
            if group[A[0]] != group[B[0]]:
                normal = unit(sphered.restore(fisher(Z[A], Z[B])[0]) @ span)
                planes.append(border(X[A], X[B], normal))
        labels = np.array([next(self.labels) for _ in range(group.max() + 1)])
        root = Regrower(X, labels[group], planes, splitter.index).grow(levels)
        if root.is_leaf:
            return replace(tree.root, label=root.label, left=None, right=None)
        return root


def _n_varying(X: Array) -> int:
    return int(np.count_nonzero((X[:1] != X).any(axis=0)))


def without_crumbs(tree: Tree, X: Array, min_rows: int) -> Tree:
    """Count every row, and drop each leaf that is empty or in too small a cluster.

    Trading seldom takes a cluster below the least size, but that size is a promise.
    """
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
