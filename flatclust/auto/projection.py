"""The leading principal components, in which a table of many columns is searched."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from sklearn.utils import gen_batches
from sklearn.utils.extmath import randomized_svd

from flatclust._typing import Array

FILLING_STEPS = 5  # Of EM. With means in the gaps, the axes would miss thin flats.
BATCH = 1024  # Rows whose normal equations are held at once.
POWER_STEPS = 2  # Of the randomised SVD. The axes need only span the leading ones.
LEAST_LEFT = 1e-9  # The share of the scatter taken to lie across exactly flat rows.


@dataclass(frozen=True)
class Projection:
    """A probabilistic PCA (Tipping and Bishop, 1999) of all the rows.

    Attributes
    ----------
    mean : ndarray of shape (d,)
    axes : ndarray of shape (width, d)
    ridge : ndarray of shape (width,)
        The variance left across the axes, over that along each.
    """

    mean: Array
    axes: Array
    ridge: Array

    @classmethod
    def of(cls, X: Array, width: int, rng: np.random.Generator) -> Self:
        """Fit ``width`` axes to rows in standard units."""
        seed, filled = int(rng.integers(2**31)), np.nan_to_num(X)
        for _ in range(FILLING_STEPS if np.isnan(X).any() else 1):
            mean = filled.mean(axis=0)
            centred = filled - mean
            _, lengths, axes = randomized_svd(
                centred, width, n_iter=POWER_STEPS, random_state=seed
            )
            total = np.vdot(centred, centred)
            left = max(total - lengths @ lengths, LEAST_LEFT * total)
            across = left / (len(mean) - width)
            projection = cls(mean, axes, across / np.maximum(lengths**2, across))
            filled = projection.fill(X)
        return projection

    @property
    def n_parameters(self) -> int:
        """Those of the mean and the axes, beyond a mixture's in the coordinates."""
        width, d = self.axes.shape
        return (width + 1) * (d - width)

    def fill(self, X: Array) -> Array:
        """The rows, with each gap filled in from the observed columns."""
        gaps = np.isnan(X)
        broken = np.flatnonzero(gaps.any(axis=1))
        if not len(broken):
            return X
        filled, width = X.copy(), len(self.axes)
        products = (self.axes[:, None] * self.axes).reshape(width**2, -1)
        for batch in gen_batches(len(broken), BATCH):
            rows = broken[batch]
            # Ridge regression of the observed columns on the axes.
            left = (~gaps[rows] @ products.T).reshape(-1, width, width)
            right = np.nan_to_num(X[rows] - self.mean) @ self.axes.T
            along = np.linalg.solve(left + np.diag(self.ridge), right[..., None])
            guess = self.mean + along[..., 0] @ self.axes
            filled[rows] = np.where(gaps[rows], guess, X[rows])
        return filled

    def split(self, X: Array) -> tuple[Array, Array, Array]:
        """Each row's coordinates, its squared distance across, and in how many ways."""
        offsets = self.fill(X) - self.mean
        along = offsets @ self.axes.T
        offsets -= along @ self.axes
        ways = np.count_nonzero(~np.isnan(X), axis=1) - len(self.axes)
        return along, np.vecdot(offsets, offsets), np.maximum(ways, 0)
