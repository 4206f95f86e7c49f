"""The local start."""

from itertools import cycle

import numpy as np
import pytest

from flatclust import KFlats
from flatclust.datasets import make_flats
from flatclust.flats.geometry import Shape
from flatclust.flats.rows import LocalRows
from flatclust.starts import local
from flatclust.starts.sample import SAMPLE_ROWS, Sample


@pytest.mark.parametrize(
    ("k", "d", "dim"), [(5, 2, 1), (8, 3, 2), (10, 10, 3), (4, 6, 5), (10, 2, 0)]
)
def test_one_start_reaches_the_planted_optimum(k, d, dim):
    for seed in range(4):
        X, y = make_flats(k, d, dim, random_state=seed)
        planted = KFlats(k, dim=dim, init=y).fit(X).inertia_
        assert KFlats(k, dim=dim, random_state=seed).fit(X).inertia_ < 1.05 * planted


@pytest.mark.parametrize(
    ("k", "d", "dim", "noise", "least"), [(20, 3, 2, 0.01, 17), (10, 4, 2, 0.1, 18)]
)
def test_crowded_or_noisy_flats_are_usually_found(k, d, dim, noise, least):
    found = 0
    for seed in range(20):
        X, y = make_flats(k, d, dim, n_per_cluster=100, noise=noise, random_state=seed)
        planted = KFlats(k, dim=dim, init=y).fit(X).inertia_
        model = KFlats(k, dim=dim, random_state=seed).fit(X)
        found += model.inertia_ < 1.05 * planted
    assert found >= least


def test_stacked_sheets_closer_than_their_rows():
    y = np.arange(800) % 4
    for rng in map(np.random.default_rng, range(10)):
        X = np.c_[rng.uniform(-1, 1, (800, 2)), rng.normal(0.1 * y, 0.005)]
        heights = KFlats(4, dim=2, random_state=rng).fit(X).cluster_centers_[:, 2]
        assert np.sort(heights).round(2).tolist() == [0, 0.1, 0.2, 0.3]


def test_a_few_rows_do_not_pass_noise_off_as_a_flat():
    # The largest neighbourhood shows this flat best, but the smallest fits closest.
    rng = np.random.default_rng(0)
    X = np.c_[rng.uniform(-1, 1, (200, 4)), rng.normal(0, 0.3, 200)]
    sample, shape = Sample(X, np.ones(200)), Shape.plane(5)
    flats = [local.neighbourhood_flat(sample, row, shape, 200) for row in range(200)]
    askew = np.mean([abs(flat.frames[0, 0, -1]) < 0.9 for flat in flats])
    assert askew < 0.3


def test_a_line_that_fits_one_cluster_beats_one_between_two(monkeypatch):
    # Summed squares would be 25 for the line between, and 40 for the lower one.
    X = np.c_[np.arange(100.0), np.arange(100) >= 60]
    shape, level = Shape.flat(2, 1), np.eye(2)[None]
    lines = cycle(shape.flats(np.array([[0, h]]), level) for h in (0.5, 0.0))
    monkeypatch.setattr(local, "neighbourhood_flat", lambda *_: next(lines))
    search = local.Search(Sample(X, np.ones(100)), shape, 1, np.random.default_rng(0))
    search.place()
    assert search.flats.centers[0, 1] == 0


def test_the_sample_is_bounded_and_follows_the_weights():
    X = np.arange(100_000.0)[:, None]
    rows = LocalRows(X, np.repeat([0.0, 1, 3, 0], 25_000), 1, False)
    sample = Sample.of(rows, 0, np.random.default_rng(0))
    shares = np.bincount(sample.X[:, 0].astype(int) // 25_000, sample.weights, 4)
    assert shares.sum() == SAMPLE_ROWS
    assert shares[0] == shares[3] == 0
    assert shares[2] / SAMPLE_ROWS == pytest.approx(0.75, abs=0.02)
