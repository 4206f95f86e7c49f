"""From a sample to a model: narrow the columns, search, join, and polish."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from flatclust._typing import Array
from flatclust.auto.dimensions import rows_needed
from flatclust.auto.faces import is_scan, join_faces
from flatclust.auto.fit import Fit
from flatclust.auto.joining import clusters_of
from flatclust.auto.model import Model
from flatclust.auto.problem import MANY, Problem
from flatclust.auto.projection import Projection
from flatclust.auto.sample import Evidence, spacing
from flatclust.auto.search import Search
from flatclust.auto.skew import skewed_columns

SMALLEST = 5  # Fewer rows than this make no piece: they lie close by chance.
WIDEST = 32  # The most columns that a search handles, beyond ``min_dim``.
ROWS_PER_COLUMN = 4  # With fewer, some direction always parts the rows.
# Real tables hold nearly exact relations, such as sums, whose errors are far from
# bell-shaped and would pay for pieces. So the search sees no detail much finer than the
# spacing of the rows: this share of its square is added to their variance.
GRAIN = 0.05
EM_STEPS = 10  # They take whole labels most of the way to the mixture's own optimum.
WIDEST_CLOUD = 256  # Skew is not looked for in more columns, since that takes time d³.


@dataclass(frozen=True)
class Limits:
    """The caller's options: a fixed count or None, the most pieces, the dimensions."""

    count: int | None
    most: int
    min_dim: int
    max_dim: int


@dataclass(frozen=True)
class Selection:
    """A model, and how it was chosen.

    Attributes
    ----------
    model : Model
    owners : ndarray of shape (n_pieces,)
        The cluster of each of the model's pieces.
    problem, fits : Problem, and the best fit to it for each number of pieces
    pieces : int
        The number in the fit that was chosen.
    skewed : bool ndarray of shape (d,)
        The columns whose skew would explain the rows better than the model does.
    """

    model: Model
    owners: Array
    problem: Problem
    fits: dict[int, Fit]
    pieces: int
    skewed: Array


def pose(
    sample: Evidence, limits: Limits, rng: np.random.Generator
) -> tuple[Problem, Projection | None]:
    """The problem to search, in principal components if there are too many columns."""
    (n, d), X, projection = sample.X.shape, sample.X, None
    rounding = sample.rounding
    width = min(WIDEST, n // ROWS_PER_COLUMN + 1) + limits.min_dim
    if d > width and width < n:
        projection = Projection.of(X, width, rng)
        X, rounding = projection.split(X)[0], projection.axes**2 @ rounding
    if not limits.min_dim:
        rounding = rounding + GRAIN * spacing(X) ** 2 / X.shape[1]
    smallest = max(SMALLEST, rows_needed(limits.min_dim))
    # But there must be room for the clusters that were asked for, twice over.
    smallest = max(1, min(smallest, n // (2 * (limits.count or 1))))
    return Problem(X, sample.weights, rounding, smallest, limits.max_dim), projection


def _join(problem: Problem, fit: Fit, min_dim: int) -> tuple[Fit, Array]:
    """A polished fit with one piece for each face, and the cluster of each piece."""
    if fit.k == 1:
        return problem.soften(fit, EM_STEPS), np.zeros(1, int)
    whole = replace(problem, X=fit.filled)
    if min_dim:
        fit = join_faces(whole, fit, min_dim)
        return fit, np.arange(fit.k)
    if is_scan(problem, fit):  # EM would undo what the faces trade at their edges.
        fit = join_faces(whole, fit, 2)
        return fit, clusters_of(whole, fit, faces=True)
    return problem.soften(fit, EM_STEPS), clusters_of(whole, fit, faces=False)


def _skewed(
    sample: Evidence, problem: Problem, fit: Fit, model: Model, rng: np.random.Generator
) -> Array:
    """The columns whose skew would explain the sample better than this fit does."""
    (n, d), projection = sample.X.shape, model.projection
    if d > min(n / ROWS_PER_COLUMN, WIDEST_CLOUD):
        return np.zeros(d, bool)
    if projection is None:
        X, rounding, score = fit.filled, problem.rounding, fit.score
    else:
        # The fit must also pay for the axes, and for the rows' distances from them.
        X, rounding = projection.fill(sample.X), sample.rounding
        score = fit.score + projection.n_parameters * problem.price
        score += (model.standard_costs(X).min(axis=0) - fit.costs) @ sample.weights
    # The cloud may see no finer detail than the fit did.
    X = X + np.sqrt(12 * rounding) * (rng.random(X.shape) - 0.5)
    return skewed_columns(X, sample.weights, score)


def select(
    sample: Evidence,
    n_rows: int,
    limits: Limits,
    rng: np.random.Generator,
    report: Callable[[int, float], None],
) -> Selection:
    """The model of ``sample``, which stands for ``n_rows`` rows."""
    problem, projection = pose(sample, limits, rng)
    search = Search(problem, rng, lambda fit: report(fit.k, fit.score))
    # Even a fixed count starts with a free search, since a cluster may need several
    # pieces. Only if they join into another number is each cluster made one piece.
    chosen = search.run(range(1, limits.most + 1))
    fit, owners = _join(problem, chosen, limits.min_dim)
    if limits.count not in (None, owners.max() + 1):
        chosen = search.fixed(limits.count)
        fit, owners = problem.soften(chosen, EM_STEPS), np.arange(chosen.k)

    model, kept = Model.of(fit, sample, projection, n_rows)
    owners = np.unique(owners[kept], return_inverse=True)[1]
    skewed = np.zeros(sample.X.shape[1], bool)
    # A skewed cloud shows as several clusters, or as one with many outliers.
    outliers = np.average(fit.labels < 0, weights=sample.weights)
    if owners.any() or outliers > MANY:
        skewed = _skewed(sample, problem, chosen, model, rng)
    return Selection(model, owners, problem, search.fits, chosen.k, skewed)
