"""The pieces of a fit as sets of rows: their axes, and which are neighbours."""

import numpy as np

from flatclust._typing import Array
from flatclust.auto.fit import Fit
from flatclust.auto.problem import Problem
from flatclust.auto.sharing import RESOLVED
from flatclust.flats.moments import Moments

WIDE = 3**2  # In variances: a sheet is at least 3 times as wide as it is thick.


class Piece:
    """Some rows of a problem without gaps, with their principal axes.

    ``X`` may stand in for those rows.
    """

    def __init__(self, problem: Problem, rows: Array, X: Array | None = None) -> None:
        self.rows, self.weights = rows, problem.weights[rows]
        self.X = problem.X[rows] if X is None else X
        self.moments = Moments.of(self.X, np.zeros_like(rows), 1, self.weights)
        self.size, self.centre = self.moments.weights[0], self.moments.means[0]
        self.covariance = problem.prior.scatter(self.moments)[0] / self.size
        self.covariance += RESOLVED * self.covariance.trace() * np.eye(len(self.centre))
        values, vectors = np.linalg.eigh(self.covariance)
        self.variances = np.maximum(values[::-1], problem.rounding.min())
        self.axes = vectors.T[::-1]

    @property
    def log_density(self) -> float:
        """The log of the rows per unit of volume, up to a constant."""
        return float(np.log(self.size) - np.log(self.variances).sum() / 2)

    def is_sheet(self, q: int) -> bool:
        """Whether the rows are thin across the flat of their first q axes."""
        return bool(WIDE * self.variances[q] < self.variances[q - 1])

    def across(self, X: Array, q: int) -> Array:
        """The squared distance of rows to the flat of the first q axes."""
        return np.sum(((X - self.centre) @ self.axes[q:].T) ** 2, axis=1)


def union(problem: Problem, a: Piece, b: Piece) -> Piece:
    """The piece of the rows of both."""
    return Piece(problem, np.concatenate([a.rows, b.rows]))


def pieces_of(problem: Problem, fit: Fit) -> list[Piece]:
    """The rows of each piece of a fit."""
    return [Piece(problem, np.flatnonzero(fit.labels == j)) for j in range(fit.k)]


def thickness(pieces: list[Piece], q: int) -> float:
    """The mean squared distance of the rows to their own piece's q-flat."""
    squares = [piece.variances[q:].sum() for piece in pieces]
    return float(np.average(squares, weights=[piece.size for piece in pieces]))


def neighbours(fit: Fit) -> Array:
    """A table of which two pieces are the first and the second choice of some row."""
    near = np.zeros((fit.k + 1, fit.k + 1), bool)
    near[fit.labels, fit.runners_up[0]] = True
    np.fill_diagonal(near, False)
    return (near | near.T)[:-1, :-1]
