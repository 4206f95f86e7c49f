"""Whether a valley parts two sets of rows, so that mending must not join them."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from flatclust._typing import Array
from flatclust.pursuit.growth import Grower, Stops, sample_rows
from flatclust.pursuit.pieces import fisher
from flatclust.pursuit.splitting import Cut
from flatclust.pursuit.stopping import FLAT_SEPARATION, rims

# A valley's floor as a share of its rim. A deep one parts any two pieces or groups; a
# shallow one only groups that are further apart than the halves of an even spread.
DEEP, SHALLOW = 0.3, 0.75
# Between groups, a valley must be this many standard errors deep. Even and skewed
# clouds pass the null test, and show smaller dips by chance.
CLEAR_ERRORS = 3
# An index that shows a valley even where the rows are too few to measure its depth.
PLAIN_INDEX = 2.5
# A search can lift a few rows per column off the tail of any cloud. So a shallow
# valley beside fewer than this many shows nothing.
CRUMB_ROWS = 4
# The distance between two medians is ruled into this many bins, and the histogram is
# smoothed over a tenth of it: finer would show noise, and coarser fill the valley.
_BINS, SMOOTHING = 40, 4
# Added to a floor and to its rim, so that a few lone rows make no deep valley.
EXTRA_ROWS = 1
# Keeps the error of an empty stretch from being zero.
_TINY = 1e-9


@dataclass(frozen=True, eq=False)
class Valleys:
    """Looks for a valley between the rows A and B of ``X``, which sphered is ``Z``."""

    X: Array
    Z: Array
    n_columns: int
    grower: Grower
    stops: Stops

    def part_pieces(self, A: Array, B: Array) -> bool:
        """Whether a deep valley, which chance does not explain, lies between them."""
        direction, _ = fisher(self.Z[A], self.Z[B])
        floor, _ = self._dip(A, B, direction)
        if floor > DEEP:
            return False
        cut = self._cut(A, B, direction)
        return cut is not None and not self.stops(cut)

    def part_groups(self, A: Array, B: Array) -> bool:
        """Whether a clear valley, which chance does not explain, lies between them."""
        direction, separation = fisher(self.Z[A], self.Z[B])
        floor, errors = self._dip(A, B, direction)
        if floor > (SHALLOW if separation > FLAT_SEPARATION else DEEP):
            return False
        cut = self._cut(A, B, direction)
        if cut is None:
            return False
        is_crumb = min(len(A), len(B)) < CRUMB_ROWS * self.n_columns
        is_plain = cut.profile.index > PLAIN_INDEX and not is_crumb
        if errors < CLEAR_ERRORS and not is_plain:
            return False
        # The test allows for a search, so a cut that fails it is given one.
        return not self.stops(cut) or self._search_finds_a_cut(A, B)

    def _dip(self, A: Array, B: Array, direction: Array) -> tuple[float, float]:
        return dip(self.Z[A] @ direction, self.Z[B] @ direction, self.grower.distinct)

    def _cut(self, A: Array, B: Array, direction: Array) -> Cut | None:
        splitter, rows = self.grower.splitter, np.concatenate([A, B])
        profile = splitter.index.profile(self.Z[rows] @ direction)
        n_rows = min(len(rows), splitter.max_rows)
        return Cut(direction, profile, n_rows, self.n_columns) if profile else None

    def _search_finds_a_cut(self, A: Array, B: Array) -> bool:
        splitter, rng = self.grower.splitter, self.grower.rng
        rows = sample_rows(np.concatenate([A, B]), splitter.max_rows, rng)
        return not all(map(self.stops, splitter.cuts(self.X[rows], rng)))


def dip(a: Array, b: Array, weight: float = 1.0) -> tuple[float, float]:
    """The clearest valley between the medians of the values ``a`` and the higher ``b``.

    Returns its floor as a share of its lower rim, and its depth in standard errors.
    """
    low, high = np.median(a), np.median(b)
    if high <= low:
        return 1.0, 0.0
    # A margin on either side feeds the smoothing; the far rows pile up at its ends.
    margin = _BINS // 2
    places = margin + _BINS * (np.concatenate([a, b]) - low) / (high - low)
    bins = np.clip(places, 0, 2 * _BINS).astype(int)
    counts = weight * np.bincount(bins, minlength=2 * _BINS + 1).astype(float)
    smoothed = gaussian_filter1d(counts, SMOOTHING)[margin : margin + _BINS]
    # Scaled so that, like a count, each height is its own variance.
    height = 2 * np.sqrt(np.pi) * SMOOTHING * smoothed
    rim = rims(height)
    errors = (rim - height) / np.sqrt(rim + height + _TINY)
    clearest = np.argmax(errors)
    floor = (height[clearest] + EXTRA_ROWS) / (rim[clearest] + EXTRA_ROWS)
    return floor, errors[clearest]
