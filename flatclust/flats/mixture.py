"""Flats as a probability model, so that models of different sizes can be compared.

A cluster is a probabilistic PCA (Tipping and Bishop): a normal distribution with its
own variance along each of q directions, and one smaller variance across them.
Outliers are uniform in a box. Costs here are negative log densities.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from typing import Any, Self

import numpy as np
from sklearn.utils.extmath import randomized_svd

from flatclust._parallel import Threads, kernel
from flatclust._typing import Array
from flatclust.flats.geometry import Flats
from flatclust.flats.moments import Moments, moments_for
from flatclust.flats.rows import map_rows

SMALLEST = 5  # Fewer rows than this make no cluster.
WIDEST = 32  # The most directions that a search handles, beyond ``min_dim``.
RESOLVED = 1e-13  # Rounding hides a variance below this share of the largest.
LOG_2PI = float(np.log(2 * np.pi))


@dataclass(frozen=True)
class Component:
    """One cluster: ``variances`` lists those along its frame, then the one across."""

    flat: Flats
    variances: Array
    share: float
    min_dim: int = 0
    slack: float = 1  # Divides the cost of lying far along the flat.

    @property
    def dim(self) -> int:
        """The number of directions before the steepest fall in variance.

        The frame may hold more, to describe noise that is not the same every way.
        """
        falls = np.append(0, self.variances[:-1] / self.variances[1:])
        return self.min_dim + int(falls[self.min_dim :].argmax())

    @property
    def noise(self) -> float:
        """The standard deviation across the flat of dimension :attr:`dim`."""
        _, q, d = self.flat.frames.shape
        across = self.variances[self.dim : q].sum() + (d - q) * self.variances[q]
        return float(np.sqrt(across / (d - self.dim)))

    @property
    def n_parameters(self) -> int:
        _, q, d = self.flat.frames.shape
        return n_parameters(q, d)

    def costs(self, X: Array) -> Array:
        _, q, d = self.flat.frames.shape
        logs = np.log(self.variances)
        constant = (d * LOG_2PI + logs[:q].sum() + (d - q) * logs[q]) / 2
        flat = self.flat
        if self.slack != 1:
            flat = replace(flat, weights=flat.weights / self.slack)
        costs = flat.nearest(X)[1] * (0.5 / self.variances[q])
        return costs + (constant - np.log(self.share))


def n_parameters(q: Any, d: int) -> Any:
    """A share, a centre, q directions with their variances, and the noise."""
    return 2 + d + q * d - q * (q - 1) // 2


@dataclass(frozen=True)
class Mixture:
    """Components, and the cost of being an outlier."""

    components: list[Component]
    outlier_cost: float

    def nearest(self, X: Array) -> tuple[Array, Array]:
        """Each row's likeliest component, or −1 for an outlier, and its cost."""
        each = (component.costs(X) for component in self.components)
        return lowest(each, np.full(len(X), self.outlier_cost))

    def labels(self, X: Array) -> Array:
        """The labels of :meth:`nearest`, a block of rows at a time."""
        return map_rows(lambda block: self.nearest(block)[0], X, Threads())


def lowest(each: Iterable[Array], least: Array) -> tuple[Array, Array]:
    """Lower ``least`` by each array of costs; say which did so last, or −1."""
    labels = np.full(len(least), -1, np.int32)
    for j, costs in enumerate(each):
        _lower(costs, j, least, labels)
    return labels, least


@kernel()
def _lower(costs: Array, j: int, least: Array, labels: Array) -> None:
    for t in range(len(costs)):
        labels[t] = j if costs[t] < least[t] else labels[t]
        least[t] = min(least[t], costs[t])


@dataclass(frozen=True)
class Fit:
    """A mixture with the labels and costs that it gives, and its BIC."""

    mixture: Mixture
    labels: Array
    costs: Array
    bic: float

    @property
    def k(self) -> int:
        return len(self.mixture.components)


@dataclass(frozen=True)
class Problem:
    """Weighted rows, and the limits on a model of them."""

    X: Array
    weights: Array
    max_dim: int
    log_volume: float
    least_variance: float
    min_dim: int = 0
    known: dict[float, tuple[Component, Array]] = field(
        default_factory=dict, init=False, repr=False
    )

    @classmethod
    def of(cls, X: Array, weights: Array, max_dim: int, min_dim: int = 0) -> Self:
        n, d = X.shape
        squares = np.sum((X - np.median(X, axis=0)) ** 2, axis=1)
        least = RESOLVED * np.median(squares[squares > 0])
        # The box is the smaller of two: along the columns, or the principal axes.
        turns = [centred := X - X.mean(axis=0)]
        if 2 * d < n and d <= 8 * WIDEST:
            turns.append(centred @ np.linalg.eigh(centred.T @ centred)[1])
        volumes = [np.log(np.ptp(T, axis=0) + np.sqrt(24 * least)).sum() for T in turns]
        return cls(X, weights, min(max_dim, d - 1), min(volumes), least, min_dim)

    @cached_property
    def total(self) -> float:
        return float(self.weights.sum())

    @cached_property
    def price(self) -> float:
        """What BIC charges for a parameter, in units of cost."""
        return float(np.log(max(self.total, 2))) / 2

    @property
    def smallest(self) -> int:
        """The fewest rows of a cluster: about twice those that fix its flat."""
        return max(SMALLEST, 2 * self.min_dim + 4)

    @cached_property
    def tags(self) -> Array:
        """A number for each row, whose sum over a set of rows names that set."""
        return np.random.default_rng(0).random(len(self.X))

    def stray(self, outliers: Any) -> Any:
        """The cost of an outlier, when they have this weight in all."""
        return self.log_volume - np.log(np.maximum(outliers, 0.5) / self.total)

    def hollow(self, fit: Fit) -> bool:
        """Whether a fit has many outliers, yet does no better than the box alone.

        A box fits even clusters better than normal ones can, but they are no outliers.
        """
        alone = self.total * self.log_volume + 2 * self.X.shape[1] * self.price
        many = self.weights @ (fit.labels < 0) > self.total / 10
        return bool(many and fit.bic > 2 * alone)

    def shapes(self, moments: Moments, values: Array) -> tuple[Array, Array, Array]:
        """For each cluster and each q: half its BIC, the q-th variance, the noise.

        ``values`` holds the largest eigenvalues of each scatter matrix, falling.
        """
        d, m = self.X.shape[1], moments.weights[:, None]
        values = np.column_stack([0 * m, values[:, : self.max_dim]])
        q = np.arange(values.shape[1])
        least = np.maximum(self.least_variance, RESOLVED * moments.spread[:, None] / m)
        left = np.maximum(moments.spread[:, None] - values.cumsum(axis=1), 0)
        noise = np.maximum(left / ((d - q) * np.maximum(m - q - 1, 1)), least)
        along = np.maximum(values / m, noise)
        terms = (m * np.log(along) + values / along) * (q > 0)
        twice = terms.cumsum(axis=1) + m * (d - q) * np.log(noise) + left / noise
        scores = twice / 2 + m * (d * LOG_2PI / 2 - np.log(m / self.total))
        scores += self.price * n_parameters(q, d)
        unsound = (along <= noise) | (2 * q + 4 > m)
        scores[(q < self.min_dim) | (unsound & (q > self.min_dim))] = np.inf
        return scores, along, noise

    def components(self, moments: Moments) -> list[Component]:
        """The best component for each cluster, with its dimension chosen by BIC."""
        count = min(self.max_dim, 2 * WIDEST + self.min_dim)
        values, vectors = moments.spectra(count or 1)
        scores, along, noise = self.shapes(moments, values)
        found = []
        for j, q in enumerate(scores.argmin(axis=1)):
            variances = np.append(along[j, 1 : q + 1], noise[j, q])
            ratios = variances[q] / variances[:q]
            flat = Flats(moments.means[j, None], vectors[j, None, :q], ratios, True)
            share = moments.weights[j] / self.total
            found.append(Component(flat, variances, share, self.min_dim))
        return found

    def fitted(self, groups: list[Array]) -> list[Component]:
        """The best component for each group of row indices."""
        rows, k = np.concatenate(groups), len(groups)
        X, labels = self.X.take(rows, 0), np.arange(k).repeat([*map(len, groups)])
        return self.components(moments_for(X, k).of(X, labels, k, self.weights[rows]))

    def clusters(self, labels: Array) -> list[tuple[Component, Array]]:
        """The component of each cluster that is large enough, and all costs to it.

        A step of the search leaves most clusters as they were, so these are kept.
        """
        names = np.bincount(labels + 1, self.tags)[1:]
        sizes = np.bincount(labels + 1, np.minimum(self.weights, 2))[1:]
        sizes = np.minimum(sizes, np.bincount(labels + 1)[1:])
        large = np.flatnonzero(sizes >= self.smallest)
        if len(self.known) > 500:
            self.known.clear()
        if new := [j for j in large if names[j] not in self.known]:
            parts = self.fitted([np.flatnonzero(labels == j) for j in new])
            for j, part in zip(new, parts, strict=True):
                self.known[names[j]] = part, part.costs(self.X)
        return [self.known[names[j]] for j in large]

    def judge(self, clusters: list[tuple[Component, Array]]) -> Fit:
        """Label the rows by these clusters. Outliers have the share that is left."""
        components = [component for component, _ in clusters]
        labels, costs = lowest((c for _, c in clusters), np.full(len(self.X), np.inf))
        size = sum(component.n_parameters for component in components)
        stray = self.stray(self.total * (1 - sum(part.share for part in components)))
        box = 2 * self.X.shape[1]
        if np.maximum(costs - stray, 0) @ self.weights > self.price * box:
            labels[costs >= stray] = -1
            costs, size = np.minimum(costs, stray), size + box
        else:
            # The box does not earn its parameters: only new rows can be outliers.
            stray = max(stray, costs.max() + 1)
        bic = 2 * (costs @ self.weights + self.price * size)
        return Fit(Mixture(components, stray), labels, costs, bic)

    def alternate(self, labels: Array, max_iter: int = 30) -> Fit:
        """Fit components and relabel in turn, while the BIC falls.

        The rows of a cluster that has become too small go to the others.
        """
        best = self.judge(self.clusters(labels))
        for _ in range(max_iter - 1):
            fit = self.judge(self.clusters(best.labels))
            if fit.bic > best.bic - 0.1 and fit.k == best.k:
                break
            best = fit
        while not (filled := self.filled(best)).all():
            parts = compress(best.mixture.components, filled)
            best = self.judge([(part, part.costs(self.X)) for part in parts])
        return best

    def filled(self, fit: Fit) -> Array:
        """Which clusters have rows enough."""
        return np.bincount(fit.labels + 1, minlength=fit.k + 1)[1:] >= self.smallest

    def narrowed(self, rng: np.random.Generator) -> Self:
        """The problem in its leading principal components, if it has many columns."""
        if self.X.shape[1] <= WIDEST + self.min_dim:
            return self
        width = min(WIDEST, len(self.X) // 4 + 1) + self.min_dim
        centred, seed = self.X - self.X.mean(axis=0), int(rng.integers(2**31))
        axes = randomized_svd(centred, width, n_iter=2, random_state=seed)[2]
        return self.of(centred @ axes.T, self.weights, self.max_dim, self.min_dim)

    def moments(self, X: Array, labels: Array, k: int, weights: Array) -> Moments:
        """The moments of k clusters of any rows, made to weigh ``total`` in all."""
        weights = weights * (self.total / weights.sum())
        return moments_for(X, k).of(X, labels + 1, k + 1, weights)[1:]

    def refit(self, old: Mixture, X: Array, labels: Array, weights: Array) -> Mixture:
        """A mixture's components, fitted again to these labelled rows."""
        parts = [*old.components]
        moments = self.moments(X, labels, len(parts), weights)
        sizes = np.bincount(labels + 1, minlength=len(parts) + 1)[1:]
        large = np.flatnonzero(sizes >= min(self.smallest, len(X)))
        for j, part in zip(large, self.components(moments[large]), strict=True):
            parts[j] = replace(part, slack=parts[j].slack)
        return replace(old, components=parts)

    def widen(self, fit: Fit) -> tuple[Mixture, Array]:
        """A fit to the :meth:`narrowed` problem, in all columns, and its false pieces.

        Even clutter looks normal in a projection; only here can the box reclaim it.
        """
        parts = self.refit(fit.mixture, self.X, fit.labels, self.weights).components
        labels, costs = Mixture(parts, np.inf).nearest(self.X)
        stray = self.stray(self.weights @ (fit.labels < 0))
        if fit.labels.min() >= 0:
            stray = max(stray, costs.max() + 1)
        sizes = np.bincount(labels, self.weights, fit.k)
        excess = np.bincount(labels, self.weights * costs, fit.k)
        excess -= sizes * self.stray(sizes) + self.price * self.X.shape[1]
        return Mixture(parts, stray), (excess > 0) & (excess.min() < 0)
