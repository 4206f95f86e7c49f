"""One cluster for each face of a scan.

A likelihood also rewards what happens *along* a flat, so it cuts a face into scan lines
and patches. Here pieces are judged only by what happens across.
"""

from dataclasses import replace
from itertools import combinations

import numpy as np

from flatclust._typing import Array
from flatclust.flats.mixture import Fit, Problem
from flatclust.flats.moments import Moments

MOST_DIMENSIONS = 3  # Faces and curved sheets are sought up to this dimension.
TILT = np.sin(np.radians(15))  # Patches of one face agree in direction to within this.
THICKER = 2.5  # Merging may leave a patch this many times as far from its flat.
TRIALS = 8  # Pieces tried at a time for dissolving.
SLACK = 6  # Squared distances along a face count this many times less.
SETTLING = 5


class Piece:
    """Some rows of a problem, with all their principal axes and variances."""

    def __init__(self, problem: Problem, rows: Array) -> None:
        self.rows, self.X, self.weights = rows, problem.X[rows], problem.weights[rows]
        moments = Moments.of(self.X, 0 * rows, 1, self.weights)
        self.size, self.centre = moments.weights[0], moments.means[0]
        values, vectors = np.linalg.eigh(moments.scatter[0] / self.size)
        self.variances = v = np.maximum(values[::-1], problem.least_variance)
        self.axes = vectors.T[::-1]
        # A sheet is 3 times as wide as thick, 5 times as long, and alike all across.
        dims = range(2, min(len(v), MOST_DIMENSIONS + 1))
        thin = (q for q in dims if v[q] < min(v[q - 1] / 9, v[0] / 25, 25 * v[-1]))
        self.sheet = next(thin, 0)

    def across(self, X: Array, q: int) -> Array:
        """The squared distance of rows to the flat of the first q axes."""
        return np.sum(((X - self.centre) @ self.axes[q:].T) ** 2, axis=1)


def pieces_of(problem: Problem, fit: Fit) -> list[Piece]:
    return [Piece(problem, np.flatnonzero(fit.labels == j)) for j in range(fit.k)]


def thickness(pieces: list[Piece], q: int) -> float:
    """The mean squared distance of the rows to their own piece's q-flat."""
    squares = [piece.variances[q:].sum() for piece in pieces]
    return float(np.average(squares, weights=[piece.size for piece in pieces]))


def touching(fit: Fit, edges: Array) -> Array:
    """Which clusters are linked by one of these pairs of rows."""
    touch = np.zeros((fit.k + 1, fit.k + 1), bool)
    touch[tuple(fit.labels[edges])] = True
    np.fill_diagonal(touch, False)
    return touch[:-1, :-1]


def _merge(problem: Problem, fit: Fit, q: int) -> Fit | None:
    """Merge nearby sheets that lie on one flat, the best fitting pair first."""

    def misfit(a: Piece, b: Piece) -> float:
        reach = 4 * (np.sqrt(a.variances[0]) + np.sqrt(b.variances[0]))
        tilt = np.linalg.norm(a.axes[:q] @ b.axes[q:].T)
        if tilt > TILT or np.linalg.norm(a.centre - b.centre) > reach:
            return np.inf
        both = Piece(problem, np.concatenate([a.rows, b.rows]))
        # However sharp a scan, no real face keeps its direction to a fifth of a degree.
        slight = np.sum((a.centre - b.centre) ** 2) / 300**2
        worst = max(both.across(p.X, q).mean() for p in (a, b))
        return worst / (thickness([a, b], q) + slight)

    labels, every = fit.labels.copy(), enumerate(pieces_of(problem, fit))
    pieces = {j: piece for j, piece in every if piece.sheet == q or q == 1}
    misfits = {(i, j): misfit(pieces[i], pieces[j]) for i, j in combinations(pieces, 2)}
    while misfits and min(misfits.values()) < THICKER**2:
        i, j = min(misfits, key=misfits.__getitem__)
        labels[labels == j] = i
        del pieces[i], pieces[j]
        both = Piece(problem, np.flatnonzero(labels == i))
        misfits = {pair: v for pair, v in misfits.items() if not {i, j} & {*pair}}
        misfits |= {(i, j): misfit(both, other) for j, other in pieces.items()}
        pieces[i] = both
    return problem.alternate(labels, 2) if (labels != fit.labels).any() else None


def _dissolve(problem: Problem, fit: Fit, q: int, edges: Array) -> Fit | None:
    """Hand a piece to the faces that it touches, if they grow hardly any thicker."""

    def roughness(fit: Fit) -> Array:
        own = [thickness([piece], q) for piece in pieces_of(problem, fit)]
        return np.log([*own, np.nan])[fit.labels] / 2

    pieces, options = pieces_of(problem, fit), []
    faces = np.array([piece.sheet == q for piece in pieces])
    for piece, touch in zip(pieces, touching(fit, edges), strict=True):
        if len(hosts := np.flatnonzero(touch & faces)):
            near = [pieces[i] for i in hosts]
            gaps = np.array([h.across(piece.X, q) / thickness([h], q) for h in near])
            labels = fit.labels.copy()
            labels[piece.rows] = hosts[gaps.argmin(axis=0)]
            options.append((np.median(gaps.min(axis=0)), piece.size, labels))
    best, least, before = None, 0.0, roughness(fit)
    for _, size, labels in sorted(options, key=lambda option: option[0])[:TRIALS]:
        trial = problem.alternate(labels, 10)
        # A row that becomes an outlier costs as much as one two deviations out.
        rises = np.nan_to_num(roughness(trial) - before, nan=2) * (fit.labels >= 0)
        # The piece pays for ten parameters, and for what any cut gains by chance.
        rise = rises @ problem.weights - 10 * problem.price - size / 2
        if rise < least and trial.k:
            best, least = trial, rise
    return best


def join_faces(problem: Problem, fit: Fit, q: int, edges: Array) -> Fit:
    """The fit with one component for each face of dimension q."""
    while fewer := _merge(problem, fit, q) or _dissolve(problem, fit, q, edges):
        if not fewer.k:
            break
        fit = fewer
    # A face is evenly covered, so at its edges the distance along it says little.
    for _ in range(SETTLING):
        pieces = pieces_of(problem, fit)
        parts = problem.fitted([piece.rows for piece in pieces])
        for j in np.flatnonzero([piece.sheet == q for piece in pieces]):
            parts[j] = replace(parts[j], slack=SLACK)
        settled = problem.judge([(part, part.costs(problem.X)) for part in parts])
        if not problem.filled(settled).all():
            break
        fit = settled
    return fit
