"""Fitting a mixture to a sample, from given labels: the steps that a search takes."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from flatclust._typing import Array
from flatclust.auto.densities import FEWEST_OUTLIERS, Box, Distances, Normals
from flatclust.auto.fit import Fit
from flatclust.auto.sharing import Pool, Prior, Sharing, best_sharing, whitener
from flatclust.flats.moments import Moments

MANY = 0.1  # Outliers beyond this share of the rows are suspect,
GREAT_MANY = 0.2  # and beyond this share they must fill their box.
# Rows fill a column if they have this share of an even spread's variance. A normal
# sample, in its own range, has about a third.
FILLED = 0.5
# Steps of EM for the normal that first fills the gaps. Until it has learnt how the
# columns go together, its guesses blur the thin directions in which clusters differ.
FILLING_STEPS = 10

# Budgets, which only bound the time.
STEPS = 15  # The most that a fit takes to settle.
SETTLED = 0.1  # A step that gains less log evidence than this ends a fit.
HOPE = 5  # A fit is given up if so many steps like its last would not reach the bar.
RECONSIDER = 4  # Sharing and tails change slowly, so are chosen once in so many steps.
FAINT = 1e-3  # In EM, a row adds nothing to a piece for which it has less probability.


@dataclass(frozen=True)
class Problem:
    """Weighted rows, which may hold NaN, and the limits on a model of them.

    Attributes
    ----------
    X : ndarray of shape (n, d)
    weights : ndarray of shape (n,)
        The rows' worth of evidence in each.
    rounding : ndarray of shape (d,)
        The variance of the detail that each column hides; never zero.
    smallest : int
        The fewest rows of a piece.
    max_dim : int
        Beyond this many directions, a piece has one variance.
    """

    X: Array
    weights: Array
    rounding: Array
    smallest: int
    max_dim: int

    @cached_property
    def total(self) -> float:
        return float(self.weights.sum())

    @cached_property
    def has_gaps(self) -> bool:
        return bool(np.isnan(self.X).any())

    @cached_property
    def box(self) -> Box:
        return Box.around(self.X, self.rounding)

    @cached_property
    def box_costs(self) -> Array:
        return self.box.costs(self.X)

    @cached_property
    def prior(self) -> Prior:
        """It rests on one normal for all the rows, fitted by EM if they have gaps."""
        d = self.X.shape[1]
        whole = Normals(np.ones(1), np.zeros((1, d)), np.eye(d)[None])
        for _ in range(FILLING_STEPS if self.has_gaps else 1):
            moments = self._all_rows(whole)
            covariance = moments.scatter[0] / self.total + np.diag(self.rounding)
            whole = Normals(np.ones(1), moments.means, whitener(covariance)[None])
        return Prior(whole, self.rounding, self.total)

    @property
    def price(self) -> float:
        return self.prior.price

    def moments(
        self,
        rows: Array,
        labels: Array,
        normals: Normals,
        parts: Array | float = 1.0,
        pulls: Array | None = None,
    ) -> Moments:
        """The moments that ``normals`` expect of some labelled rows, gaps and all.

        A row may be listed for several pieces, each of which has a part of it.
        ``pulls`` shift weight among a piece's rows, and leave its whole weight alone.
        """
        X, k = self.X.take(rows, 0), len(normals)
        weights = pulled = self.weights[rows] * parts
        if pulls is not None:
            pulled = weights * pulls
            pulled *= np.bincount(labels, weights)[labels]
            pulled /= np.bincount(labels, weights * pulls)[labels]
        if not self.has_gaps:
            return Moments.of(X, labels, k, pulled)
        filled = normals.complete(X, labels, weights)
        moments = Moments.of(filled.rows, labels, k, pulled)
        return replace(moments, scatter=moments.scatter + filled.doubts)

    def _all_rows(self, normal: Normals) -> Moments:
        rows = np.arange(len(self.X))
        return self.moments(rows, np.zeros_like(rows), normal)

    def pieces(self, fit: Fit, *, soft: bool = False) -> Moments:
        """The moments of a fit's pieces. If ``soft``, rows are shared out as in EM."""
        if soft:
            odds = np.exp(fit.costs - fit.table)
            probabilities = (odds / odds.sum(axis=0))[:-1]
            labels, rows = np.nonzero(probabilities > FAINT)
            parts = probabilities[labels, rows]
        else:
            rows, parts = np.flatnonzero(fit.labels >= 0), 1.0
            labels = fit.labels[rows]
        if fit.tails == np.inf:
            return self.moments(rows, labels, fit.normals, parts)
        pulls = fit.distances.pairs(labels, rows).pulls(fit.tails)
        return self.moments(rows, labels, fit.normals, parts, pulls)

    def distances(self, normals: Normals) -> Distances:
        """The distance of every row to every piece, averaged over what rounds to it."""
        found = normals.distances(self.X)
        hidden = (normals.roots**2).sum(axis=1) @ self.rounding
        return replace(found, squares=found.squares + hidden[:, None])

    def estimate(self, moments: Moments, sharing: Sharing) -> tuple[Normals, Array]:
        """The normal of each piece, within ``max_dim``, and its price."""
        normals, prices = sharing.estimate(moments)
        if (across := self.X.shape[1] - self.max_dim) > 1:
            normals = normals.evened(across)
        return normals, prices

    def judge(
        self,
        normals: Normals,
        sharing: Sharing,
        tails: float,
        price: float,
        box: bool = True,
    ) -> Fit:
        """Label the rows by these pieces, which have this price, and by the box.

        Heavy tails and the outliers' share are each one more parameter to pay for.
        """
        distances = self.distances(normals)
        to_pieces = distances.costs(tails)
        if tails < np.inf:
            price += self.price

        share_left = max(1 - normals.shares.sum(), FEWEST_OUTLIERS / self.total)
        as_outliers = self.box_costs - np.log(share_left)
        costs = to_pieces.min(axis=0, initial=np.inf)
        saved_by_box = np.maximum(costs - as_outliers, 0) @ self.weights
        if box and saved_by_box > self.price:
            costs, price = np.minimum(costs, as_outliers), price + self.price
        else:
            as_outliers[:] = np.inf

        table = np.vstack([to_pieces, as_outliers])
        labels = (table == costs).argmax(axis=0)
        labels[labels == len(normals)] = -1
        score = costs @ self.weights + price
        return Fit(
            self.X, normals, sharing, tails, distances, table, labels, costs, score
        )

    def update(
        self, moments: Moments, sharing: Sharing, tails: float, box: bool = True
    ) -> Fit:
        """The fit from the pieces' moments, with their pooled shape made anew."""
        if not len(moments.weights):
            return self.nothing()
        sharing = sharing.renewed(moments)
        normals, prices = self.estimate(moments, sharing)
        price = prices.sum() + sharing.pool_price(moments)
        return self.judge(normals, sharing, tails, price, box)

    def nothing(self) -> Fit:
        """The fit in which every row is an outlier."""
        pool = Pool(self.prior, self.prior.whole.roots[0])
        sharing = Sharing(pool, strength=float(self.X.shape[1]), own_size=True)
        return self.judge(self.prior.whole[:0], sharing, np.inf, 0)

    def single(self) -> Fit:
        """The fit of one normal piece to all the rows, with no outliers."""
        moments = self._all_rows(self.prior.whole)
        sharing = best_sharing(self.prior, moments)
        return self.update(moments, sharing, np.inf, box=False)

    def large(self, labels: Array, k: int) -> Array:
        """Which of k pieces have rows enough. Every refit drops the others."""
        return np.bincount(labels + 1, minlength=k + 1)[1:] >= self.smallest

    def sound(self, fit: Fit) -> bool:
        """Whether every piece of a fit has kept rows enough."""
        return bool(self.large(fit.labels, fit.k).all())

    def start(self, labels: Array, parent: Fit) -> Fit:
        """A first fit to new labels. Its gaps, sharing and tails are the parent's."""
        k = labels.max() + 1
        moments = Moments.of(parent.filled, labels + 1, k + 1, self.weights)[1:]
        return self.update(moments[self.large(labels, k)], parent.sharing, parent.tails)

    def step(self, fit: Fit, *, soft: bool = False, reconsider: bool = False) -> Fit:
        """Refit the pieces, and label the rows again.

        With ``reconsider``, the tails and the degree of sharing are chosen anew.
        """
        if not (large := self.large(fit.labels, fit.k)).any():
            return self.nothing()
        if reconsider:
            rows = np.flatnonzero(fit.labels >= 0)
            own = fit.distances.pairs(fit.labels[rows], rows)
            fit = replace(fit, tails=own.best_tails(self.weights[rows], self.price))
        moments = self.pieces(fit, soft=soft)[large]
        sharing = best_sharing(self.prior, moments) if reconsider else fit.sharing
        return self.update(moments, sharing, fit.tails)

    def settle(self, fit: Fit, steps: int, bar: float = np.inf) -> Fit:
        """Take steps while the score falls, and has some hope of getting below ``bar``.

        The result is sound.
        """
        for step in range(steps):
            after = self.step(fit, reconsider=step % RECONSIDER == 0)
            # A step that drops a piece must be taken, whatever its score.
            gain = fit.score - after.score if after.k == fit.k else np.inf
            if gain > 0:
                fit = after
            if gain < SETTLED or fit.score - HOPE * gain > bar:
                break
        while not self.sound(fit):
            fit = self.step(fit)
        return fit

    def soften(self, fit: Fit, steps: int) -> Fit:
        """Take steps of EM, for as long as every piece keeps its rows.

        Whole labels cut off the tails where pieces overlap. That makes the pieces too
        sure of their rows, and holds a badly placed border still.
        """
        for _ in range(steps):
            after = self.step(fit, soft=True)
            if after.k < fit.k or not self.sound(after):
                break
            fit = after
        return fit

    def hollow(self, fit: Fit) -> bool:
        """Whether a fit's outliers are really a cluster, which the box has swallowed.

        A box fits even clusters better than bell-shaped pieces can. Many outliers
        are believed only if the fit does better than the box alone, and a great many
        only if they fill the box in every column. A sheet along the axes does not.
        """
        outliers = fit.labels < 0
        share = self.weights @ outliers / self.total
        box_alone = self.box_costs @ self.weights + self.price
        if share > MANY and fit.score > box_alone:
            return True
        if share <= GREAT_MANY:
            return False
        variances = fit.filled[outliers].var(axis=0)
        return bool((variances < FILLED * self.box.variances).any())
