"""The search for the mixture of flats with the lowest BIC.

Growing clusters one by one finds flats that cross, or lie in clutter. It stalls among
many clusters, where the first few do not pay. Merging small pieces finds those.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from flatclust._typing import Array
from flatclust.flats.local import draw, neighbours
from flatclust.flats.mixture import Fit, Problem
from flatclust.flats.moments import Moments

SEEDS = 8  # Neighbourhoods tried in each round of growth.
GROWTH = 6  # Refits of each, to the rows that it has won.
CUTS = 7  # The search from above starts with up to 2⁷ pieces.
REMOVALS = 4  # The least useful clusters, tried for removal in each round.
PATIENCE = 2  # Rounds in a row that may fail.
ROUNDS = 12
# A normal loses ½ log(πe/6) on a uniform column. While merging, the box gives up
# about as much as its share nears the whole, or it would swallow all even clusters.
MISFIT = 0.2


def _bids(problem: Problem, fit: Fit, groups: list[Array]) -> list[tuple[float, Array]]:
    """What a new cluster of each group would save after its price, and on each row."""
    bids = []
    for part in problem.fitted(groups):
        saving = np.maximum(fit.costs - part.costs(problem.X), 0)
        gain = saving @ problem.weights - problem.price * part.n_parameters
        bids.append((gain, saving))
    return bids


def _grow(problem: Problem, fit: Fit, room: int, rng: np.random.Generator) -> Fit:
    """Add the best cluster grown from an ill-fitted row, and any others that pay."""
    n, bids = len(problem.X), []
    rank = np.searchsorted(np.sort(fit.costs), fit.costs, side="right") / n
    for _ in range(SEEDS):
        near = neighbours(problem.X, draw(problem.weights * rank**2, rng), n // 2 + 1)
        sizes = 8 * 3 ** np.arange(rng.random(), max(1, np.log(n / 16) / np.log(3)))
        tries = _bids(problem, fit, [near[: int(size)] for size in sizes])
        bids.append(max(tries, key=lambda bid: bid[0]))
    growing = list(range(SEEDS))
    for _ in range(GROWTH):
        won = {j: np.flatnonzero(bids[j][1] > 0) for j in growing}
        growing = [j for j in won if len(won[j]) >= problem.smallest]
        if growing:
            tries = _bids(problem, fit, [won[j] for j in growing])
            better = dict(zip(growing, tries, strict=True))
            growing = [j for j in better if better[j][0] > bids[j][0] + 0.1]
            bids = [better[j] if j in growing else bids[j] for j in range(SEEDS)]
    labels, saved, k = fit.labels.copy(), np.zeros(n), fit.k
    for gain, saving in sorted(bids, key=lambda bid: -bid[0]):
        shared = np.minimum(saving, saved) @ problem.weights
        if k == fit.k or (gain > 4 * shared and k < fit.k + room):
            labels[saving > saved] = k
            saved, k = np.maximum(saved, saving), k + 1
    return problem.alternate(labels, 15)


def _views(X: Array) -> list[Array]:
    """The rows as given, standardised and sphered: each reveals other clusters."""
    scaled = (X - X.mean(axis=0)) / np.where(np.ptp(X, axis=0) > 0, X.std(axis=0), 1)
    U, singular, axes = np.linalg.svd(scaled, full_matrices=False)
    return [X, scaled, (U * (singular > 1e-6 * singular[0])) @ axes]


def _cut(problem: Problem, X: Array, labels: Array, rng: np.random.Generator) -> Array:
    """Halve each cluster that is large enough, and the outliers, by 2-means."""
    weights = problem.weights
    labels = np.unique(labels, return_inverse=True)[1]
    k, d = labels.max() + 1, X.shape[1]
    whole = Moments.of(X, labels, k, weights)
    large = (whole.weights >= 2 * (10 + d + problem.min_dim))[labels]
    centres, ways = whole.means, (whole.scatter @ rng.normal(size=(k, d, 1)))[..., 0]
    for _ in range(4):
        along = np.einsum("ij,ij->i", X - centres.take(labels, 0), ways.take(labels, 0))
        halves = 2 * labels + (large & (along > 0))
        means = Moments.of(X, halves, 2 * k, weights, scatter=False).means
        centres, ways = (means[1::2] + means[::2]) / 2, means[1::2] - means[::2]
    return halves


def _merge(problem: Problem, labels: Array, limit: int) -> Array:
    """Merge the cheapest pair of clusters, or make one outliers, down to the last.

    Only moments are needed. Returns the best labels on the way with at most ``limit``.
    """

    def score(moments: Moments) -> Array:
        values = np.linalg.eigvalsh(moments.scatter)[:, ::-1]
        return problem.shapes(moments, values)[0].min(axis=1)

    def as_outliers(weight: Array) -> Array:
        misfit = MISFIT * problem.X.shape[1] * (weight / problem.total) ** 2
        return weight * (problem.stray(weight) + misfit)

    names, labels = np.unique(np.append(labels, -1), return_inverse=True)
    k, labels = len(names), labels[:-1]
    moments = Moments.of(problem.X, labels, k, problem.weights)
    outliers, alive, owner = moments.weights[0], np.arange(1, k), np.arange(k)
    own, rise = np.append(0, score(moments[alive])), np.full((k, k), np.inf)
    a, b = alive[np.array(np.tril_indices(k - 1, -1))]
    change, best = 0.0, (np.inf, owner)
    while len(alive) > 1:
        rise[a, b] = rise[b, a] = score(moments[a] + moments[b]) - own[a] - own[b]
        more = outliers + moments.weights[alive]
        strays = as_outliers(more) - as_outliers(outliers)
        rise[alive, 0] = strays - own[alive]
        if len(alive) <= limit and change < best[0]:
            best = change, owner
        gone, kept = divmod(int(rise.argmin()), k)
        change += rise[gone, kept]
        owner, alive = np.where(owner == gone, kept, owner), alive[alive != gone]
        if kept:
            own[kept] += own[gone] + rise[gone, kept]
            both = moments[[kept]] + moments[[gone]]
            for name in ("weights", "means", "spread", "scatter"):
                getattr(moments, name)[kept] = getattr(both, name)[0]
        else:
            outliers += moments.weights[gone]
        rise[gone] = rise[:, gone] = np.inf
        b = alive[alive != kept] if kept else alive[:0]
        a = np.full(len(b), kept)
    # One cluster is always a candidate, so it is the answer here only if it must be.
    return (best[1] if best[0] < np.inf else owner)[labels] - 1


def _removals(problem: Problem, fit: Fit) -> Iterator[tuple[Array, Array]]:
    """The rows of each cluster that would be missed least, and where all would go."""
    clusters = problem.clusters(fit.labels)
    if len(clusters) < 2:
        return
    costs = np.array([own for _, own in clusters])
    labels, rows = costs.argmin(axis=0), np.arange(len(problem.X))
    least, costs[labels, rows] = costs[labels, rows], fit.mixture.outlier_cost
    losses = np.maximum(costs.min(axis=0) - least, 0) * problem.weights
    others = np.where(costs.argmin(axis=0) == labels, -1, costs.argmin(axis=0))
    for j in np.argsort(np.bincount(labels, losses, len(costs)))[:REMOVALS]:
        yield (labels == j), others


def search(
    problem: Problem,
    max_clusters: int,
    rng: np.random.Generator,
    report: Callable[[Fit], None] = lambda fit: None,
) -> list[Fit]:
    """The best fit found for each number of clusters tried, in order of that number.

    It works from above and from below. Then it improves the better result by growth,
    cuts, merges and removals, until they stop helping. ``report`` sees the leader.
    """
    one = np.zeros(len(problem.X), np.int32)
    (whole,) = problem.fitted([np.arange(len(one))])
    alone = replace(problem, log_volume=np.inf)
    fits = {1: alone.judge([(whole, whole.costs(problem.X))])}

    def best() -> Fit:
        return min(fits.values(), key=lambda fit: fit.bic)

    def offer(fit: Fit) -> Fit:
        """Keep a fit if it leads its size."""
        leads = fit.k not in fits or fit.bic < fits[fit.k].bic - 1e-6
        if leads and 0 < fit.k <= max_clusters and not problem.hollow(fit):
            fits[fit.k] = fit
        report(best())
        return fit

    def recut(labels: Array, cuts: int, view: Array) -> None:
        """Cut too finely, let the pieces settle, and merge them."""
        for _ in range(cuts):
            labels = _cut(problem, view, labels, rng)
        fit = offer(problem.alternate(labels, 4))
        for steps in 10, 30:
            if fit.k > 1:
                labels = _merge(problem, fit.labels, max_clusters)
                fit = offer(problem.alternate(labels, steps))

    def grow(fit: Fit, patience: int) -> Fit:
        while patience and fit.k < max_clusters:
            grown = offer(_grow(problem, fit, max_clusters - fit.k, rng))
            patience -= grown.bic > fit.bic - 2 * problem.price
            fit = min(fit, grown, key=lambda fit: fit.bic)
        return fit

    offer(problem.alternate(one))
    views = _views(problem.X)
    recut(one, CUTS, problem.X)
    for view in views[1:]:
        recut(one, 3, view)
    recut(grow(problem.judge([]), PATIENCE).labels, 1, problem.X)
    failures = 0
    for turn in range(ROUNDS):
        record = best().bic
        grow(best(), 1)
        recut(best().labels, 2 - turn % 2, views[-turn % 3])
        start = best()
        for rows, others in _removals(problem, start):
            offer(problem.alternate(np.where(rows, others, start.labels), 10))
        failures = 0 if best().bic < record - 2 * problem.price else failures + 1
        if failures == PATIENCE:
            break
    return [fits[k] for k in sorted(fits)]
