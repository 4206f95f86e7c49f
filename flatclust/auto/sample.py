"""The rows that a choice of model may rest on, in units of their own.

A likelihood treats rows as independent and exact. Copies are not independent, and
rounded readings lie exactly on many flats. Either would pay for clusters of its own.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from flatclust._rounding import Rounding
from flatclust._typing import Array
from flatclust.auto.sharing import RESOLVED
from flatclust.flats.rows import LocalRows
from flatclust.starts.sample import SAMPLE_ROWS, Sample

USUAL = 0.95  # Up to this quantile, weights and deviations are usual ones.
WILD = 1e6  # A value this many usual deviations out would leave the rest no digits.
SPIKE = 20  # A spike weighs this many usual rows, and over 1 / SPIKE of the whole.
POINT_ROWS = 40  # The rows that stand for an exact point: ample to pay for a piece.
# A step parts flats if it is over twice the spacing of the rows, which on a lattice
# can be exactly twice. But a column with so many levels is taken to be rounded.
GAP, LEVELS = 2.01, 10
LIGHTEST = 1e-200  # Lighter weights, beside the heaviest, would overflow as ratios.
PROBES = 256  # Rows whose nearest neighbours give the spacing of all.


@dataclass(frozen=True)
class Units:
    """The columns that a model sees, and the origin and scale of every column."""

    used: Array
    origin: Array
    scale: Array

    def standard(self, X: Array) -> Array:
        """The rows as the model sees them."""
        if self.used.all():
            return (X - self.origin) / self.scale
        return (X[:, self.used] - self.origin[self.used]) / self.scale[self.used]

    def restore(self, Z: Array) -> Array:
        """Standard rows in their own units, with the columns that were set aside."""
        X = np.tile(self.origin, (len(Z), 1))
        X[:, self.used] += Z * self.scale[self.used]
        return X


@dataclass(frozen=True)
class Evidence:
    """A bounded sample in standard units.

    Attributes
    ----------
    X : ndarray of shape (n, d)
    weights : ndarray of shape (n,)
        How many independent rows each is worth.
    steps : ndarray of shape (d,)
        Each column's rounding step, or 0.
    units : Units
    """

    X: Array
    weights: Array
    steps: Array
    units: Units

    @cached_property
    def rounding(self) -> Array:
        """The variance that each column's step, and floating-point error, may hide."""
        squares = np.nansum(self.X**2, axis=1)
        usual = max(float(np.median(squares[squares > 0])), RESOLVED)
        return self.steps**2 / 12 + RESOLVED * usual


def distinct_rows(
    X: Array, weights: Array | None, rng: np.random.Generator
) -> tuple[Array, Array]:
    """A bounded sample of rows that are not blank, with copies merged into weights."""
    blank = np.isnan(X[:, 0])
    blank[blank] = np.isnan(X[blank]).all(axis=1)
    if blank.any():
        X, weights = X[~blank], None if weights is None else weights[~blank]
    if weights is None and len(X) > SAMPLE_ROWS:
        X = X[np.sort(rng.choice(len(X), SAMPLE_ROWS, replace=False))]
    if len(X) == 0 or (weights is not None and not weights.any()):
        return X[:0], np.ones(0)
    if weights is not None:  # The lightest row counts as one copy.
        weights = weights / max(weights[weights > 0].min(), LIGHTEST * weights.max())
    sample = Sample.of(LocalRows(X, weights, 1, False), 0, rng)
    return sample.X, sample.weights


def evidence(
    X: Array, weights: Array, names: list[str], *, rigid: bool, flats: bool
) -> Evidence:
    """What two or more distinct rows, with their weights, are evidence of.

    ``names`` are the columns'. ``rigid`` scales all columns alike, which keeps angles.
    With ``flats``, clusters must have a dimension: so constant columns stay, and no
    point makes one alone.
    """
    X, weights, rounding = _independent_rows(X, weights, flats)
    _refuse_blank_columns(X, names)
    origin = np.nanmedian(X, axis=0) if np.isnan(X).any() else np.median(X, axis=0)
    tame = ~wild_rows(X - origin, rounding.varies)
    X, weights = X[tame], weights[tame]
    if flats:  # Otherwise a column that is blank by now is set aside, as a constant is.
        _refuse_blank_columns(X, names)

    varies = rounding.varies & (np.fmax.reduce(X) > np.fmin.reduce(X))
    scale = np.ones(len(origin))
    scale[varies] = np.nanstd((X - origin)[:, varies], axis=0)
    if rigid and varies.any():
        scale[:] = scale[varies].max()
    units = Units(varies | flats, origin, scale)

    Z, steps = units.standard(X), (rounding.steps / scale)[units.used]
    return Evidence(Z, weights, np.where(_are_gaps(Z, steps), 0, steps), units)


def _refuse_blank_columns(X: Array, names: list[str]) -> None:
    if (blank := np.isnan(X).all(axis=0)).any():
        raise ValueError(
            f"Column {names[blank.argmax()]!r} is blank (NaN) in all the rows that "
            "count. Drop it."
        )


def _independent_rows(
    X: Array, weights: Array, flats: bool
) -> tuple[Array, Array, Rounding]:
    """The rows that count, the worth of each, and their rounding.

    That depends on why rows coincide: as exact points, by chance, or as mere copies.
    """
    # Whole numbers of copies, in proportion to the weights, that fit in a sample.
    copies = weights / max(1, weights.sum() / SAMPLE_ROWS)
    counts = np.diff(np.rint(np.cumsum(copies)), prepend=0).astype(int)
    copied = X.repeat(counts, axis=0)
    rounding = Rounding(copied)

    if rounding.n_points and not flats:
        # Each exact point is a cluster, however few its copies.
        points = X[~np.isnan(X[:, rounding.varies]).any(axis=1)]
        X = points.repeat(POINT_ROWS, axis=0)
        return X, np.ones(len(X)), rounding
    if rounding.distinct == 1 and rounding.steps.any() and not flats:
        # The rows fill a lattice, so they coincide by chance, and each copy counts.
        return copied, np.ones(len(copied)), rounding
    if (counts != 1).any():  # Copies make every value recur, as if it were rounded.
        rounding = Rounding(X)
    return *_worth(X, weights, spikes=not flats), rounding


def wild_rows(offsets: Array, columns: Array) -> Array:
    """Which rows have a value, such as a fill value, far beyond all usual ones."""
    sizes = np.nan_to_num(abs(offsets[:, columns]))
    usual = np.quantile(sizes, USUAL, axis=0, method="lower")
    return ((sizes > WILD * usual) & (usual > 0)).any(axis=1)


def _worth(X: Array, weights: Array, spikes: bool) -> tuple[Array, Array]:
    """The rows and their worth, which adds up to Kish's effective number of rows.

    If ``spikes`` are allowed, each of those keeps its whole weight, and is repeated,
    since a cluster needs several rows.
    """
    relative = weights / np.quantile(weights, USUAL)
    usual = np.minimum(relative, 1)  # A few very heavy rows are no more evidence.
    rows_per_weight = usual.sum() / (usual @ usual)
    whole = relative * rows_per_weight
    spike = spikes & (whole > SPIKE) & (weights > weights.sum() / SPIKE)
    worth = np.where(spike, whole / SPIKE, usual * rows_per_weight)
    copies = np.where(spike, SPIKE, 1)
    return X.repeat(copies, axis=0), worth.repeat(copies)


def _are_gaps(Z: Array, steps: Array) -> Array:
    """Which steps are much wider than the spacing of the rows: they part flats."""
    levels = np.count_nonzero(np.diff(np.sort(Z, axis=0), axis=0) > 0, axis=0) + 1
    few = (levels < LEVELS) & (steps > 0)
    if not few.any():
        return few
    return few & (steps > GAP * spacing(np.unique(Z, axis=0)))


def spacing(Z: Array) -> float:
    """The median distance from a row to the nearest other. A gap counts as 0."""
    Z = np.nan_to_num(Z)
    probes = Z[:: math.ceil(len(Z) / PROBES)]
    # The nearest row of all is the probe itself.
    second = min(1, len(Z) - 1)
    return float(np.median(np.partition(cdist(probes, Z), second)[:, second]))
