"""What a user would lose without each rule of thumb, which a comment names.

The other files of this folder guard the rest, and ``test_budgets`` those for time.
"""

import numpy as np
import pytest
from sklearn.datasets import make_moons
from sklearn.metrics import adjusted_rand_score

from benchmarks.cases import KINDS, blobs
from flatclust import AutoFlats
from flatclust.datasets import load_building, load_glass, make_flats


def fit(rows, sample_weight=None, seed=0, **options):
    model = AutoFlats(random_state=seed, **options)
    return model.fit(rows, sample_weight=sample_weight)


def accuracy(X, y):
    """The adjusted Rand index, with planted clutter as a class."""
    return adjusted_rand_score(y, fit(X).labels_)


def rngs(count):
    return map(np.random.default_rng, range(count))


def turned(rng, X):
    return X @ np.linalg.qr(rng.normal(size=(X.shape[1],) * 2)).Q


def hipped_roof(n, slope, noise, wobble, ridge):
    """Four faces, scanned in lines that wobble by so much."""
    rng = np.random.default_rng(0)
    x = rng.uniform(-5 - ridge, 5 + ridge, n)
    y = rng.normal(rng.choice(np.arange(-4.6, 5, 0.8), n), wobble)
    heights = slope * np.array([x + ridge, ridge - x, y, -y])
    return np.c_[x, y, rng.normal(heights.min(axis=0), noise)], heights.argmin(axis=0)


# The search


def test_narrow_gaps_askew_among_wide_noise():  # The sphered view, and LLOYD_STEPS.
    counts = []
    for rng in rngs(4):
        X, _ = blobs(rng, 4, 2, 7, 60)
        counts.append(
            fit(turned(rng, np.c_[X, rng.normal(0, 15, (240, 4))])).n_clusters_
        )
    assert min(counts) >= 3 and max(counts) == 4


def test_crabs_under_any_seed():  # The turn of the first cut, and FEW_CUTS.
    X, y = KINDS["real"]["crabs"](None)
    for seed in range(4):
        assert adjusted_rand_score(y, fit(X, seed=seed).labels_) > 0.75


def test_the_evidence_reached_on_glass():  # SOFT_STEPS
    X = load_glass().data
    bics = [fit(X, seed=seed).candidates_["bic"].min() for seed in range(3)]
    assert np.mean(bics) < -2215


def test_the_evidence_reached_on_the_ionosphere():
    # Adding, splitting in the standard view, and disbanding. They gain on average, and
    # so make seeds agree; this is one seed on which each of them gains.
    X, _ = KINDS["real"]["ionosphere"](None)
    assert fit(X).candidates_["bic"].min() < 12395


def test_a_plane_in_heavy_clutter():  # The search from below, and its larger sizes.
    scores = []
    for rng in rngs(4):
        X, y = make_flats(1, 3, 2, n_per_cluster=100, noise=0.03, random_state=rng)
        clutter = rng.uniform(X.min(axis=0) - 0.3, X.max(axis=0) + 0.3, (600, 3))
        scores.append(accuracy(np.r_[X, clutter], np.append(y, [-1] * 600)))
    assert max(scores) > 0.6  # It is at the edge of what can be found.


def test_one_cloud_with_heavy_tails():  # The single piece is let settle.
    assert not fit(np.random.default_rng(0).standard_t(3, (150, 4))).labels_.any()


# The model


def test_flats_with_few_rows_in_many_columns():  # The round shape, which is free.
    X, y = make_flats(4, 16, 2, n_per_cluster=12, random_state=0)
    assert accuracy(X, y) == 1


def test_crabs_with_gaps():  # FILLING_STEPS
    X, y = KINDS["real"]["crabs"](None)
    holed = (np.where(rng.random(X.shape) < 0.1, np.nan, X) for rng in rngs(4))
    assert np.mean([accuracy(rows, y) for rows in holed]) > 0.6


def test_a_small_cloud_has_no_outliers():  # The price of their share.
    assert not fit(np.random.default_rng(1).normal(size=(40, 3))).labels_.any()


def test_small_clusters_in_many_columns():  # ROWS_PER_COLUMN
    assert np.mean([accuracy(*blobs(rng, 3, 30, 10, 12)) for rng in rngs(3)]) > 0.85


def test_large_clusters_in_many_columns():  # WIDEST
    assert accuracy(*blobs(np.random.default_rng(0), 2, 70, 20, 150)) == 1


def test_a_few_rows_are_not_taken_for_a_flat():  # rows_needed
    model = fit(blobs(np.random.default_rng(0), 4, 20, 15, 7)[0])
    assert model.dims_.tolist() == [0] * 4


def test_a_line_beside_a_constant_column_is_a_line():  # STOUT
    X, _ = make_flats(1, 2, 1, random_state=0)
    assert fit(np.c_[X, np.ones(len(X))]).dims_.tolist() == [1]


# The rows


def test_uneven_weights_make_no_clusters():  # USUAL
    rng = np.random.default_rng(0)
    X, _ = blobs(rng, 3, 3, 8, 150)
    assert fit(X, rng.lognormal(0, 2, len(X))).n_clusters_ == 3


def test_a_few_heavy_rows_are_no_spikes():  # The share of the whole that a SPIKE needs.
    X, _ = blobs(np.random.default_rng(0), 3, 3, 8, 300)
    assert fit(X, np.where(np.arange(900) % 150, 1, 30)).n_clusters_ == 3


def test_copies_are_not_taken_for_rounding():  # The rounding of the distinct rows.
    X, _ = make_flats(1, 2, 1, n_per_cluster=40, noise=1e-4, random_state=0)
    assert fit(X.repeat(3, axis=0)).noise_ == pytest.approx([1e-4], rel=0.5)


def test_a_column_of_many_levels_is_not_cut_into_lines():  # LEVELS
    rng = np.random.default_rng(0)
    X = np.c_[rng.normal(0, 2.5, 1500).round(), rng.normal(size=1500)]
    assert not fit(X).labels_.any()


def test_skew_that_shows_as_outliers_is_named():  # MANY, in the check for skew.
    with pytest.warns(UserWarning, match="skewed"):
        assert fit(np.random.default_rng(0).lognormal(size=(60, 3))).n_clusters_ == 1


@pytest.mark.filterwarnings("error")
def test_an_exact_sum_does_not_pass_for_skew():  # The noise added in that check.
    Z = np.random.default_rng(0).normal(size=(330, 3))
    Z[:30, 0] += 10
    assert fit(np.c_[Z, Z[:, 1] + Z[:, 2]]).n_clusters_ == 2


# Joining


def test_a_large_even_square_is_one_cluster():  # Joining where there is no valley.
    assert not fit(np.random.default_rng(0).random((3000, 2))).labels_.any()


def test_moons_are_joined_at_their_thin_spots():  # The parabola, and THIN_SPOT.
    for seed in range(8):
        assert fit(make_moons(600, noise=0.06, random_state=seed)[0]).n_clusters_ == 2


def test_a_bowl_is_one_cluster():  # The parabola of a sheet has two axes.
    for rng in rngs(3):
        along = rng.uniform(-1, 1, (800, 2))
        bowl = rng.normal(np.c_[along, (along**2).sum(axis=1) / 4], 0.01)[:300]
        X = turned(rng, np.c_[bowl, rng.normal(0, 0.01, 300)])
        assert fit(X).n_clusters_ == 1


# Faces


def test_a_shallow_edge_is_no_curve():  # EDGE
    assert fit(hipped_roof(400, 0.15, 0.1, 0.15, ridge=4)[0]).n_clusters_ == 4


def test_scan_lines_dissolve_into_faces():  # is_scan, dissolving, and CHANCE.
    for slope, noise in (0.45, 0.05), (0.25, 0.1):
        assert fit(hipped_roof(900, slope, noise, 0.08, ridge=0)[0]).n_clusters_ == 4


def test_planes_keep_their_rows_where_they_cross():  # No EM after the faces' trade.
    assert accuracy(*make_flats(4, 3, 2, random_state=0)) > 0.94


def test_noisy_faces_reach_their_edges():  # SLACK
    assert accuracy(*hipped_roof(400, 0.25, 0.1, 0.4, ridge=0)) > 0.74


def test_a_building_has_few_faces():  # PARAMETERS
    assert fit(load_building().data, min_dim=2).n_clusters_ < 20


def test_a_narrow_ramp_is_not_part_of_a_rough_floor():  # TILT
    rng = np.random.default_rng(0)
    floor = np.c_[rng.uniform(0, 4, (600, 2)), rng.normal(0, 0.05, 600)]
    along, up = rng.uniform([0, -0.15], [4, 0.15], (200, 2)).T
    ramp = rng.normal(np.c_[along, 5 + up, up], 0.005)
    assert fit(np.r_[floor, ramp], min_dim=2).n_clusters_ == 2


def test_a_ball_and_a_line_are_no_faces():  # WIDE
    options = {"n_per_cluster": 100, "outliers": 0.5, "noise": 0.03}
    assert accuracy(*make_flats(4, 3, [1, 2, 0, 2], random_state=68, **options)) > 0.8
