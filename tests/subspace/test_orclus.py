import pickle
from concurrent.futures import ThreadPoolExecutor
from itertools import combinations

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from scipy.stats import ortho_group
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.estimator_checks import check_clustering, parametrize_with_checks

from flatclust import ORCLUS, KMeans
from flatclust.datasets import make_flats
from flatclust.flats.moments import Moments
from flatclust.metrics import matched_accuracy
from flatclust.subspace.orclus import merge, rounds

X, y = make_flats(3, 6, 2, n_per_cluster=100, random_state=0)


def fit(X, **weights):
    return ORCLUS(3, subspace_dim=4, random_state=0).fit(X, **weights)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@parametrize_with_checks(
    [ORCLUS(2, n_init=1)],
    expected_failed_checks=lambda estimator: {
        "check_sample_weight_equivalence_on_dense_data": (
            "It shuffles the rows, which changes the random seeds."
        ),
        "check_clustering": "Its round blobs are tight in both directions, not one.",
    },
)
def test_estimator_checks(estimator, check):
    check(estimator)


def test_round_blobs_are_found_with_two_tight_directions():
    check_clustering("ORCLUS", ORCLUS(subspace_dim=2))


def test_beats_k_means_on_oblique_clusters():
    scores = []
    for seed in range(5):
        X, y = make_flats(4, 10, 5, random_state=seed)
        X -= 0.8 * np.array([X[y == j].mean(axis=0) for j in range(4)])[y]
        models = ORCLUS(4, subspace_dim=5, random_state=0), KMeans(4, random_state=0)
        scores.append([matched_accuracy(y, m.fit_predict(X)) for m in models])
    ours, plain = np.mean(scores, axis=0)
    assert ours > 0.95 and plain < 0.6


def test_merging_moments_is_merging_rows():
    rng = np.random.default_rng(0)
    rows, labels = rng.normal(size=(200, 4)), np.arange(200) % 9
    groups = [rows[labels == j] for j in range(9)]

    def energy(pair):
        union = np.vstack([groups[i] for i in pair])
        return np.linalg.eigvalsh(np.cov(union.T, bias=True))[:2].sum()

    while len(groups) > 3:
        i, j = min(combinations(range(len(groups)), 2), key=energy)
        groups[i] = np.vstack([groups[i], groups.pop(j)])
    merged = merge(Moments.of(rows, labels, 9), 3, 2)
    np.testing.assert_allclose(merged.means, [g.mean(axis=0) for g in groups])
    np.testing.assert_allclose(
        merged.scatter, [np.cov(g.T) * (len(g) - 1) for g in groups]
    )


def test_clusters_and_dimensions_arrive_together():
    rows = np.random.default_rng(0).normal(size=(900, 32))
    steps = [(len(f), 32 - f.frames.shape[1]) for f in rounds(rows, rows[:9], 3, 18)]
    assert steps == [(5, 24), (3, 18)]


def test_the_cost_is_the_energy_in_the_tight_directions():
    model = fit(X)
    assert matched_accuracy(y, model.labels_) == 1
    offsets = X - model.cluster_centers_[model.labels_]
    across = np.einsum("ild,id->il", model.subspaces_[model.labels_], offsets)
    assert (across**2).sum() == pytest.approx(model.inertia_)
    assert np.array_equal(pickle.loads(pickle.dumps(model)).predict(X), model.labels_)


@pytest.mark.parametrize(
    ("scale", "offset"), [(1, 9), (1e-12, 0), (1e12, 0), (0.1, 5e6)]
)
def test_rotation_units_and_offset(scale, offset):
    model, moved = fit(X), fit(X @ ortho_group.rvs(6, random_state=0) * scale + offset)
    assert np.array_equal(moved.labels_, model.labels_)
    assert moved.inertia_ / scale**2 == pytest.approx(model.inertia_, rel=1e-5)


def test_weights_act_as_repeated_rows():
    weights = np.random.default_rng(0).integers(0, 4, len(X))
    weighted, repeated = fit(X, sample_weight=weights), fit(X.repeat(weights, axis=0))
    assert np.array_equal(weighted.labels_.repeat(weights), repeated.labels_)
    assert weighted.inertia_ == pytest.approx(repeated.inertia_)
    only = fit(X, sample_weight=np.where(np.arange(len(X)) % 3, 1e16, 1))
    assert matched_accuracy(y, only.labels_) == 1


def test_kinds_of_array_and_threads():
    forms = [X.astype("f4"), X.T.copy().T, pd.DataFrame(X).astype("Float64")]
    with ThreadPoolExecutor(3) as pool:
        for model in pool.map(fit, forms):
            assert matched_accuracy(y, model.predict(X)) == 1


def test_a_dask_array():
    labels = fit(da.from_array(X, chunks=(100, 6))).labels_
    assert np.array_equal(labels.compute(), fit(X).labels_)


def test_more_columns_than_rows():
    X, y = make_flats(2, 150, 1, n_per_cluster=30, random_state=0)
    model = ORCLUS(2, subspace_dim=149, n_seeds=6, random_state=0).fit(X)
    assert matched_accuracy(y, model.labels_) == 1


def test_low_flats_among_many_noisy_columns():
    X, y = make_flats(5, 100, 1, noise=0.3, random_state=0)
    X -= 0.7 * np.array([X[y == j].mean(axis=0) for j in range(5)])[y]
    model = ORCLUS(5, subspace_dim=99, random_state=0).fit(X)
    assert matched_accuracy(y, model.labels_) > 0.95


def test_few_distinct_rows_and_constant_columns_warn():
    with pytest.warns(ConvergenceWarning, match="too few distinct rows"):
        model = ORCLUS(5, subspace_dim=3).fit(np.tile(np.eye(3), (9, 1)))
    assert len(set(model.labels_)) == 3 and model.inertia_ == 0
    with pytest.warns(ConvergenceWarning, match="constant or collinear"):
        ORCLUS(3, random_state=0).fit(np.column_stack([X, np.ones(len(X))]))


@pytest.mark.parametrize(
    ("option", "value"),
    [("subspace_dim", 0), ("subspace_dim", 7), ("n_seeds", 2), ("n_init", 0)],
)
def test_bad_options(option, value):
    with pytest.raises(ValueError, match=option):
        ORCLUS(3, **{option: value}).fit(X)


def test_values_too_large_to_square():
    with pytest.raises(ValueError, match="Rescale"):
        fit(X * 1e200)
