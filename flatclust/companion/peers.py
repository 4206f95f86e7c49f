"""Other libraries' methods, made to give one answer on every processor."""

import numpy as np
from scipy.spatial.distance import pdist, squareform
from sklearn.cluster import HDBSCAN
from sklearn.mixture import GaussianMixture

from flatclust._typing import Array

NEIGHBOURS = 5  # scikit-learn's default, which counts the row itself.
NUDGE = 1e-7  # Far above rounding, and far below any difference that matters.


class StableHDBSCAN:
    """scikit-learn's ``HDBSCAN`` with its defaults, and with no ties, for small tables.

    HDBSCAN stretches each distance to the radius of either row's neighbourhood, so
    many are equal. Their order depends on the processor, and the clusters depend on
    that order. Here the stretched distances are each given a tiny, seeded nudge.
    """

    def fit_predict(self, X: Array) -> Array:
        distances = pdist(X)
        radii = np.sort(squareform(distances), axis=1)[:, NEIGHBOURS - 1]
        first, second = np.triu_indices(len(X), 1)
        stretched = np.maximum.reduce([distances, radii[first], radii[second]])
        stretched *= 1 + NUDGE * np.random.default_rng(0).random(len(stretched))
        # With one sample, it stretches them no further.
        model = HDBSCAN(min_samples=1, metric="precomputed", copy=False)
        return model.fit_predict(squareform(stretched))


def mixture_by_bic(X: Array, seed: int = 0, most: int = 12) -> Array:
    """The labels of scikit-learn's mixture of lowest BIC, of any type of covariance.

    For each type, clusters are added until three sizes in a row have done no better.
    On real tables it needs a low ``most``, or it fits a spike to each repeated value.
    """
    best, least = None, np.inf
    for kind in ("spherical", "diag", "tied", "full"):
        k, record, failures = 1, np.inf, 0
        while failures < 3 and k <= min(most, len(X) // 5):
            model = GaussianMixture(k, covariance_type=kind, random_state=seed).fit(X)
            bic = model.bic(X)
            record, failures = (bic, 0) if bic < record else (record, failures + 1)
            if bic < least:
                best, least = model, bic
            k += max(1, k // 6)
    assert best is not None
    return best.predict(X)
