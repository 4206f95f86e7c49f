"""Telling when clusters are only the pieces of one skewed cloud."""

import numpy as np

from flatclust._typing import Array
from flatclust.auto.densities import LOG_2PI
from flatclust.auto.sharing import parameter_price

# A column is tried as log(x − least + shift), with these shifts in deviations.
SHIFTS = 10.0 ** np.arange(-2.5, 2, 0.5)


def skewed_columns(X: Array, weights: Array, score: float) -> Array:
    """The skewed columns, if one cloud that is normal in their logs beats ``score``."""
    total, d = weights.sum(), X.shape[1]
    price, shares = parameter_price(total), weights / total
    X = _tails_to_the_right(X, shares)
    logs, savings = _best_logs(X, shares)
    skewed = savings * total > price

    # The density of x is that of y = log x, divided by x: so a row also costs y.
    Y = np.where(skewed, logs, X)
    row_cost = _normal_cost(Y, shares) + (shares @ Y)[skewed].sum()
    parameters = d + d * (d + 1) / 2 + skewed.sum()  # Mean, covariance and shifts.
    return skewed & (row_cost * total + parameters * price < score)


def _tails_to_the_right(X: Array, shares: Array) -> Array:
    """The columns, each turned so that its long tail is on the right, and from 0."""
    third_moments = shares @ (X - shares @ X) ** 3
    X = np.where(third_moments < 0, -X, X)
    return X - X.min(axis=0)


def _best_logs(X: Array, shares: Array) -> tuple[Array, Array]:
    """Each column's logarithm with its best shift, and what that saves on a row."""

    def log_deviations(Y: Array) -> Array:
        return np.log(shares @ (Y - shares @ Y) ** 2) / 2

    tried = (np.log(X + shift) for shift in SHIFTS)
    costs = np.array([log_deviations(Y) + shares @ Y for Y in tried])
    best = SHIFTS[costs.argmin(axis=0)]
    return np.log(X + best), log_deviations(X) - costs.min(axis=0)


def _normal_cost(Y: Array, shares: Array) -> float:
    """The mean cost of the rows under the normal that fits them best."""
    centred = Y - shares @ Y
    log_determinant = np.linalg.slogdet(centred.T * shares @ centred)[1]
    return float(Y.shape[1] * (LOG_2PI + 1) + log_determinant) / 2
