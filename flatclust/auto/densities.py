"""The two kinds of density in a mixture: normal pieces, and a box for the outliers.

A *cost* is minus a log density. Rows may hold NaN, and then cost what their observed
columns do.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import gammaln

from flatclust._typing import Array
from flatclust.auto.kernels import fill_gaps

LOG_2PI = float(np.log(2 * np.pi))
CACHED_VALUES = 2**16  # Pieces are costed in batches whose products stay in the cache.
# Outside the box, density falls as this power of the distance from its middle: fast
# enough to leave 95% of a column inside, and in the end more slowly than any normal.
FALL = 20
# The degrees of freedom that are tried for the pieces' tails. With ∞ they are normal.
TAILS = (np.inf, 16, 8, 4)
FEWEST_OUTLIERS = 0.5  # In rows. With a share of none, no row could ever become one.


@dataclass(frozen=True)
class Completion:
    """Rows whose gaps have been filled in, each from one normal.

    Attributes
    ----------
    rows : ndarray of shape (n, d)
    room : ndarray of shape (n,)
        What the filled row costs, less what its observed columns do.
    doubts : ndarray of shape (k, d, d)
        The scatter that each normal's rows lose by taking means for their gaps.
    """

    rows: Array
    room: Array
    doubts: Array


@dataclass(frozen=True)
class Distances:
    """All that the cost of n rows to k pieces depends on, but for the tails.

    Attributes
    ----------
    squares : ndarray of shape (k, n)
        Squared Mahalanobis distances.
    peaks : ndarray of shape (k, n) or (k, 1)
        The cost at the centre of a normal piece.
    columns : ndarray of shape (n,) or (1,)
        The number of columns observed.
    """

    squares: Array
    peaks: Array
    columns: Array

    def costs(self, tails: float) -> Array:
        """The costs under Student's t of ``tails`` degrees of freedom; ∞ is normal."""
        if tails == np.inf:
            return self.peaks + self.squares / 2
        # The normal's constant gives way to Student's, for each number of columns.
        half = np.arange(self.columns.max() + 1) / 2
        shifts = gammaln(tails / 2) - gammaln(tails / 2 + half)
        shifts += half * np.log(tails / 2)
        costs = np.log1p(self.squares / tails)
        costs *= (tails + self.columns) / 2
        return costs + (self.peaks + shifts[self.columns])

    def pairs(self, labels: Array, rows: Array) -> "Distances":
        """Those of some rows, each to the piece that its label names."""
        # Where there are no gaps, all rows share one entry of peaks and of columns.
        some = rows if len(self.columns) > 1 else np.zeros_like(rows)
        squares = self.squares[labels, rows]
        return Distances(squares, self.peaks[labels, some], self.columns[some])

    def best_tails(self, weights: Array, price: float) -> float:
        """The tails under which these pairs cost least, if heavy ones have a price."""

        def cost(tails: float) -> float:
            return self.costs(tails) @ weights + price * (tails < np.inf)

        return min(TAILS, key=cost)

    def pulls(self, tails: float) -> Array:
        """How hard each row pulls on a piece: the further out, the less."""
        return (1 + self.columns / tails) / (1 + self.squares / tails)


@dataclass(frozen=True)
class Normals:
    """k normal distributions, each with its share of the rows.

    Attributes
    ----------
    shares : ndarray of shape (k,)
    centres : ndarray of shape (k, d)
    roots : ndarray of shape (k, d, d)
        ``roots[j] @ (x - centres[j])`` is standard normal.
    """

    shares: Array
    centres: Array
    roots: Array

    def __len__(self) -> int:
        return len(self.shares)

    def __getitem__(self, which: Array | slice | list[int]) -> Self:
        return type(self)(self.shares[which], self.centres[which], self.roots[which])

    @cached_property
    def peaks(self) -> Array:
        """The cost at each centre, the share included."""
        d = self.centres.shape[1]
        return d * LOG_2PI / 2 - np.linalg.slogdet(self.roots)[1] - np.log(self.shares)

    def evened(self, count: int) -> Self:
        """The same normals, with one variance in their ``count`` thinnest ways."""
        _, inverse_deviations, axes = np.linalg.svd(self.roots)  # The thinnest first.
        variances = inverse_deviations**-2
        variances[:, :count] = variances[:, :count].mean(axis=1, keepdims=True)
        roots = axes / np.sqrt(variances)[..., None]
        return type(self)(self.shares, self.centres, roots)

    def distances(self, X: Array) -> "Distances":
        """How far every row lies from every centre, over its observed columns."""
        gaps, peaks = np.isnan(X), self.peaks[:, None]
        if not gaps.any():
            return Distances(self._squares(X), peaks, np.array([X.shape[1]]))
        rows = np.flatnonzero(gaps.any(axis=1))
        squares, peaks = self._squares(X), peaks.repeat(len(X), axis=1)
        broken, labels = X[rows], np.zeros_like(rows)
        for j in range(len(self)):
            # A row is as far from a piece as its completion by that piece is.
            piece = self[j : j + 1]
            filled = piece.complete(broken, labels)
            squares[j, rows] = piece._squares(filled.rows)[0]
            peaks[j, rows] -= filled.room
        return Distances(squares, peaks, X.shape[1] - gaps.sum(axis=1))

    def complete(
        self, X: Array, labels: Array, weights: Array | None = None
    ) -> Completion:
        """Fill in the gaps of each row from the normal that its label names."""
        weights = np.ones(len(X)) if weights is None else weights
        precisions = self.roots.mT @ self.roots
        filled = Completion(X.copy(), np.empty(len(X)), np.zeros_like(precisions))
        centres = np.ascontiguousarray(self.centres)
        given = labels.astype(np.intp), weights, centres, precisions
        fill_gaps(filled.rows, *given, filled.room, filled.doubts)
        return filled

    def _squares(self, X: Array) -> Array:
        """The squared length of ``roots[j] @ (x - centres[j])``, of shape (k, n)."""
        (n, d), k = X.shape, len(self)
        # With a row of ones, one product both centres and whitens.
        columns = np.ones((d + 1, n))
        columns[:d] = X.T
        maps = np.concatenate([self.roots, -self.roots @ self.centres[..., None]], 2)
        squares, size = np.empty((k, n)), max(1, CACHED_VALUES // (n * d))
        for first in range(0, k, size):
            batch = slice(first, first + size)
            white = (maps[batch].reshape(-1, d + 1) @ columns).reshape(-1, d, n)
            np.einsum("kdn,kdn->kn", white, white, out=squares[batch])
        return squares


@dataclass(frozen=True)
class Box:
    """An even density between ``middle ± reach`` in every column, with thin tails."""

    middle: Array
    reach: Array

    @classmethod
    def around(cls, X: Array, rounding: Array) -> Self:
        """The box of some rows, whose columns carry these variances from rounding."""
        low, high = np.nanmin(X, axis=0), np.nanmax(X, axis=0)
        return cls((low + high) / 2, (high - low) / 2 + np.sqrt(3 * rounding))

    @property
    def variances(self) -> Array:
        """Those of rows that fill the box evenly."""
        return self.reach**2 / 3

    def costs(self, X: Array) -> Array:
        """Minus the log density of each row."""
        share_inside = (FALL - 1) / FALL
        inside = np.log(2 * self.reach / share_inside)
        beyond = np.maximum(abs(X - self.middle) / self.reach, 1)
        return np.nansum(inside + FALL * np.log(beyond), axis=1)
