"""One column of a grid: each row's interval, and short numbers for the edges."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from flatclust._typing import Array

# From here up, floats cannot tell neighbouring integers apart.
_HUGE = 2**53
# A value this many roundings below an edge counts as on it, and so belongs above it.
# But that slack is never more than a small share of an interval.
_ROUNDINGS, _MOST_SLACK = 4, 1e-3
# A printed bound lies within one part in this many of an interval from the true edge.
_PARTS = 100
# Enough further decimals to write any float.
_MOST_DECIMALS = 18


class Axis:
    """A column cut into m intervals, with bounds that hold in the column's own type."""

    def __init__(self, column: Array, m: int) -> None:
        text = column.dtype == object and any(
            isinstance(v, str | bytes) for v in column
        )
        if text or column.dtype.kind in "bSU":
            column = column.astype(float)
        self.column, self.m, self.ordered = column, m, np.sort(column)
        ends = self.ordered[[0, -1]]
        # Huge integers get Python's exact arithmetic.
        self.huge = column.dtype.kind in "iu" and abs(ends.astype(float)).max() >= _HUGE
        self.low, self.high = (ends if self.huge else ends.astype(float)).tolist()
        self.span = self.high - self.low

    def cells(self) -> Array:
        """The interval of each row."""
        if self.huge:
            places = (self.column.astype(object) - self.low) * self.m // self.span
        else:
            rounding = np.spacing(max(-self.low, self.high))
            slack = _ROUNDINGS * rounding / self.span * self.m
            shares = (self.column.astype(float) - self.low) / self.span
            places = shares * self.m + min(slack, _MOST_SLACK)
        return np.minimum(places, self.m - 1)

    def bound(self, i: int, n_below: int) -> str:
        """A short number near edge ``i`` that parts the lowest ``n_below`` rows off.

        It is above them and at most the next, but the last edge may equal them.
        """
        if self.huge:
            return str(self.high - (self.m - i) * self.span // self.m)
        closed, width = i == self.m, self.span / self.m
        edge = self.high if closed else self.low + i * width
        left = self.ordered[n_below - 1] if n_below else -np.inf
        right = self.ordered[n_below] if n_below < len(self.ordered) else np.inf

        def parts(left: Any, value: float, right: Any) -> bool:
            return left < value <= right or (closed and value == left)

        # Beside a float32 column, some libraries round the bound and some do not.
        sound = (
            value
            for value in _numbers_near(edge, width)
            if parts(float(left), value, float(right)) and parts(left, value, right)
        )
        with np.errstate(over="ignore"):
            value = next(sound, float(left if closed else right))
        return repr(value).removesuffix(".0")


def _numbers_near(edge: float, width: float) -> Iterator[float]:
    """Numbers that could stand for the edge of an interval, the shortest first."""
    fewest = -int(np.floor(np.log10(width)))
    for decimals in range(fewest, fewest + _MOST_DECIMALS):
        for nudge in (0, 1, -1):
            value = round(edge + nudge * 10.0**-decimals, decimals) + 0.0
            if abs(value - edge) <= width / _PARTS:
                yield value
