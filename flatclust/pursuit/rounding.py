"""Rounded readings and copied rows, both of which make valleys that mean nothing."""

import numpy as np

from flatclust._typing import Array
from flatclust.pursuit.sphering import standardise

# Values closer than this share of a column's range are one reading.
_SAME = 1e-13
# If no more than this share of a column's values recur, they are codes or chance.
_FEW = 0.02


class Rounding:
    """What the rows ``X`` show of their own precision.

    If several values of a column recur, each is taken to be rounded, to a step
    that is its distance from the nearest other value.

    Attributes
    ----------
    distinct : float
        The share of the rows that are not copies, allowing for the ties that
        rounding alone would make.
    """

    def __init__(self, X: Array) -> None:
        self._steps: dict[int, tuple[Array, Array]] = {}
        varying = []
        for j, column in enumerate(np.sort(X.T.copy())):
            gaps = np.diff(column)
            ends = np.flatnonzero(gaps > _SAME * (column[-1] - column[0]))
            if len(ends) == 0:
                continue
            varying.append((column, between := gaps[ends]))
            repeated = np.diff(np.concatenate([[-1], ends, [len(gaps)]])) > 1
            if repeated.sum() > max(1, _FEW * len(repeated)):
                sides = np.concatenate([between[:1], between, between[-1:]])
                nearest = np.minimum(sides[:-1], sides[1:])
                self._steps[j] = column[ends] + between / 2, nearest * repeated
        self.distinct = 1.0
        if self._steps:
            # Two normal readings are equal about once in 2√π deviations per step.
            spreads = [np.std(column / np.median(gaps)) for column, gaps in varying]
            log_cells = sum(max(0, np.log(2 * np.sqrt(np.pi) * s)) for s in spreads)
            rows = np.ascontiguousarray(X).view(f"V{X.itemsize * X.shape[1]}")
            share = len(np.unique(rows)) * (1 / len(X) + np.exp(-log_cells))
            self.distinct = min(1, share)

    def blur(self, X: Array, rng: np.random.Generator) -> Array:
        """A copy of ``X`` with each rounded value spread over its step."""
        rounded = [j for j in self._steps if X[:, j].min() < X[:, j].max()]
        if not rounded:
            return X
        steps = np.empty((len(X), len(rounded)))
        for k, j in enumerate(rounded):
            borders, widths = self._steps[j]
            steps[:, k] = widths[np.searchsorted(borders, X[:, j])]
        # Even noise fills each cell of the lattice, but the cells of correlated
        # columns meet only at corners. Noise with their correlations joins them.
        _, values, axes = np.linalg.svd(standardise(X[:, rounded])[0], False)
        normal = rng.standard_normal(steps.shape) @ axes.T
        correlated = normal * values @ axes / np.sqrt(len(X))
        noise = rng.uniform(-0.5, 0.5, steps.shape) + 0.4 * correlated
        blurred = X.copy()
        blurred[:, rounded] += steps * noise
        return blurred
