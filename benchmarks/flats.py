"""The flats estimators beside a NumPy loop, scikit-learn and faiss."""

import tempfile
import tracemalloc
from collections.abc import Iterator
from functools import partial
from itertools import product
from pathlib import Path

import faiss
import numpy as np
import sklearn.cluster

from benchmarks.plain import plain_flats
from benchmarks.timing import Row, best_time, flops, ms, race, read_time, times
from flatclust import KFlats, KMeans
from flatclust._typing import Array
from flatclust.datasets import make_flats

ITERATIONS = 20
# Rows, columns, clusters and dimension.
FLATS = [
    (1_000_000, 3, 8, 2),
    (200_000, 32, 10, 31),
    (200_000, 32, 10, 4),
    (50_000, 192, 5, 15),
]
POINTS = [(1_000_000, 3, 8, 0), (200_000, 32, 10, 0)]
WIDE_POINTS = [(100_000, 128, 256, 0), (50_000, 784, 10, 0)]


def name(n: int, d: int, k: int, dim: int) -> str:
    return f"{n:,} × {d}, {k}, {dim}"


def noise(n: int, d: int) -> Array:
    return np.random.default_rng(0).normal(size=(n, d))


def limit(X: Array, k: int, dim: int) -> float:
    """The slower of reading the data and multiplying it, once per iteration."""
    n, d = X.shape
    products = 2 * n * d * k * min(dim + 1, d - dim)
    return ITERATIONS * max(read_time(X), products / flops())


def require_same(ours: Array, theirs: Array, share: float = 1.0) -> None:
    if (agreement := np.mean(ours == theirs)) < share:
        raise RuntimeError(
            f"The two sides agree on only {agreement:.4%} of the labels."
        )


def iterate(model: KFlats | KMeans, X: Array) -> Array:
    model.set_params(max_iter=ITERATIONS, tol=0).fit(X)
    if model.n_iter_ != ITERATIONS:
        raise RuntimeError(f"The fit settled after {model.n_iter_} iterations.")
    return model.labels_


def against_numpy() -> Iterator[Row]:
    for n, d, k, dim in FLATS:
        X, start = noise(n, d), np.random.default_rng(1).integers(k, size=n)
        (ours, labels), (theirs, plain) = race(
            partial(iterate, KFlats(k, dim=dim, init=start), X),
            partial(plain_flats, X, start, k, dim, ITERATIONS),
            rounds=3,
        )
        require_same(labels, plain)
        yield {
            "rows × columns, k, dim": name(n, d, k, dim),
            "flatclust": ms(ours),
            "speed against NumPy": times(theirs / ours),
            "time over the limit": f"{ours / limit(X, k, dim):.1f}×",
        }


def faiss_labels(X: Array, centers: Array) -> Array:
    k, d = centers.shape
    model = faiss.Kmeans(d, k, niter=ITERATIONS, max_points_per_centroid=len(X))
    model.train(X, init_centroids=centers)
    return model.assign(X)[1]


def against_kmeans() -> Iterator[Row]:
    cases = [
        *product(POINTS, ["float64"]),
        *product(WIDE_POINTS, ["float64", "float32"]),
    ]
    for (n, d, k, dim), dtype in cases:
        X = noise(n, d).astype(dtype)
        peer = sklearn.cluster.KMeans(k, init=X[:k], max_iter=ITERATIONS, tol=0)
        single = X.astype(np.float32)
        (ours, labels), (theirs, expected), (by_faiss, rough) = race(
            partial(iterate, KMeans(k, init=X[:k]), X),
            partial(peer.fit_predict, X),
            partial(faiss_labels, single, single[:k]),
            rounds=7 if d < 100 else 4,
        )
        # In many columns of noise, rounding in float32 sends a peer's run another way.
        if dtype == "float64":
            require_same(labels, expected)
        if d < 100:
            require_same(labels, rough, 0.98)
        yield {
            "rows × columns, k, dim": name(n, d, k, dim),
            "type": dtype,
            "flatclust": ms(ours),
            "speed against scikit-learn": times(theirs / ours),
            "against faiss": times(by_faiss / ours),
            "same labels": f"{np.mean(labels == expected):.1%}",
        }


def whole_fits() -> Iterator[Row]:
    for n, d, k, dim in [*FLATS, *POINTS, (200, 3, 3, 1), (200, 3, 3, 0)]:
        X, y = make_flats(
            k, d, dim, n_per_cluster=-(-n // k), noise=0.05, random_state=0
        )
        X, y = X[:n], y[:n]
        planted = KFlats(k, dim=dim, init=y).fit(X).inertia_
        ours, model = best_time(partial(KFlats(k, dim=dim, random_state=0).fit, X), 3)
        if dim:
            start = np.random.default_rng(1).integers(k, size=n)
            theirs, labels = best_time(
                partial(plain_flats, X, start, k, dim, ITERATIONS), 1
            )
            cost = KFlats(k, dim=dim, init=labels, max_iter=1).fit(X).inertia_
        else:
            peer = sklearn.cluster.KMeans(k, random_state=0)
            theirs, cost = best_time(partial(peer.fit, X), 3)[0], peer.inertia_
        yield {
            "rows × columns, k, dim": name(n, d, k, dim),
            "flatclust": ms(ours),
            "peer": "NumPy" if dim else "scikit-learn",
            "speed against it": f"{theirs / ours:.2f}×",
            "our cost": f"{model.inertia_ / planted:.2f}",
            "its cost": f"{cost / planted:.2f}",
        }


def growth() -> Iterator[Row]:
    for n, d, k, dim in [FLATS[0], FLATS[2]]:
        fits = [
            partial(iterate, KFlats(k, dim=dim, init=np.arange(m) % k), noise(m, d))
            for m in (n, 10 * n)
        ]
        (small, _), (large, _) = race(*fits, rounds=2)
        yield growth_row(f"KFlats, {name(n, d, k, dim)}", small, large)


def growth_row(what: str, small: float, large: float) -> Row:
    return {
        "fit": what,
        "time": ms(small),
        "with ten times the rows": f"{large / small:.1f}×",
    }


def memory() -> Iterator[Row]:
    for dtype in (np.float32, np.float64):
        with tempfile.TemporaryDirectory() as folder:
            np.save(Path(folder, "X.npy"), noise(2_000_000, 32).astype(dtype))
            X = np.load(Path(folder, "X.npy"), mmap_mode="r")
            row = {"2,000,000 × 32, k = 10": dtype.__name__}
            for label, model in {
                "KFlats, dim 4": KFlats(10, dim=4),
                "KMeans": KMeans(10),
                "scikit-learn's KMeans": sklearn.cluster.KMeans(10),
            }.items():
                model.set_params(max_iter=5, random_state=0).fit(X[:1000])
                tracemalloc.start()
                model.fit(X).predict(X)
                row[label] = f"{tracemalloc.get_traced_memory()[1] / X.nbytes:.0%}"
                tracemalloc.stop()
            yield row
