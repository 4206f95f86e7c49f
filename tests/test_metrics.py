import tracemalloc
from collections import Counter
from dataclasses import astuple
from itertools import combinations, permutations
from math import dist

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial.distance import cdist

from flatclust import metrics
from flatclust.metrics import (
    PointScatter,
    dunn_index,
    matched_accuracy,
    purity,
    scatter_decomposition,
)


def scatter(X, labels):
    return astuple(scatter_decomposition(X, labels))


label_scores = pytest.mark.parametrize("score", [matched_accuracy, purity])
row_scores = pytest.mark.parametrize("score", [dunn_index, scatter])


def problem(seed, n=23):
    """Rows with at least two clusters, whose labels have gaps and include −1."""
    rng = np.random.default_rng(seed)
    labels = rng.integers(rng.integers(2, 7), size=n)
    labels[:2] = 0, 1
    return rng.normal(size=(n, rng.integers(1, 5))), 3 * labels - 1


def pair_distances(X, labels):
    within, between = [], []
    for a, b in combinations(range(len(X)), 2):
        (within if labels[a] == labels[b] else between).append(dist(X[a], X[b]))
    return np.array(within), np.array(between)


@pytest.fixture(params=[0, metrics._SMALL], ids=["sparse", "dense"])
def either_table(request, monkeypatch):
    monkeypatch.setattr(metrics, "_SMALL", request.param)


@pytest.mark.usefixtures("either_table")
@pytest.mark.parametrize("n_classes", range(1, 6))
@pytest.mark.parametrize("n_clusters", range(1, 6))
def test_matched_accuracy_is_the_best_of_all_permutations(n_classes, n_clusters):
    rng = np.random.default_rng([n_classes, n_clusters])
    maps = np.array(list(permutations(range(max(n_classes, n_clusters)))))
    for n in (1, 5, 12, 40):
        truth = rng.integers(n_classes, size=n)
        found = rng.integers(n_clusters, size=n)
        best = (maps[:, found] == truth).mean(axis=1).max()
        assert matched_accuracy(truth, found) == best
        assert matched_accuracy(found, truth) == best


@pytest.mark.usefixtures("either_table")
def test_matching_passes_over_the_largest_count_when_that_pays():
    truth = np.repeat([0, 0, 1], [5, 4, 4])
    found = np.repeat([0, 1, 0], [5, 4, 4])
    assert matched_accuracy(truth, found) == 8 / 13
    assert purity(truth, found) == 9 / 13


@pytest.mark.usefixtures("either_table")
@pytest.mark.parametrize("seed", range(10))
def test_purity_counts_each_clusters_largest_class(seed):
    truth, found = problem(seed)[1], problem(seed + 100)[1]
    largest = [max(Counter(truth[found == j]).values()) for j in set(found)]
    assert purity(truth, found) == sum(largest) / len(truth)
    assert purity(truth, found) >= matched_accuracy(truth, found)


def test_only_matched_accuracy_punishes_extra_clusters():
    truth = [0, 0, 0, 1, 1]
    assert purity(truth, range(5)) == 1
    assert matched_accuracy(truth, range(5)) == 2 / 5
    assert purity(truth, [7] * 5) == matched_accuracy(truth, [7] * 5) == 3 / 5


@pytest.mark.parametrize(
    "convert",
    [
        list,
        iter,
        lambda y: y.astype(float),
        lambda y: y.astype(np.uint8),
        lambda y: y.astype(">i4"),
        lambda y: y.astype(str),
        lambda y: y.astype(bytes),
        lambda y: y - 1,
        lambda y: y + 2**62,
        lambda y: [(j, "a") for j in y],
        lambda y: [[1, "1", frozenset()][j] for j in y],
        lambda y: pd.Series(y, index=[9, 4, 7, 1, 0, 3]),
        lambda y: pd.Series(y + 2**62, dtype="Int64"),
        lambda y: pd.Series(y.astype(str), dtype="string"),
        lambda y: pd.Categorical(y, categories=range(9)),
        lambda y: np.ma.array(y, mask=False),
        lambda y: da.from_array(y, chunks=4),
    ],
)
def test_labels_of_any_kind_give_the_same_scores(convert):
    truth, found = np.array([0, 0, 1, 1, 2, 2]), np.array([1, 1, 0, 0, 0, 2])
    X = [[0], [1], [5], [6], [7], [13]]
    assert matched_accuracy(convert(truth), convert(found)) == 5 / 6
    assert purity(convert(truth), convert(found)) == 5 / 6
    assert dunn_index(X, convert(found)) == 2
    assert scatter_decomposition(X, convert(found)).within == pytest.approx(7)


BAD_LABELS = [
    ([], "empty"),
    ([0, None, 1], "missing"),
    (np.array([0, np.nan, 1]), "missing"),
    (pd.Series([0, pd.NA, 1], dtype="Int64"), "missing"),
    (pd.Categorical(["a", None, "b"]), "missing"),
    (np.ma.array([0, 0, 1], mask=[0, 1, 0]), "missing"),
    (np.zeros((3, 1)), "one-dimensional"),
    (pd.DataFrame({"label": [0, 0, 1]}), "one-dimensional"),
    ([[0], [0], [1]], "flatten nested lists"),
]


@label_scores
@pytest.mark.parametrize(("bad", "message"), [*BAD_LABELS, ([0, 1], "per row")])
def test_bad_labels_are_refused_on_either_side(score, bad, message):
    with pytest.raises(ValueError, match=message):
        score(bad, [0, 1, 1])
    with pytest.raises(ValueError, match=message):
        score([0, 1, 1], bad)


@row_scores
@pytest.mark.parametrize(("bad", "message"), [*BAD_LABELS, ([0, 1], "2 for 3 rows")])
def test_bad_labels_of_rows_are_refused(score, bad, message):
    with pytest.raises(ValueError, match=message):
        score(np.eye(3), bad)


@row_scores
@pytest.mark.parametrize(
    ("X", "error", "message"),
    [
        ([[0], [np.nan], [1]], ValueError, "NaN"),
        ([[0], [np.inf], [1]], ValueError, "infinity"),
        (1e200 * np.eye(3), ValueError, "too large"),
        (1e-200 * np.eye(3), ValueError, "too small"),
        (np.ma.masked_equal(np.eye(3), 1), ValueError, "masked"),
        ([0, 1, 2], ValueError, "reshape"),
        ([["a"], ["b"], ["c"]], ValueError, "string"),
        (np.empty((3, 0)), ValueError, "0 feature"),
        (sparse.csr_array(np.eye(3)), TypeError, "toarray"),
    ],
)
def test_bad_rows_are_refused(score, X, error, message):
    with pytest.raises(error, match=message):
        score(X, [0, 0, 1])


@pytest.mark.parametrize("tile", [1, 5, 22, 23, 1024])
@pytest.mark.parametrize("seed", range(6))
def test_dunn_against_every_pair(seed, tile, monkeypatch):
    monkeypatch.setattr(metrics, "_TILE", tile)
    X, labels = problem(seed)
    within, between = pair_distances(X, labels)
    assert_allclose(dunn_index(X, labels), between.min() / within.max(), rtol=1e-12)


def test_dunn_finds_extreme_pairs_that_span_tiles():
    X = np.random.default_rng(0).uniform(size=(2500, 2))
    labels = np.arange(2500) % 2
    X[:, 0] += 10 * labels
    X[[0, -2, 1], 0] = -2, 4, 5
    distance, same = cdist(X, X), labels == labels[:, None]
    assert dunn_index(X, labels) == distance[~same].min() / distance[same].max()


@pytest.mark.parametrize(
    ("X", "labels", "expected"),
    [
        ([[0], [3]], [0, 1], np.inf),
        ([[0], [0], [3], [3]], [0, 0, 1, 1], np.inf),
        ([[0], [1], [1], [2]], [0, 0, 1, 1], 0),
        ([[4], [4], [4]], [0, 0, 1], 0),
    ],
)
def test_dunn_at_its_limits(X, labels, expected):
    assert dunn_index(X, labels) == expected


@pytest.mark.parametrize("n", [1, 4])
def test_dunn_needs_two_clusters(n):
    with pytest.raises(ValueError, match="at least two clusters"):
        dunn_index(np.eye(n), ["a"] * n)


def peak_bytes(score, n, k):
    X, labels = np.random.default_rng(0).normal(size=(n, 2)), np.arange(n) % k
    tracemalloc.start()
    try:
        score(X, labels)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@row_scores
@pytest.mark.parametrize("k", [2, 2000])
def test_memory_is_linear_in_the_rows(score, k):
    small, large = peak_bytes(score, 2500, k), peak_bytes(score, 7500, k)
    assert large - small < 200 * 5000
    assert large < 8 * 7500**2 / 10


@pytest.mark.parametrize("seed", range(20))
def test_scatter_against_every_pair(seed):
    X, labels = problem(seed)
    within, between = (np.sum(d**2) for d in pair_distances(X, labels))
    inertia = sum(X[labels == j].var(axis=0).sum() for j in labels)
    expected = (within + between, within, between, inertia)
    assert_allclose(scatter(X, labels), expected, rtol=1e-12)


def test_scatter_at_its_limits():
    X = [[0], [2], [7]]
    assert scatter_decomposition(X, [0, 0, 0]) == PointScatter(78, 78, 0, 26)
    assert scatter_decomposition(X, [0, 1, 2]) == PointScatter(78, 0, 78, 0)
    assert scatter_decomposition([[5, 1]], ["a"]) == PointScatter(0, 0, 0, 0)


def test_scatter_within_thin_clusters_far_apart():
    X = np.array([[0], [1], [2**40], [2**40 + 2]]) / 1024
    assert_allclose(scatter_decomposition(X, [0, 0, 1, 1]).within, 5 / 1024**2)


@row_scores
@pytest.mark.parametrize("seed", range(5))
def test_rotating_and_reordering_change_nothing(score, seed):
    X, labels = problem(seed)
    rng = np.random.default_rng(seed)
    rotation = np.linalg.qr(rng.normal(size=(X.shape[1],) * 2))[0]
    order = rng.permutation(len(X))
    moved = score(X[order] @ rotation, labels[order])
    assert_allclose(moved, score(X, labels), rtol=1e-9)


@row_scores
def test_survey_coordinates_keep_their_digits(score):
    X, labels = problem(0)
    far = 5e6 + X / 1000
    assert_allclose(score(far, labels), score(far - 5e6, labels), rtol=1e-12)


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_units(unit):
    X, labels = problem(0)
    assert_allclose(dunn_index(unit * X, labels), dunn_index(X, labels))
    assert_allclose(scatter(unit * X, labels), unit**2 * np.array(scatter(X, labels)))


@row_scores
@pytest.mark.parametrize(
    "convert",
    [
        np.ndarray.tolist,
        np.asfortranarray,
        lambda X: X.astype(np.uint8),
        lambda X: X.astype(np.float32),
        lambda X: np.repeat(X, 2, axis=1)[:, ::2],
        pd.DataFrame,
        lambda X: pd.DataFrame(X).astype("Int64"),
    ],
)
def test_rows_of_any_kind_give_the_same_scores(score, convert):
    X = np.random.default_rng(0).integers(256, size=(20, 3)).astype(float)
    labels = np.arange(20) % 3
    assert_allclose(score(convert(X), labels), score(X, labels), rtol=1e-12)


@row_scores
def test_read_only_arrays_are_accepted_and_unchanged(score):
    X, labels = problem(0)
    X.flags.writeable = labels.flags.writeable = False
    assert score(X, labels) == score(*problem(0))
    assert_array_equal(X, problem(0)[0])


@pytest.mark.parametrize("score", [matched_accuracy, purity])
def test_many_labels_need_no_square_table(score):
    classes = np.repeat(np.arange(30_000), 4)
    tracemalloc.start()
    try:
        assert score(classes, np.roll(classes, 1)) == 0.75
        assert tracemalloc.get_traced_memory()[1] < 30e6
    finally:
        tracemalloc.stop()
