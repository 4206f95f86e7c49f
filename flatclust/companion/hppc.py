"""The protocol of the HPPC report's experiments, and the drawing of a 2-D tree."""

from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy.optimize import linear_sum_assignment

from flatclust._parallel import serial_blas
from flatclust._typing import Array
from flatclust.datasets import (
    load_crabs,
    load_diabetes,
    load_glass,
    load_shuttle,
    make_bolton,
)
from flatclust.pursuit.hppc import HPPC
from flatclust.pursuit.index import Index
from flatclust.pursuit.projections import random_directions
from flatclust.pursuit.tree import Node, Tree

Result = TypeVar("Result")


def seven_sets() -> dict[str, tuple[Array, Array]]:
    """The rows and numbered classes of each set in Figure 17, in their own units."""
    sets = {f"bolton_{k}": make_bolton(k, random_state=0) for k in (2, 4, 8)}
    for name, load in {
        "crab": load_crabs,
        "glass": load_glass,
        "diabetes": load_diabetes,
        "shuttle": load_shuttle,
    }.items():
        data = load()
        sets[name] = data.data, np.unique(data.target, return_inverse=True)[1]
    return sets


def for_seeds(run: Callable[[int], Result], n_runs: int = 50) -> list[Result]:
    """``run(0)``, ``run(1)`` and so on."""
    with serial_blas:
        return [run(seed) for seed in range(n_runs)]


def grow_trees(X: Array, n_runs: int = 50, **options: Any) -> list[Tree]:
    """The trees of ``HPPC(**options)`` with seeds 0, 1 and so on."""
    model = HPPC(n_jobs=1, **options)
    return for_seeds(lambda s: model.set_params(random_state=s).fit(X).tree_, n_runs)


def regrow(tree: Tree, X: Array, critical: float, seed: int, **options: Any) -> Tree:
    """A tree of the report's preset, as if it had been grown with ``stop=critical``.

    A node's search does not depend on the critical value, so the searches are reused:
    cuts that fail are undone, and a leaf whose best cut passes is cut and grown on.
    """
    tree = tree.prune(lambda node: node.score <= critical)
    rng, depths = np.random.default_rng([seed, 1]), dict(tree.walk())
    model = HPPC(preset="report", stop=critical, random_state=rng, n_jobs=1, **options)
    for node, rows in list(tree.route(X)):
        if node.is_leaf and node.score > critical:
            model.set_params(max_depth=9 - depths[node])
            left = node.goes_left(X, rows)
            node.left = model.fit(X[rows[left]]).tree_.root
            node.right = model.fit(X[rows[~left]]).tree_.root
    return tree


def null_indices(n_rows: int, seeds: Iterable[int] = range(400)) -> Array:
    """Section 3.3.6: the index of normal clouds, each along 100 random directions."""
    rngs = (np.random.default_rng([n_rows, seed, 1]) for seed in seeds)
    pairs = (
        (rng.normal(size=(n_rows, 8)), random_directions(100, 8, random_state=rng))
        for rng in rngs
    )
    return np.array([Index().score(*pair) for pair in pairs])


def scores(y: Array, labellings: Iterable[Array]) -> pd.DataFrame:
    """One row of scores for each labelling. Classes and clusters count from 0."""
    return pd.DataFrame(_score(y, labels) for labels in labellings)


def _score(y: Array, labels: Array) -> dict[str, float]:
    """Every score from one table of counts, with a row for each cluster."""
    n, k = len(y), y.max() + 1
    cells = np.bincount(np.intp(k) * labels + y, minlength=k * (labels.max() + 1))
    table = cells.reshape(-1, k)
    clusters, classes = table.sum(axis=1), table.sum(axis=0)
    # The pairs of rows that share a cell, a cluster or a class.
    both, a, b = (float(m @ (m - 1)) for m in (cells, clusters, classes))
    chance = a * b / (n * (n - 1))
    return {
        "accuracy": table[linear_sum_assignment(table, maximize=True)].sum() / n,
        "leaves": np.count_nonzero(clusters),
        "ARI": 1.0 if both == a == b else (both - chance) / ((a + b) / 2 - chance),
        "purity": table.max(axis=1).sum() / n,
        "one cluster": classes.max() / n,
    }


def summary(
    runs: dict[Any, pd.DataFrame], printed: dict[Any, dict[str, str]] | None = None
) -> pd.DataFrame:
    """A row for each table of :func:`scores`, led by the ``printed`` figures."""
    rows = {}
    for name, table in runs.items():
        theirs = printed[name] if printed else None
        accuracy, means = table["accuracy"], table.mean()
        ours = accuracy.agg(["mean", "std", "median", "min", "max"])
        rows[name] = {
            **({"published": f"{theirs['mean']} ± {theirs['sd']}"} if theirs else {}),
            **ours.rename({"std": "sd"}).map(_three_places),
            "leaves": f"{means['leaves'] + _NUDGE:.1f}",
            **means[["ARI", "one cluster"]].map(_three_places),
        }
    return pd.DataFrame(rows).T


# Means of counts often end in an exact 5. This rounds them up on every processor.
_NUDGE = 1e-9


def _three_places(value: float) -> str:
    return f"{round(value + _NUDGE, 3) + 0.0:.3f}"


def draw_cuts(ax: Axes, tree: Tree, lw: float = 0.9) -> None:
    """Draw a tree on two columns: each cut as a segment across its own cell."""
    (x0, x1), (y0, y1) = ax.get_xlim(), ax.get_ylim()

    def draw(node: Node, corners: Array) -> None:
        if node.is_leaf or len(corners) < 3:
            return
        side = corners @ node.normal - node.offset
        cells: tuple[list[Array], list[Array]] = [], []
        ends = []
        for a, b, s, t in zip(
            corners, np.roll(corners, -1, 0), side, np.roll(side, -1), strict=True
        ):
            cells[int(s >= 0)].append(a)
            if (s >= 0) != (t >= 0):
                ends.append(a + (b - a) * s / (s - t))
                cells[0].append(ends[-1])
                cells[1].append(ends[-1])
        if ends:
            ax.plot(*np.transpose(ends), color="black", lw=lw)
        for child, cell in zip(node.children, cells, strict=True):
            draw(child, np.array(cell))

    draw(tree.root, np.array([(x0, y0), (x1, y0), (x1, y1), (x0, y1)]))
    ax.set(xlim=(x0, x1), ylim=(y0, y1))
