"""Joining the pieces of one cluster.

Normal distributions describe a ring best as a polygon, and a square as patches. Pieces
that touch are joined if they fit one parabola, or if no valley parts them. Flats that
cross, or meet at a sharp corner, do neither.
"""

import numpy as np
from scipy.spatial.distance import cdist
from sklearn.neighbors import kneighbors_graph

from flatclust._typing import Array
from flatclust.flats import faces
from flatclust.flats.faces import MOST_DIMENSIONS, Piece, thickness
from flatclust.flats.mixture import Fit, Problem, n_parameters
from flatclust.flats.moments import Moments

NEIGHBOURS = 20  # Pieces touch if two of their rows are this near to each other.
MOST_ROWS = 400  # Of each piece, where all pairs of rows are compared.
BORDER = 0.2  # A border with this share of the links of an inner cut is no valley.
END = 0.01  # The same where long pieces meet end to end, at the curve's thinnest spot.
FLAT_TOP = 2.6  # A normal cluster has kurtosis 3, and a piece of an even one about 2.


def _score(problem: Problem, X: Array, weights: Array) -> tuple[float, int]:
    """Half the BIC of some rows as one component, and its dimension."""
    (part,) = problem.components(Moments.of(X, np.zeros(len(X), int), 1, weights))
    return part.costs(X) @ weights + problem.price * part.n_parameters, part.dim


def _one_curve(problem: Problem, a: Piece, b: Piece, both: Piece, touch: bool) -> bool:
    """Whether two pieces do as well as one, which may bend if they touch."""
    scores, dims = zip(*(_score(problem, p.X, p.weights) for p in (a, b)), strict=True)
    d, offsets = len(both.centre), both.X - both.centre
    crumb = min(a.size, b.size) < both.size / 4
    if (crumb or min(dims) > 0) and d <= 4:
        saved = _score(problem, both.X, both.weights)[0] - sum(scores)
        if saved < 3 * problem.price:
            return True  # A crumb, or a cut in a flat, that barely pays for itself.
    # Two faces at a shallow edge are nearly a parabola, so sheets need a margin.
    apart = sum(scores) - problem.price * n_parameters(max(dims), d) * (max(dims) > 1)
    for q in range(1, min(max(dims), MOST_DIMENSIONS) * touch + 1):
        along = offsets @ both.axes[:q].T
        linear = np.c_[np.ones(len(along)), along / abs(along).max()]
        terms = linear[:, np.triu_indices(q + 1)].prod(axis=1)
        bend = terms @ np.linalg.lstsq(terms, offsets - along @ both.axes[:q])[0]
        bent = _score(problem, offsets - bend, both.weights)[0]
        if bent + problem.price * (d - q) * q * (q + 1) / 2 < apart:
            return True
    return False


def _no_valley(a: Piece, b: Piece, both: Piece) -> bool:
    """Whether the border of a with the sparser b is much like a cut through either."""
    if len(both.centre) > 1 and thickness([both], 1) > 20 * thickness([a, b], 1):
        return False  # A sharp corner.
    kept = [slice(None, None, -(-len(p.X) // MOST_ROWS)) for p in (a, b)]
    A, B = a.X[kept[0]], b.X[kept[1]]
    u, v = (p.weights[s] * s.step for p, s in zip((a, b), kept, strict=True))
    inner = cdist(A, A, "sqeuclidean"), cdist(B, B, "sqeuclidean")
    reach = [np.median(np.sort(D)[:, min(NEIGHBOURS, len(D) // 3)]) for D in inner]
    radius = np.sqrt(reach[0]) * np.sqrt(reach[1]) or np.inf
    border = np.maximum(1 - cdist(A, B, "sqeuclidean") / radius, 0) * np.outer(u, v)
    if not (flow := border.sum()):
        return False
    contact = (border.sum(axis=1) @ A + border.sum(axis=0) @ B) / (2 * flow)
    cuts, kurtosis, beyond, length = [], 0.0, 0.0, 1.0
    for piece, X, w, D in zip((a, b), (A, B), (u, v), inner, strict=True):
        way = piece.axes @ (contact - piece.centre)
        t = (X - piece.centre) @ piece.axes.T @ (way / piece.variances)
        links = np.maximum(1 - D / radius, 0)
        sides = t < np.quantile(t, [[0.3], [0.5], [0.7]])
        cuts.append(np.sum((w * sides) @ links * (w * ~sides)) / 3)
        kurtosis += np.mean(t**4) / (np.mean(t**2) ** 2 or 1) * piece.size / both.size
        beyond = max(beyond, np.mean(t > way @ (way / piece.variances)))
        length *= np.sqrt(way @ way / piece.variances[:2].min())
    minor = 2 * b.size < a.size and b.variances[0] < 16 * a.variances[0]
    if minor and cuts[1] < min(flow, cuts[0] / 4):
        return True  # b is the tail of a.
    corner = min(a.size, b.size) < both.size / 9
    cut = min(cuts) / 2 if corner else np.sqrt(cuts[0] * cuts[1])
    needed = cut * (END if length > 3.5**2 else BORDER)
    # Pieces that reach well beyond their contact cross each other.
    return bool(flow > needed and kurtosis < FLAT_TOP and beyond < 0.15)


def join_facets(problem: Problem, fit: Fit) -> tuple[Fit, Array]:
    """A fit with one component for each face, and the cluster of each component."""
    if fit.k == 1:
        return fit, np.zeros(1, int)
    X = problem.X - problem.X[0]
    graph = kneighbors_graph(X, min(NEIGHBOURS, len(X) - 1))
    edges = np.array(graph.multiply(graph.T).nonzero())
    pieces = faces.pieces_of(problem, fit)
    # Blobs in a sheet that holds all the data are thin, but that makes them no faces.
    whole = Piece(problem, np.flatnonzero(fit.labels >= 0))
    q = whole.sheet
    solid = {0, q if thickness([whole], q) < 4 * thickness(pieces, q) else 0}
    for q in {problem.min_dim} - {0} or {piece.sheet for piece in pieces} - solid:
        fit = faces.join_faces(problem, fit, q, edges)
    pieces, owners = faces.pieces_of(problem, fit), np.arange(fit.k)
    if problem.min_dim:
        return fit, owners
    density = np.array([np.log(p.size) - np.log(p.variances).sum() / 2 for p in pieces])
    touch = faces.touching(fit, edges)
    # A flat is often cut where another crosses it, and then its parts do not touch.
    flat = np.array([part.dim > 0 for part in fit.mixture.components])
    near = touch | (touch @ touch & np.outer(flat, flat))
    pairs = np.argwhere(near & (density[:, None] > density))
    # From the densest down, so that a sparse piece never bridges two dense clusters.
    for i, j in sorted(pairs, key=lambda pair: tuple(-density[pair[::-1]])):
        a, b, groups = pieces[i], pieces[j], owners == owners[[i, j], None]
        bridge = min(density[group].max() for group in groups) > density[j] + np.log(4)
        if bridge or owners[i] == owners[j]:
            continue
        both = Piece(problem, np.concatenate([a.rows, b.rows]))
        # In more columns, neighbours say too little about density.
        plain = touch[i, j] and len(both.centre) <= 4 and {a.sheet, b.sheet} <= solid
        curve = _one_curve(problem, a, b, both, touch[i, j])
        if curve or (plain and _no_valley(a, b, both)):
            owners[groups[1]] = owners[i]
    return fit, np.unique(owners, return_inverse=True)[1]
