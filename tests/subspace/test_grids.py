"""CLIQUE and ENCLUS, against histograms of every subspace."""

import pickle
from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
from scipy import ndimage, stats
from scipy.sparse import csr_array
from sklearn.utils.estimator_checks import parametrize_with_checks

from flatclust import CLIQUE, ENCLUS
from flatclust.subspace.boxes import cover
from flatclust.subspace.clique import least_coverage

both = pytest.mark.parametrize("Model", [CLIQUE, ENCLUS])


def lumpy(seed, d=4):
    rng = np.random.default_rng(seed)
    return rng.uniform(0, 6, (4, d))[rng.integers(4, size=400)] + rng.normal(
        size=(400, d)
    )


def subspaces(d):
    return [s for size in range(1, d + 1) for s in combinations(range(d), size)]


def histogram_clusters(X, subspace, m, least):
    counts, edges = np.histogramdd(X[:, subspace], m)
    parts, k = ndimage.label(counts >= least)
    cells = [
        np.digitize(X[:, j], e[1:-1]) for j, e in zip(subspace, edges, strict=True)
    ]
    labels = parts[tuple(cells)]
    return {(subspace, tuple(np.flatnonzero(labels == c + 1))) for c in range(k)}


def summary(model):
    return {(c.subspace, tuple(c.indices)) for c in model.clusters_}


@parametrize_with_checks([CLIQUE(max_dim=3), ENCLUS(max_dim=3)])
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("seed", range(5))
def test_clique_finds_the_components_of_every_histogram(seed):
    X = lumpy(seed)
    model = CLIQUE(6, 0.02).fit(X)
    expected = set().union(*(histogram_clusters(X, s, 6, 8) for s in subspaces(4)))
    assert summary(model) == expected
    order = [(len(c.subspace), c.size) for c in model.clusters_]
    assert order == sorted(order, reverse=True)
    assert all(c.size == len(c.indices) for c in model.clusters_)


@pytest.mark.parametrize("seed", range(5))
def test_enclus_agrees_with_every_histogram(seed):
    X = lumpy(seed, 5)
    H = {
        s: stats.entropy(np.histogramdd(X[:, s], 7)[0].ravel(), base=2)
        for s in subspaces(5)
    }
    interest = {s: sum(H[j,] for j in s) - H[s] for s in H} | {(): 0}
    gain = {
        s: interest[s] - max(map(interest.get, combinations(s, len(s) - 1))) for s in H
    }
    kept = [s for s in H if H[s] <= 7.3 and interest[s] >= 0.4 and gain[s] >= 0.3]
    kept.sort(key=gain.get, reverse=True)
    model = ENCLUS(7, max_entropy=7.3, min_interest=0.4, min_gain=0.3).fit(X)
    assert model.subspaces_.subspace.tolist() == kept and 0 < len(kept) < 26
    np.testing.assert_allclose(
        model.subspaces_[["entropy", "interest", "gain"]],
        [(H[s], interest[s], gain[s]) for s in kept],
    )
    assert summary(model) == set().union(
        *(histogram_clusters(X, s, 7, 8) for s in kept)
    )


def test_enclus_thresholds_include_their_ends():
    X = np.array(list(product(range(4), repeat=3)))
    table = ENCLUS(4, max_entropy=4, min_gain=0).fit(X).subspaces_
    assert table.entropy.tolist() == [2, 2, 2, 4, 4, 4] and not table.interest.any()
    nothing = ENCLUS(4, max_entropy=1).fit(X)
    assert nothing.subspaces_.shape == (0, 4) and nothing.clusters_ == []


@both
@pytest.mark.parametrize(
    ("scale", "offset"), [(1, 0), (1e-12, 0), (1e12, 0), (1e-3, 5e6)]
)
def test_descriptions_select_the_same_rows_in_any_units(Model, scale, offset):
    X = lumpy(0, 3)
    frame = pd.DataFrame(X * scale + offset, columns=["age", "net pay", "class"])
    model = Model(6, 0.02).fit(frame)
    assert summary(model) == summary(Model(6, 0.02).fit(X))
    assert any(" or " in c.description for c in model.clusters_)
    for cluster in model.clusters_:
        assert np.array_equal(frame.query(cluster.description).index, cluster.indices)


@pytest.mark.parametrize("step", [1, 0.1, 0.07, 1e-12])
def test_values_on_an_edge_go_above_it(step):
    frame = pd.DataFrame(
        {"x": np.repeat(np.arange(11), [1, 1, 1, 9, 1, 1, 1, 9, 1, 1, 1]) * step}
    )
    clusters = CLIQUE(10, 0.3).fit(frame).clusters_
    assert [c.units.tolist() for c in clusters] == [[[3]], [[7]]]
    assert [len(frame.query(c.description)) for c in clusters] == [9, 9]


@pytest.mark.parametrize("seed", range(20))
def test_covers_are_exact_maximal_and_without_a_spare_box(seed):
    units = np.argwhere(np.random.default_rng(seed).random((5, 4, 3)) < 0.75)
    inside, boxes = set(map(tuple, units)), cover(units)
    cells = [set(product(*box)) for box in boxes]
    assert set().union(*cells) == inside
    for i, box in enumerate(boxes):
        assert set().union(*cells[:i], *cells[i + 1 :]) != inside
        for p, side in enumerate(box):
            for beyond in (side.start - 1, side.stop):
                assert not set(product(*box[:p], [beyond], *box[p + 1 :])) <= inside


def test_a_corner_does_not_connect_and_the_threshold_counts():
    X = [[0, 0]] * 21 + [[1, 1]] * 34 + [[0, 1]] * 20
    planar = [c for c in CLIQUE(2, 0.28).fit(X).clusters_ if len(c.subspace) == 2]
    assert [c.size for c in planar] == [34, 21]


@pytest.mark.parametrize("model", [CLIQUE(10, 0.08), ENCLUS(max_entropy=6.4)])
def test_300_columns_with_constant_ones(model):
    rng = np.random.default_rng(0)
    X = rng.random((1000, 300))
    X[:400, [7, 150, 299]] = rng.uniform(0.52, 0.58, (400, 3))
    X[:, 10:50] = 3.0
    model.fit(X)
    best = max(model.clusters_, key=lambda c: len(c.subspace))
    assert best.subspace == (7, 150, 299)
    assert set(range(400)) <= set(best.indices) and best.size < 405
    assert model.constant_columns_.tolist() == list(range(10, 50))


@both
def test_degenerate_data_and_a_very_fine_grid(Model):
    assert (
        Model().fit(np.ones((5, 3))).clusters_ == Model().fit([[1, 2]]).clusters_ == []
    )
    X = np.repeat([[0, 0, 0], [1, 2, 3]], 50, axis=0)
    assert {c.size for c in Model(10**9).fit(X).clusters_} == {50}


def test_pruning_drops_the_subspaces_of_low_coverage():
    rng = np.random.default_rng(0)
    X = rng.random((1000, 4))
    X[:700, :2], X[-60:, 2:] = 0.55, 0.25

    def planes(prune):
        clusters = CLIQUE(10, 0.05, prune=prune, max_dim=2).fit(X).clusters_
        return {c.subspace for c in clusters if len(c.subspace) == 2}

    assert (2, 3) in planes(False) - planes(True) and (0, 1) in planes(True)


def test_the_cut_by_description_length():
    assert least_coverage(np.array([500])) == least_coverage(np.full(9, 500)) == 500
    # Together: log2(391) + 2 log2(11) = 15.5 bits. Apart: 8.6 + 8.6 bits.
    assert least_coverage(np.array([400, 380])) == 380
    # Together: log2(351) + 2 log2(51) = 19.8 bits. Apart: 8.6 + 8.2 bits.
    assert least_coverage(np.array([400, 300])) == 400


@both
def test_an_exploding_search_names_the_options(Model):
    X = np.tile(np.arange(10.0)[:, None], 500)
    with pytest.raises(ValueError, match=r"set max_dim, or raise max_candidates"):
        Model().fit(X)


@both
def test_kinds_of_array_row_order_and_pickling(Model):
    X = (lumpy(1) * 3).round()
    model = Model(5, 0.02).fit(X)
    frozen = X.copy()
    frozen.flags.writeable = False
    strided = np.repeat(X, 2, axis=1)[:, ::2]
    nullable = pd.DataFrame(X).astype("Int64")
    for form in (
        X.astype("i1"),
        X.astype("f4"),
        X.T.copy().T,
        frozen,
        strided,
        nullable,
    ):
        assert summary(Model(5, 0.02).fit(form)) == summary(model) != set()
    assert summary(Model(2).fit(X > 9)) == summary(Model(2).fit(1.0 * (X > 9)))
    backwards = pickle.loads(pickle.dumps(Model(5, 0.02).fit(X[::-1])))
    assert [c.description for c in backwards.clusters_] == [
        c.description for c in model.clusters_
    ]


@pytest.mark.parametrize(
    ("Model", "option", "value"),
    [
        *[(M, "n_intervals", v) for M in (CLIQUE, ENCLUS) for v in (1, 2.5)],
        *[(M, "min_density", v) for M in (CLIQUE, ENCLUS) for v in (0, 5)],
        *[
            (M, name, 0)
            for M in (CLIQUE, ENCLUS)
            for name in ("max_dim", "max_candidates")
        ],
        (CLIQUE, "prune", "no"),
        *[(ENCLUS, name, -1) for name in ("max_entropy", "min_interest", "min_gain")],
    ],
)
def test_bad_options(Model, option, value):
    with pytest.raises(ValueError, match=option):
        Model(**{option: value}).fit(lumpy(0))


@both
def test_bad_data(Model):
    with pytest.raises(TypeError, match="toarray"):
        Model().fit(csr_array(np.eye(3)))
    with pytest.raises(ValueError, match="AutoFlats"):
        Model().fit([[0.0], [np.nan]])
    with pytest.raises(ValueError, match="Rescale"):
        Model().fit([[-1e308], [1e308]])
