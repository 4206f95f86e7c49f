"""The search for the mixture with most evidence."""

from collections.abc import Callable

import numpy as np

from flatclust._typing import Array
from flatclust.auto.fit import Fit
from flatclust.auto.growing import grow
from flatclust.auto.merging import halve, stages
from flatclust.auto.problem import STEPS, Problem
from flatclust.flats.moments import Moments

CUTS = 7  # The search from above starts with up to 2⁷ pieces,
FEW_CUTS = 3  # and again with 2³, which a small table can fit well enough to merge.
# After a halving, these steps of EM let the new border find its place. Whole labels
# would hold it where it was cut.
SOFT_STEPS = 6
TIE = 1e-6  # Scores this close differ only by rounding, and the earlier fit stays.

# Budgets, which only bound the time.
SPLITS = 2  # The most promising pieces, tried for halving in each round.
REMOVALS = 4  # The least useful pieces, tried for removal in each round.
PATIENCE = 2  # Rounds in a row that may fail,
ROUNDS = 12  # and the most in all.
SPARE = 2  # A half has a row for each column, and so many times the least piece's.
FEW_STEPS = 3  # For settling pieces that are only there to be merged.


class Search:
    """Tries models, and keeps the best of each size in ``fits``.

    Parameters
    ----------
    problem : Problem
    rng : Generator
    report : callable
        Called with the leading fit after each one is tried.
    """

    def __init__(
        self,
        problem: Problem,
        rng: np.random.Generator,
        report: Callable[[Fit], None] = lambda fit: None,
    ) -> None:
        self.problem, self.rng, self.report = problem, rng, report
        self.sizes = range(1, 2)
        self.one = problem.single()
        self.fits = {1: self.one}
        # Two views in which to halve a piece. Where all the rows together look round,
        # a narrow gap shows even if it lies askew between long directions.
        self.standard = np.eye(problem.X.shape[1])
        self.sphered = problem.prior.whole.roots[0]

    def run(self, sizes: range) -> Fit:
        """The best fit of one of these sizes: from above and below, then improved."""
        self.sizes = sizes
        self.offer(self.one)  # It may gain by outliers, or by heavy tails.
        self.from_above(CUTS, self.standard)
        self.from_above(FEW_CUTS, self.standard)
        self.from_above(FEW_CUTS, self.sphered)
        self.from_below()

        failures = 0
        for _ in range(ROUNDS):
            failures = 0 if self.improve() else failures + 1
            if failures == PATIENCE:
                break
        return self.best

    def improve(self) -> bool:
        """Try each kind of change on the best fit, and say if it gained by much."""
        before = self.best.score
        self.add(self.best)
        self.split(self.best, self.standard)
        self.split(self.best, self.sphered)
        self.disband(self.best)
        self.remove(self.best)
        return self.best.score < before - self.problem.price

    def fixed(self, k: int) -> Fit:
        """The best fit of k pieces, or as near to that as the rows allow."""
        self.run(range(k, k + 1))
        fit = self.fits[max(size for size in self.fits if size <= k)]
        # Pieces that the evidence does not want die out, so these are not let settle.
        while fit.k < k and (more := self._halve_largest(fit)).k > fit.k:
            self.fits[more.k] = fit = more
        return fit

    def rank(self, k: int, score: float) -> tuple[int, float]:
        """Models of an allowed size come first, and then those of the nearest."""
        return max(self.sizes[0] - k, k - self.sizes[-1], 0), score

    @property
    def best(self) -> Fit:
        return min(self.fits.values(), key=lambda fit: self.rank(fit.k, fit.score))

    def offer(self, fit: Fit, steps: int = STEPS, bar: float = np.inf) -> Fit:
        """Let a fit settle, and keep it if it is the best of its size."""
        fit = self.problem.settle(fit, steps, bar)
        leads = fit.k not in self.fits or fit.score < self.fits[fit.k].score - TIE
        if leads and fit.k > 0 and not self.problem.hollow(fit):
            self.fits[fit.k] = fit
        self.report(self.best)
        return fit

    def challenge(self, fit: Fit) -> None:
        """Offer a fit, but give it up once it has no hope of beating the best."""
        self.offer(fit, bar=self.best.score if self.best.k in self.sizes else np.inf)

    def from_above(self, cuts: int, view: Array) -> None:
        """Halve the rows again and again as they look in ``view``, and then merge."""
        problem, one = self.problem, self.one
        labels, seen = one.labels, one.filled @ view.T
        half = seen.shape[1] + SPARE * problem.smallest
        for _ in range(cuts):
            labels = halve(seen, problem.weights, labels, 2 * half, self.rng)
        fine = self.offer(problem.start(labels, one), FEW_STEPS)
        if fine.k > 2:
            path = stages(problem, fine)
            stage = min(path, key=lambda stage: self.rank(stage.k, stage.score))
            labels = np.append(stage.owners, -1)[fine.labels]
            self.challenge(problem.start(labels, fine))

    def from_below(self) -> None:
        """Call every row an outlier, and add pieces until that keeps failing."""
        fit, failures = self.problem.nothing(), 0
        while failures < PATIENCE and (room := self.sizes[-1] - fit.k) > 0:
            grown = self.offer(grow(self.problem, fit, room, self.rng))
            if grown.score > fit.score - self.problem.price:
                failures += 1
            if grown.score < fit.score:
                fit = grown

    def add(self, fit: Fit) -> None:
        """Try the model with new pieces, grown from neighbourhoods."""
        if (room := self.sizes[-1] - fit.k) > 0:
            self.challenge(grow(self.problem, fit, room, self.rng))

    def split(self, fit: Fit, view: Array) -> None:
        """Try the model with each of the pieces halved that would gain most by it."""
        problem, alone = self.problem, fit.sharing.pool.alone
        rows = np.flatnonzero(fit.labels >= 0)
        X, weights = fit.filled[rows], problem.weights[rows]
        halves = halve(X @ view.T, weights, fit.labels[rows], 0, self.rng)
        moments = Moments.of(X, halves, 2 * fit.k, weights)

        lighter = moments.weights.reshape(fit.k, 2).min(axis=1)
        pieces = np.flatnonzero(lighter >= problem.smallest)
        first, second = moments[2 * pieces], moments[2 * pieces + 1]
        rises = alone(first) + alone(second) - alone(first + second)
        for j in pieces[np.argsort(rises)[:SPLITS]]:
            labels = fit.labels.copy()
            labels[rows[halves == 2 * j]] = fit.k
            self.challenge(problem.soften(problem.start(labels, fit), SOFT_STEPS))

    def disband(self, fit: Fit) -> None:
        """Try the model in which the sparsest piece is outliers."""
        if fit.k > 1:
            sparsest = fit.normals.peaks.argmax()
            labels = np.where(fit.labels == sparsest, -1, fit.labels)
            self.challenge(self.problem.start(labels, fit))

    def remove(self, fit: Fit) -> None:
        """Try the model without each of the pieces that would be missed least."""
        if fit.k < 2:
            return
        heirs, their_costs = fit.runners_up
        rises = (their_costs - fit.costs) * self.problem.weights
        losses = np.bincount(fit.labels + 1, rises)[1:]
        for j in np.argsort(losses)[:REMOVALS]:
            labels = np.where(fit.labels == j, heirs, fit.labels)
            self.challenge(self.problem.start(labels, fit))

    def _halve_largest(self, fit: Fit) -> Fit:
        largest = np.bincount(fit.labels + 1)[1:].argmax()
        rows = np.flatnonzero(fit.labels == largest)
        X, weights = fit.filled[rows], self.problem.weights[rows]
        halves = halve(X, weights, np.zeros_like(rows), 0, self.rng)
        labels = fit.labels.copy()
        labels[rows[halves == 1]] = fit.k
        return self.problem.start(labels, fit)
