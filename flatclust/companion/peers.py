"""Other libraries' methods, made to give one answer on every processor."""

from functools import partial
from unittest.mock import patch

import numpy as np
from sklearn.cluster import HDBSCAN

from flatclust._typing import Array


class StableHDBSCAN:
    """scikit-learn's ``HDBSCAN`` with its defaults, and with ties kept in order.

    Many edges of its tree are equally long. It sorts them with NumPy's default sort,
    whose order of ties depends on the processor, and the clusters depend on that order.
    """

    def fit_predict(self, X: Array) -> Array:
        with patch("numpy.argsort", partial(np.argsort, kind="stable")):
            return HDBSCAN(copy=True).fit_predict(X)
