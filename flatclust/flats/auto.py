"""Flats with nothing to choose: their number, their dimensions, and the outliers."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import (
    BaseEstimator,
    ClassNamePrefixFeaturesOutMixin,
    ClusterMixin,
    TransformerMixin,
)
from tqdm import tqdm

from flatclust._parallel import serial_blas
from flatclust._typing import Array, Seed
from flatclust._validation import (
    atomic,
    check_integer,
    check_rows,
    check_weights,
    generator,
    warn,
)
from flatclust.flats.codebook import Codebook
from flatclust.flats.curves import join_facets
from flatclust.flats.evidence import blur, evidence
from flatclust.flats.geometry import orient
from flatclust.flats.mixture import Fit, Problem
from flatclust.flats.seeding import SAMPLE_ROWS
from flatclust.flats.selection import search


class AutoFlats(
    ClassNamePrefixFeaturesOutMixin, ClusterMixin, TransformerMixin, BaseEstimator
):
    """Finds how many flats there are, the dimension of each, and the outliers.

    It fits normal pieces that are thin across a flat, with uniform outliers, and keeps
    the model of lowest BIC. Pieces of one face, curve or evenly filled region are then
    joined, and reported as the flat that holds them. The search uses at most 4,096
    rows and 32 principal components; the flats are fitted to all the data.

    Parameters
    ----------
    max_clusters : int, default=100
        The most pieces. ``fit`` warns if the best model has this many.
    min_dim : int, default=0
        The lowest dimension of a flat: 2 gives only planes in a point cloud. Above 0,
        pieces are joined only if they lie on one flat.
    max_dim : int or None, default=None
        The highest dimension of a flat. None allows up to ``n_features - 1``, but no
        more than ``min_dim + 64``.
    random_state : int, Generator, RandomState or None
    verbose : bool, default=False
        Show a progress bar, with the models tried and the best so far.

    Attributes
    ----------
    n_clusters_ : int
    labels_ : ndarray of shape (n_rows,)
        Clusters are numbered from the largest down; −1 marks an outlier.
    dims_ : ndarray of shape (n_clusters,)
        Where each cluster's variances fall most steeply; 0 for a round cluster.
    cluster_centers_ : ndarray of shape (n_clusters, n_features)
    components_ : list of ndarray
        Entry j has shape ``(dims_[j], n_features)``: orthonormal directions of flat j.
    normals_ : ndarray of shape (n_clusters, n_features)
        Unit normals of the planes (of dimension ``n_features - 1``); NaN for the rest.
    offsets_ : ndarray of shape (n_clusters,)
        Plane j is the set where ``x @ normals_[j] == offsets_[j]``.
    noise_ : ndarray of shape (n_clusters,)
        The standard deviation across each flat.
    candidates_ : DataFrame
        For each number of pieces tried, the best model's ``bic`` (lower is better),
        ``dims`` and share of ``outliers``, before any were joined.

    Examples
    --------
    >>> from flatclust.datasets import make_flats
    >>> X, _ = make_flats(3, 3, dim=[0, 1, 2], outliers=0.1, random_state=0)
    >>> sorted(AutoFlats(random_state=0).fit(X).dims_.tolist())
    [0, 1, 2]
    """

    # What an estimator pickled without these attributes stands for.
    min_dim = 0
    verbose = False
    _owners: Array | None = None

    def __init__(
        self,
        *,
        max_clusters: int = 100,
        min_dim: int = 0,
        max_dim: int | None = None,
        random_state: Seed = None,
        verbose: bool = False,
    ) -> None:
        self.max_clusters = max_clusters
        self.min_dim = min_dim
        self.max_dim = max_dim
        self.random_state = random_state
        self.verbose = verbose

    @atomic
    def fit(self, X: Any, y: object = None, sample_weight: Any = None) -> Self:
        """Choose and fit a model for the rows of ``X``. ``y`` is ignored.

        A ``sample_weight`` of 2 is like a copy of the row: it pulls its flat twice as
        hard, but is no further evidence for a cluster. Only the ratios matter.
        """
        X = check_rows(self, X, fitting=True)
        weights = check_weights(sample_weight, len(X))
        limit = check_integer("max_clusters", self.max_clusters, 1)
        low = check_integer("min_dim", self.min_dim, 0, X.shape[1] - 1)
        top = X.shape[1] if self.max_dim is None else self.max_dim
        top = check_integer("max_dim", top, low)
        rng = generator(self.random_state)
        sample, worth, steps = evidence(X, weights, rng)
        if len(sample) < max(2, low + 1):
            raise ValueError(
                f"The rows of X (n_samples={len(X)}) are too few, or all or nearly all "
                "the same. Give at least two distinct rows, and more than min_dim."
            )
        # A constant column tells no clusters apart, unless it makes them flats.
        self._varying = (np.ptp(sample, axis=0) > 0) | (low > 0)
        rows, steps = self._columns(sample), steps[self._varying]
        bar = tqdm(desc="AutoFlats", unit=" models", disable=not self.verbose)

        def report(fit: Fit) -> None:
            bar.set_postfix(pieces=fit.k, bic=fit.bic, refresh=False)
            bar.update()

        with serial_blas, bar:
            full = Problem.of(blur(rows, steps, rng), worth, top, low)
            problem = full.narrowed(rng)
            fits = search(problem, limit, rng, report)
            fit = min(fits, key=lambda fit: fit.bic)
            if fit.k == limit > 1:
                warn(
                    f"The best model has max_clusters={limit} clusters, and more may "
                    "fit better. Raise max_clusters."
                )
            fit, owners = join_facets(problem, fit)
            mixture, rows = fit.mixture, self._columns(X)
            if problem is not full:
                mixture, clutter = full.widen(fit)
                owners[clutter] = -1
            weights = np.ones(len(X)) if weights is None else weights
            if len(more := np.flatnonzero(weights)) > SAMPLE_ROWS:
                more = rng.choice(more, min(len(more), 16 * SAMPLE_ROWS), replace=False)
                blurred = blur(rows[more], steps, rng)
                mixture = full.refit(
                    mixture, blurred, mixture.labels(blurred), weights[more]
                )
            self._mixture = mixture
            # The flats are fitted to the rows as given, but are no thinner than a step.
            least = max(full.least_variance, steps.min() ** 2 / 12)
            self._describe(replace(full, least_variance=least), owners, rows, weights)
        self.cluster_centers_[:, ~self._varying] = sample[0, ~self._varying]
        self.candidates_ = _table(fits, worth)
        return self

    def predict(self, X: Any) -> Array:
        """The likeliest cluster of each row, or −1 for an outlier."""
        X = check_rows(self, X, fitting=False)
        with serial_blas:
            pieces = self._mixture.labels(self._columns(X))
        return pieces if self._owners is None else self._owners[pieces]

    def transform(self, X: Any) -> Array:
        """The distance of each row to each flat, of shape (n_rows, n_clusters)."""
        X = check_rows(self, X, fitting=False)
        with serial_blas:
            return np.sqrt(Codebook(self.cluster_centers_, self.components_).errors(X))

    @property
    def normals_(self) -> Array:
        normals = np.full(self.cluster_centers_.shape, np.nan)
        for j in np.flatnonzero(self.dims_ == self.n_features_in_ - 1):
            square = np.linalg.qr(self.components_[j].T, mode="complete")[0]
            normals[j] = orient(square[:, -1])
        return normals

    @property
    def offsets_(self) -> Array:
        return np.sum(self.normals_ * self.cluster_centers_, axis=1)

    @property
    def _n_features_out(self) -> int:
        return self.n_clusters_

    def _columns(self, X: Array) -> Array:
        return np.ascontiguousarray(X if self._varying.all() else X[:, self._varying])

    def _describe(
        self, problem: Problem, owners: Array, X: Array, weights: Array
    ) -> None:
        """Label every row, and fit one flat to all the pieces of each cluster."""
        pieces, k = self._mixture.labels(X), owners.max() + 1
        owners = np.append(owners, -1)
        moments = problem.moments(X, owners.astype(np.int32)[pieces], k, weights)
        order = np.argsort(-moments.weights.round(6), kind="stable")
        order = order[moments.weights[order] > 0]
        numbers = np.full(k + 1, -1, np.int32)
        numbers[order] = range(len(order))
        self._owners = numbers[owners]
        self.labels_ = self._owners[pieces]
        parts = problem.components(moments[order])
        frames = [part.flat.frames[0, : part.dim] for part in parts]
        self.noise_ = np.array([part.noise for part in parts])
        d, width = X.shape[1], len(self._varying)
        stout = len(parts) == 1 and parts[0].variances[0] < (20 * parts[0].noise) ** 2
        if stout and d < width and (self.max_dim is None or d <= self.max_dim):
            # One cluster that fills the varying columns is the flat that they span.
            frames, self.noise_ = [np.eye(d)], np.zeros(1)
        self.n_clusters_ = len(parts)
        self.dims_ = np.array([len(frame) for frame in frames], dtype=int)
        self.cluster_centers_ = np.zeros((len(parts), width))
        self.cluster_centers_[:, self._varying] = moments.means[order]
        self.components_ = [np.zeros((dim, width)) for dim in self.dims_]
        for padded, frame in zip(self.components_, frames, strict=True):
            padded[:, self._varying] = orient(frame)


def _table(fits: list[Fit], weights: Array) -> pd.DataFrame:
    rows = [
        {
            "n_clusters": fit.k,
            "bic": fit.bic,
            "dims": tuple(sorted(part.dim for part in fit.mixture.components)),
            "outliers": np.average(fit.labels < 0, weights=weights),
        }
        for fit in fits
    ]
    return pd.DataFrame(rows).set_index("n_clusters")
