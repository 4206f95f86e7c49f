"""What the four estimators compute."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import sklearn.cluster
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from benchmarks.plain import plain_flats
from flatclust import KFlats, KMeans, KPlanes, OmegaKMeans
from flatclust.datasets import make_flats

X, y = make_flats(3, 3, 1, n_per_cluster=60, noise=0.05, random_state=0)


@pytest.mark.parametrize("dtype", [np.float64, np.float32, int])
def test_two_parallel_lines_by_hand(dtype):
    rows = np.array([[0, 0], [10, 0], [0, 2], [10, 2], [0, 9], [10, 9]], dtype)
    model = KPlanes(2, init=[0, 0, 0, 0, 1, 1]).fit(rows)
    assert_allclose(model.normals_, [[0, 1], [0, 1]], atol=1e-12)
    assert_allclose(model.offsets_, [1, 9])
    assert model.inertia_ == pytest.approx(4)
    assert_allclose(model.transform([[99, 4]]), [[3, 5]])
    assert model.score([[99, 4], [0, 8]], sample_weight=[2, 1]) == pytest.approx(-19)


@pytest.mark.parametrize("init", ["auto", "graph", "random", [0, 0, 1, 1]])
def test_planes_in_one_column_are_points(init):
    model = KPlanes(2, init=init, random_state=0).fit([[0], [2], [10], [12]])
    assert_array_equal(model.normals_, [[1], [1]])
    assert_allclose(sorted(model.offsets_), [1, 11])


@pytest.mark.filterwarnings("ignore:The labels were still changing")
@pytest.mark.parametrize(
    ("n", "d", "dim"),
    [
        (500, 2, 1),
        (500, 6, 2),
        (500, 6, 4),
        (140_000, 3, 2),
        (9000, 70, 3),
        (60, 90, 2),
    ],
)
def test_labels_are_those_of_the_plain_loop(n, d, dim):
    rng = np.random.default_rng(0)
    rows, start = rng.normal(size=(n, d)), rng.integers(3, size=n)
    model = KFlats(3, dim=dim, init=start, max_iter=15, tol=0).fit(rows)
    assert_array_equal(model.labels_, plain_flats(rows, start, 3, dim, 15))
    for j, frame in enumerate(model.components_):
        own = rows[model.labels_ == j] - model.cluster_centers_[j]
        model.inertia_ -= ((own - own @ frame.T @ frame) ** 2).sum()
    assert model.inertia_ == pytest.approx(0, abs=1e-7)


@pytest.mark.parametrize("empty", [False, True])
def test_kmeans_is_scikit_learns(empty):
    rng = np.random.default_rng(1)
    rows, weights = rng.normal(size=(2000, 4)), rng.random(2000)
    centers = rows[:5].copy()
    centers[2] += 100 * empty
    ours = KMeans(5, init=centers, tol=0).fit(rows, sample_weight=weights)
    theirs = sklearn.cluster.KMeans(5, init=centers, tol=0)
    theirs.fit(rows, sample_weight=weights)
    assert_array_equal(ours.labels_, theirs.labels_)
    assert ours.inertia_ == pytest.approx(theirs.inertia_)


def test_the_special_cases_coincide():
    for one, other in [
        (KMeans(3), OmegaKMeans(3, omega=[1, 0])),
        (KMeans(3), KFlats(3, dim=0)),
        (KPlanes(3), KFlats(3, dim=2)),
        (KFlats(3, dim=1), OmegaKMeans(3, omega=[0, 1, 0])),
    ]:
        start = np.arange(len(X)) % 3
        fits = [model.set_params(init=start).fit(X) for model in (one, other)]
        assert_allclose(fits[0].transform(X), fits[1].transform(X), atol=1e-9)


@pytest.mark.filterwarnings("ignore:The labels were still changing")
def test_threads_do_not_change_a_single_bit(estimator):
    rows = np.random.default_rng(0).normal(size=(150_000, 3))
    one, three = (estimator(4, max_iter=12, n_jobs=n).fit(rows) for n in (1, 3))
    assert_array_equal(one.labels_, three.labels_)
    assert_array_equal(one.inertia_history_, three.inertia_history_)
    assert_array_equal(one.cluster_centers_, three.cluster_centers_)


@given(
    seed=st.integers(0, 999),
    k=st.integers(1, 6),
    n=st.integers(6, 80),
    init=st.sampled_from(["auto", "local", "graph", "k-means++", "random", "points"]),
    rounded=st.booleans(),
)
def test_descent_prediction_and_pickling(estimator, seed, k, n, init, rounded):
    rows = np.random.default_rng(seed).normal(size=(n, 3))
    rows = rows.round() if rounded else rows
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Only . of|One flat")
        model = estimator(k, init=init, n_init=1, tol=0, random_state=seed).fit(rows)
    assert (np.diff(model.inertia_history_) <= 0).all()
    assert model.inertia_history_[-1] == model.inertia_
    assert len(model.inertia_history_) == model.n_iter_
    assert model.score(rows) == pytest.approx(-model.inertia_)
    assert_array_equal(pickle.loads(pickle.dumps(model)).predict(rows), model.labels_)


@given(
    seed=st.integers(0, 999),
    init=st.sampled_from(["local", "graph", "k-means++", "points"]),
)
def test_rotation_and_translation_change_nothing(estimator, seed, init):
    rng = np.random.default_rng(seed)
    turn, shift = np.linalg.qr(rng.normal(size=(3, 3)))[0], rng.normal(size=3)
    before = estimator(2, init=init, n_init=1, random_state=seed).fit(X)
    after = estimator(2, init=init, n_init=1, random_state=seed).fit(X @ turn + shift)
    assert_array_equal(after.labels_, before.labels_)
    assert_allclose(after.cluster_centers_, before.cluster_centers_ @ turn + shift)


def test_restarts_keep_the_lowest_cost():
    rng = np.random.default_rng(0)
    single = [KPlanes(4, init="random", n_init=1, random_state=rng) for _ in range(8)]
    costs = [model.fit(X).inertia_ for model in single]
    best = KPlanes(4, init="random", n_init=8, random_state=0).fit(X)
    assert best.inertia_ == min(costs) < max(costs)
    assert_array_equal(best.labels_, best.predict(X))


def test_empty_and_tiny_clusters_are_filled(estimator):
    start = np.r_[1, np.zeros(len(X) - 1, int)]
    model = estimator(4, init=start).fit(X)
    assert set(model.labels_) == {0, 1, 2, 3}


def test_max_iter_warns_and_tol_stops_early():
    start = np.arange(len(X)) % 3
    with pytest.warns(ConvergenceWarning, match="max_iter=1 "):
        KPlanes(3, init=start, max_iter=1).fit(X)
    loose, tight = (KPlanes(3, init=start, tol=tol).fit(X) for tol in (1, 0))
    assert loose.n_iter_ == 2 < tight.n_iter_


def test_progress_shows_only_under_verbose(capsys):
    KMeans(3, n_init=2).fit(X)
    assert capsys.readouterr().err == ""
    KMeans(3, n_init=2, verbose=True).fit(X)
    assert "2/2" in capsys.readouterr().err


def test_in_a_pandas_pipeline(estimator):
    frame = pd.DataFrame(X, columns=list("abc"))
    pipeline = make_pipeline(StandardScaler(), estimator(2))
    distances = pipeline.set_output(transform="pandas").fit_transform(frame)
    assert_array_equal(distances.to_numpy().argmin(axis=1), pipeline.predict(frame))


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (KMeans(500), "Too few rows"),
        (KMeans(2.5), "n_clusters must be a whole number"),
        (KMeans(init="best"), "init must be one of"),
        (KMeans(2, init=np.zeros((2, 2))), r"shape \(2, 3\)"),
        (KPlanes(2, init=y), "label from 0 to 1"),
        (KPlanes(3, init=y / 2), "label from 0 to 2"),
        (KPlanes(3, init=y[:5]), "each of the 180 rows"),
        (KFlats(dim=3), "dim=3 must be less than n_features=3"),
        (KFlats(dim=-1), "dim must be"),
        (OmegaKMeans(omega=[1, 1]), "sum to 1"),
        (OmegaKMeans(omega=[2, -1]), "zero or more"),
        (OmegaKMeans(omega=[np.nan]), "zero or more"),
        (OmegaKMeans(omega=[0, 0, 0, 1]), "Shorten omega"),
        (KMeans(n_init=0), "n_init"),
        (KMeans(max_iter=0), "max_iter"),
        (KMeans(tol=-1), "tol"),
        (KMeans(n_jobs=0), "n_jobs"),
        (KMeans(random_state="x"), "random_state"),
    ],
)
def test_impossible_options_are_named(model, message):
    with pytest.raises(ValueError, match=message):
        model.fit(X)
    with pytest.raises(NotFittedError):
        model.predict(X)


def expected_failures(model):
    return {
        "check_sample_weight_equivalence_on_dense_data": "It shuffles the rows, which "
        "changes the random start. test_hard_inputs.py checks this without shuffling."
    }


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@parametrize_with_checks(
    [KMeans(2), KPlanes(2), KFlats(2), OmegaKMeans(2)],
    expected_failed_checks=expected_failures,
)
def test_scikit_learn_conventions(estimator, check):
    check(estimator)
