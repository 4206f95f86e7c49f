"""Every estimator finds easy clusters on both sides of every switch in its code.

The code changes path by the size and the type of its data. ``SIDES`` has a case on
each side of each such switch, and Hypothesis crosses them in further ways. A new
switch needs its two cases here.
"""

import inspect
import tempfile
from dataclasses import dataclass, replace

import dask
import dask.array as da
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from sklearn.base import BaseEstimator
from sklearn.datasets import load_digits

import flatclust as fc
from flatclust.metrics import matched_accuracy


@dataclass(frozen=True)
class Case:
    columns: int = 3
    clusters: int = 2
    size: int = 60  # Rows in each cluster.
    dim: int = 1  # Of the flats, for the estimators that are told it.
    dtype: str = "f8"
    weighted: bool = False
    store: str = "memory"
    seed: int = 0


COLUMNS = [
    *(1, 2),  # A plane in one column is a point.
    *(4, 5),  # The kernels loop over rows, or over columns.
    *(7, 8),  # The default start may build a graph.
    *(32, 33),  # AutoFlats and HPPC keep only principal components.
    *(63, 64),  # Eigenproblems are solved one by one, and clusters may keep their rows.
    *(128, 129),  # Starts search in fewer columns, and products are summed in parts.
    *(256, 257),  # AutoFlats changes its way to principal components.
    *(399, 400),  # Leading eigenvectors are found by iteration.
]
STORES = ["memory", "Fortran", "map", "Dask"]
SIDES = [
    *(Case(columns) for columns in COLUMNS),
    # Rows for the columns: scatter matrices, or the clusters' own rows.
    *(Case(40, size=size) for size in (19, 20)),
    *(Case(64, size=size) for size in (63, 64)),
    Case(400, size=410, dim=2),
    # Rows: a sample for the starts and the graph, several blocks, HPPC's sample.
    *(Case(size=size) for size in (2048, 2049, 32_768, 32_769)),
    *(Case(8, size=size) for size in (3072, 3073)),
    *(Case(size=size, store="Dask") for size in (2049, 50_000, 50_001)),
    # Clusters: one, a group of the kernel, the tree's pairs, and many.
    *(Case(6, clusters, 40) for clusters in (1, 4, 5, 16, 17, 25)),
    # A first pass in single precision: by columns, by clusters and by work.
    *(Case(*sizes, dim=7) for sizes in [(47, 12, 50), (48, 12, 50), (48, 11, 50)]),
    Case(48, 12, 50, dim=6, dtype="f4"),
    Case(400, 11, 30),  # The same for points, and one product for a whole codebook.
    # Types, in few columns and in many. Dask has chunks shorter than they are wide.
    *(
        Case(columns, dtype=dtype, weighted=weighted, store=store)
        for columns in (3, 64)
        for store in STORES
        for dtype, weighted in [("f8", True), ("f4", False)]
    ),
]
CASES = st.builds(
    Case,
    columns=st.sampled_from(COLUMNS[:12]),
    clusters=st.integers(2, 4),
    size=st.sampled_from([40, 70, 300]),
    dim=st.integers(1, 2),
    dtype=st.sampled_from(["f8", "f4"]),
    weighted=st.booleans(),
    store=st.sampled_from(STORES),
    seed=st.integers(0, 99),
)
KINDS = [
    kind
    for kind in map(vars(fc).get, fc.__all__)
    if inspect.isclass(kind) and issubclass(kind, BaseEstimator)
]
KINDS.remove(fc.PlanarPatches)  # It finds only surfaces: see patches/.


def on_every_side(test):
    for case in SIDES:
        test = example(case=case)(test)
    return settings(max_examples=8)(given(case=CASES)(test))


def blobs(case, rng):
    """Round clusters, far apart in every column."""
    k, d = case.clusters, case.columns
    y = rng.permutation(k * case.size) % k
    places = np.transpose([rng.permutation(k) for _ in range(d)])
    return 100.0 * places[y] + rng.normal(size=(len(y), d)), y


def flats(case, rng):
    """The same, each pressed onto a flat of its own."""
    X, y = blobs(case, rng)
    for j in range(case.clusters):
        rows = X[y == j]
        basis = np.linalg.qr(rng.normal(size=(case.columns, case.dim))).Q
        along = (rows - rows.mean(axis=0)) @ basis @ basis.T
        X[y == j] = rows.mean(axis=0) + along + 1e-3 * rng.normal(size=rows.shape)
    return X, y


def problem(kind, case, rng):
    """A model, rows that are easy for it, and their clusters."""
    k, d = case.clusters, case.columns
    dim, options = min(case.dim, d - 1), {}
    if kind is fc.KPlanes:
        # Fewer rows than columns fix no plane.
        case, dim = replace(case, size=max(case.size, d + 10)), d - 1
    X, y = blobs(case, rng)
    if kind in (fc.KPlanes, fc.KFlats, fc.ORCLUS, fc.FlatCompressor):
        X, y = flats(replace(case, dim=dim), rng)
    if kind is fc.KPlanes and d > 8:  # No search is easy for planes in many columns.
        options = {"init": y}
    elif kind is fc.KFlats:
        options = {"dim": dim}
    elif kind is fc.OmegaKMeans:
        options = {"omega": np.full(dim + 1, 1 / (dim + 1))}
    elif kind is fc.ORCLUS:
        options = {"subspace_dim": d - dim, "n_seeds": 4 * k if d > 64 else None}
    elif kind is fc.ProjectionPursuitKMeans:
        # dDOCV needs more rows than columns.
        index = "docv" if len(X) > 2 * d else "bock"
        options = {"n_components": min(2, d), "index": index, "n_init": 1}
    elif kind in (fc.CLIQUE, fc.ENCLUS):
        # An empty interval lies between any two clusters, and one cluster fills all.
        options = {"n_intervals": 2 * k - 1 + (k == 1), "min_density": 0.2 / k}
        options |= {"max_dim": 1} | ({"min_gain": 0} if kind is fc.ENCLUS else {})
    model = kind(**options)
    common = {"n_clusters": k, "random_state": case.seed}
    if kind in (fc.HPPC, fc.AutoFlats):  # These find the number themselves.
        del common["n_clusters"]
    model.set_params(**{key: common[key] for key in common.keys() & vars(model)})
    return model, X.astype(case.dtype), y


def stored(X, store, file):
    if store == "map":
        X.tofile(file)
        return np.memmap(file, X.dtype, "r", shape=X.shape)
    if store == "Dask":
        return da.from_array(X, chunks=((7, len(X) // 2 - 7, -(-len(X) // 2)), -1))
    return np.asfortranarray(X) if store == "Fortran" else X


def labellings(model, rows):
    """Each way in which the model labels the rows."""
    if hasattr(model, "clusters_"):
        labels = np.full(len(rows), -1)
        for j, cluster in enumerate(model.clusters_):
            if cluster.subspace == (0,):
                labels[cluster.indices] = j
        yield labels
    if hasattr(model, "labels_"):
        yield model.labels_
    if hasattr(model, "predict"):
        yield model.predict(rows)


@pytest.mark.parametrize("kind", KINDS)
@on_every_side
def test_easy_clusters_are_found(kind, case):
    if kind is fc.ORCLUS and case.clusters * case.columns > 1000:
        return  # Merging so many wide seeds takes minutes.
    rng = np.random.default_rng(case.seed)
    model, X, y = problem(kind, case, rng)
    options = {}
    if case.weighted and "sample_weight" in inspect.signature(model.fit).parameters:
        options["sample_weight"] = rng.integers(4, size=len(X))
    with tempfile.TemporaryFile() as file, dask.config.set(scheduler="synchronous"):
        rows = stored(X, case.store, file)
        model.fit(rows, y, **options)
        found = [np.asarray(labels) for labels in labellings(model, rows)]
    assert found
    for labels in found:
        # A row may lie where two flats cross, or be taken for an outlier.
        assert matched_accuracy(y, labels) >= 0.97


def test_orclus_fits_the_digits():
    X, y = load_digits(return_X_y=True)
    model = fc.ORCLUS(10, subspace_dim=56, n_init=1, random_state=0).fit(X)
    assert matched_accuracy(y, model.labels_) > 0.5
