"""The fitted density: pieces, the cluster that owns each, and the outliers."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from flatclust._typing import Array
from flatclust.auto.densities import FEWEST_OUTLIERS, LOG_2PI, Box, Normals
from flatclust.auto.fit import Fit
from flatclust.auto.kernels import TINY
from flatclust.auto.projection import Projection
from flatclust.auto.sample import Evidence, Units
from flatclust.starts.sample import SAMPLE_ROWS

CLEAR = 1  # The least cost by which a piece beats the box, where there are no outliers.


@dataclass(frozen=True)
class Model:
    """A mixture over rows in their own units.

    Attributes
    ----------
    units : Units
    normals, tails : Normals, and the degrees of freedom of their tails
    box : Box
    stray : float
        Minus the log of the outliers' share. The pieces divide the rest.
    projection : Projection or None
        If there is one, the normals live in its coordinates.
    across : ndarray of shape (k,), or None
        Each piece's variance in every direction that the projection leaves out.
    """

    units: Units
    normals: Normals
    tails: float
    box: Box
    stray: float
    projection: Projection | None = None
    across: Array | None = None

    @classmethod
    def of(
        cls, fit: Fit, sample: Evidence, projection: Projection | None, n_rows: int
    ) -> tuple[Self, Array]:
        """The model of ``n_rows`` from a fit to their sample, and the pieces kept."""
        box = Box.around(sample.X, sample.rounding)
        model = cls(sample.units, fit.normals, fit.tails, box, 0.0)
        kept = np.ones(fit.k, bool)
        if projection is not None:
            model, kept = model._widened(fit, sample, projection)

        inside = np.append(kept, False)[fit.labels]
        stray = model._stray(sample, inside, n_rows)
        normals = model.normals[kept]
        shares = normals.shares / normals.shares.sum() * -np.expm1(-stray)
        normals = replace(normals, shares=shares)
        across = None if model.across is None else model.across[kept]
        return replace(model, normals=normals, across=across, stray=stray), kept

    def _stray(self, sample: Evidence, inside: Array, n_rows: int) -> float:
        """Minus the log of the outliers' share, given the rows ``inside`` pieces."""
        outliers = max(sample.weights @ ~inside, FEWEST_OUTLIERS)
        stray = np.log(sample.weights.sum() / outliers)
        if not inside.all():
            return float(stray)
        # The search found no outliers. They are then so rare that no row of the sample
        # is one, and hardly any of the rows that it stands for.
        leads = self._piece_costs(sample.X).min(axis=0) - self.box.costs(sample.X)
        stands_for = max(n_rows / SAMPLE_ROWS, 1)
        return float(max(stray, leads.max() + CLEAR) + np.log(stands_for))

    def _widened(
        self, fit: Fit, sample: Evidence, projection: Projection
    ) -> tuple[Self, Array]:
        """The model in all columns, and which of its pieces do better than the box.

        Even clutter looks normal in a projection. Only here can the box reclaim it.
        """
        X, labels = sample.X, fit.labels

        def sums(values: Array) -> Array:
            return np.bincount(labels + 1, sample.weights * values, fit.k + 1)[1:]

        along, squares, ways = projection.split(X)
        # A row bends the axes towards itself. Without it, it would lie further out.
        leverage = (along**2 / ((along**2).sum(axis=0) + TINY)).sum(axis=1)
        fair = squares / np.maximum(1 - leverage, 1 / len(X)) ** 2
        across = sums(fair) / np.maximum(sums(ways), 1) + sample.rounding.mean()
        model = replace(self, projection=projection, across=across)

        # What each row costs in its own piece, at that fair distance.
        costs = model._piece_costs(X)[labels, np.arange(len(X))]
        costs += (fair - squares) / across[labels] / 2
        costs += np.log(fit.normals.shares[labels])  # The box would have that share.
        kept = sums(costs) < sums(self.box.costs(X))
        return model, kept if kept.any() else np.ones(fit.k, bool)

    def _piece_costs(self, Z: Array) -> Array:
        if self.projection is None or self.across is None:
            return self.normals.distances(Z).costs(self.tails)
        along, squares, ways = self.projection.split(Z)
        across = self.across[:, None]
        costs_along = self.normals.distances(along).costs(self.tails)
        costs_across = (squares / across + ways * (LOG_2PI + np.log(across))) / 2
        return costs_along + costs_across

    def standard_costs(self, Z: Array) -> Array:
        """As :meth:`costs`, for rows in standard units."""
        return np.vstack([self._piece_costs(Z), self.box.costs(Z) + self.stray])

    def costs(self, X: Array) -> Array:
        """Minus the log of share × density, of shape (k + 1, n); outliers are last."""
        Z = self.units.standard(X)
        costs, observed = self.standard_costs(Z), ~np.isnan(Z)
        costs += observed @ np.log(self.units.scale[self.units.used])
        if not observed.all():
            # A blank row belongs to no cluster, and has the empty product for density.
            blank = ~observed.any(axis=1)
            costs[:-1, blank], costs[-1, blank] = np.inf, 0
        return costs

    def fill(self, X: Array) -> Array:
        """The rows, with each gap filled in from the row's likeliest piece."""
        gaps = np.isnan(X)
        rows = np.flatnonzero(gaps.any(axis=1))
        if not len(rows):
            return X
        Z = self.units.standard(X[rows])
        if self.projection is None:
            nearest = self._piece_costs(Z).argmin(axis=0)
            Z = self.normals.complete(Z, nearest).rows
        else:
            Z = self.projection.fill(Z)
        filled = X.copy()
        filled[rows] = np.where(gaps[rows], self.units.restore(Z), X[rows])
        return filled
