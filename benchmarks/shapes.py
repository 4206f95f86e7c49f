"""Default fits with many columns or many clusters, beside scikit-learn's k-means."""

import tracemalloc
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import sklearn.cluster
from sklearn.datasets import make_blobs

from benchmarks.flats import name, noise
from benchmarks.timing import Row, best_time, ms, times
from flatclust import ORCLUS, FlatCompressor, KFlats, KMeans, ProjectionPursuitKMeans
from flatclust._typing import Array
from flatclust.datasets import make_flats
from flatclust.metrics import matched_accuracy

DIM = 8


def alike(n: int, d: int, k: int) -> tuple[Array, Array]:
    """Noisy flats that nearly share their directions, so that the graph is built."""
    rng = np.random.default_rng(0)
    X, y = rng.normal(0, 0.5, (n, d)), np.arange(n) % k
    shared = rng.normal(size=(DIM, d))
    for j in range(k):
        frame = shared + rng.normal(0, 0.3, (DIM, d))
        X[j::k] += rng.normal(size=(len(X[j::k]), DIM)) @ frame + rng.normal(0, 0.3, d)
    return X, y


def ten_starts(X: Array, k: int) -> float:
    peer = sklearn.cluster.KMeans(k, n_init=10, random_state=0)
    return best_time(partial(peer.fit, X), 1)[0]


def many_columns() -> Iterator[Row]:
    shapes = [(1000, 1024, 20), (1100, 1024, 20), (1440, 1024, 20), (2400, 1024, 38)]
    for n, d, k in [*shapes, (5000, 4096, 20)]:
        X, y = alike(n, d, k)
        model = KFlats(k, dim=DIM, random_state=0)
        tracemalloc.start()
        model.fit(X)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        ours = best_time(partial(model.fit, X), 2)[0]
        yield {
            "rows × columns, k, dim": name(n, d, k, DIM),
            "`KFlats`": ms(ours),
            "time over the peer's": times(ours / ten_starts(X, k)),
            "accuracy": f"{matched_accuracy(y, model.labels_):.2f}",
            "extra memory": f"{peak / 1e6:.0f} MB, {peak / X.nbytes:.1f}× the data",
        }


def other_estimators() -> Iterator[Row]:
    model: Any
    for title, model, n, d in [
        ("FlatCompressor(8)", FlatCompressor(8), 5000, 784),
        ("ProjectionPursuitKMeans(8)", ProjectionPursuitKMeans(8), 5000, 784),
        ("ORCLUS(5, subspace_dim=195)", ORCLUS(5, subspace_dim=195), 4000, 200),
        ("ORCLUS(5)", ORCLUS(5), 4000, 200),
    ]:
        model.set_params(random_state=0)
        k = model.get_params()["n_clusters"]
        X, _ = make_flats(k, d, 5, n_per_cluster=n // k, noise=0.05, random_state=0)
        ours = best_time(partial(model.fit, X), 1)[0]
        yield {
            "estimator": f"`{title}`",
            "rows × columns": f"{n:,} × {d}",
            "time": ms(ours),
            "time over the peer's": times(ours / ten_starts(X, k)),
        }


def many_clusters() -> Iterator[Row]:
    for n, d, k in [(20_000, 3, 512), (50_000, 2, 1500)]:
        blobs = make_blobs(n, d, centers=k, center_box=(-200, 200), random_state=0)[0]
        for kind, X in {"round clusters": blobs, "one normal": noise(n, d)}.items():
            (ours, model), (theirs, peer) = (
                best_time(partial(estimator(k, random_state=0).fit, X), 3)
                for estimator in (KMeans, sklearn.cluster.KMeans)
            )
            yield {
                "rows × columns, k": f"{n:,} × {d}, {k:,}",
                "data": kind,
                "`KMeans`": ms(ours),
                "time over the peer's": times(ours / theirs),
                "cost over the peer's": f"{model.inertia_ / peer.inertia_:.3f}",
            }


def many_lines() -> Iterator[Row]:
    def seconds(k: int, blobs: int) -> float:
        X, _ = make_blobs(5000, 10, centers=blobs, random_state=0)
        return best_time(partial(KFlats(k, random_state=0).fit, X), 2)[0]

    few = seconds(50, 50)
    for k, blobs in [(50, 50), (200, 200), (200, 50)]:
        own = few if k == 50 else seconds(k, blobs)
        yield {
            "lines": str(k),
            "round clusters": str(blobs),
            "`KFlats`": ms(own),
            "time over the first row's": times(own / few),
        }
