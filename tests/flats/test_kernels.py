"""The kernels and the moments, against a few lines of NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from flatclust.flats.geometry import Flats, Shape, complete
from flatclust.flats.kernels import aligned
from flatclust.flats.moments import Moments, WideMoments


@pytest.mark.parametrize("d", [1, 2, 3, 5, 9, 33, 70])
@pytest.mark.parametrize("k", [1, 3, 9])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_nearest_follows_the_definition(d, k, dtype):
    rng = np.random.default_rng(d)
    X = rng.normal(size=(300, d)).astype(dtype)
    centers = rng.normal(size=(k, d))
    frames = np.linalg.qr(rng.normal(size=(k, d, d)))[0]
    for omega in ([1], np.eye(d)[-1], np.eye(d)[d // 4][: d // 4 + 1], rng.random(d)):
        omega = np.divide(omega, np.sum(omega))
        shape = Shape.weighted(d, omega)
        flats = shape.flats(centers, frames[:, : shape.stop])
        squares = np.einsum("nkd,kid->nki", X[:, None] - centers, frames) ** 2
        costs = sum(w * squares[:, :, j:].sum(axis=2) for j, w in enumerate(omega))
        assert_array_equal(flats.nearest(X)[0], costs.argmin(axis=1))
        assert_allclose(flats.nearest(X)[1], costs.min(axis=1), atol=1e-11)
        assert_allclose(flats.costs(X), costs, atol=1e-11)


def test_ties_go_to_the_lowest_index():
    centers = np.array([[9.0, 9], [0.25, 0], [-0.25, 0], [0.25, 0], [0, 0.25]])
    X = np.array([[0.0, 0], [0, -1 / 3], [0.3, 0]])
    assert Flats.points(centers).labels(X).tolist() == [1, 1, 1]


def test_rounding_in_a_normal_does_not_break_a_tie():
    X = np.random.default_rng(0).normal(size=(100, 3)) * [1, 1, 0]
    normals = np.array([[[1e-12, 0, 1]], [[0, 0, 1]]])
    labels, costs = Flats(np.zeros((2, 3)), normals, np.ones(1), False).nearest(X)
    assert not labels.any() and not costs.any()


def test_near_centres_are_told_apart_beside_a_distant_one():
    centers = np.array([[1e9], [0], [1e-3]])
    X = np.linspace(0, 1e-3, 100)[:, None]
    assert Flats.points(centers).labels(X).tolist() == [1] * 50 + [2] * 50


@pytest.mark.parametrize("d", [1, 3, 4, 5, 40])
@pytest.mark.parametrize("weighted", [False, True])
def test_moments_merge_and_split(d, weighted):
    rng = np.random.default_rng(0)
    X, labels = rng.normal(size=(2000, d)) + 1e6, rng.integers(3, size=2000)
    w = rng.random(2000) if weighted else np.ones(2000)

    def of(part):
        return Moments.of(X[part], labels[part], 4, w[part] if weighted else None)

    twice = of(slice(None)) + of(slice(50))
    for moments in (
        of(slice(None)),
        of(slice(2)) + of(slice(2, None)),
        twice - of(slice(50)),
    ):
        assert moments.weights[3] == 0
        for j in range(3):
            own, weight = X[labels == j], w[labels == j]
            scatter = np.cov(own.T, aweights=weight, bias=True) * weight.sum()
            assert_allclose(moments.weights[j], weight.sum())
            assert_allclose(moments.means[j], np.average(own, 0, weight), rtol=1e-14)
            assert_allclose(moments.scatter[j], scatter, atol=1e-6)
            assert_allclose(moments.spread[j], np.trace(np.atleast_2d(scatter)))


@pytest.mark.parametrize("labels", [[0, 2], [-1, 0], [0]])
def test_moments_refuse_labels_that_would_write_out_of_bounds(labels):
    with pytest.raises(ValueError, match="label from 0 to 1"):
        Moments.of(np.zeros((2, 2)), np.array(labels), 2)


def test_wide_moments_have_the_same_spectra():
    X, labels = np.random.default_rng(0).normal(size=(20, 80)), np.arange(20) % 2
    values, vectors = Moments.of(X, labels, 2).spectra(4)
    wide_values, wide_vectors = WideMoments.of(X, labels, 2).spectra(4)
    assert_allclose(wide_values, values)
    assert_allclose(abs((vectors * wide_vectors).sum(axis=2)), 1)


def test_a_frame_is_completed_from_hints_and_then_axes():
    hints = np.array([[1.0, 0, 0], [0.6, 0, 0.8]])
    assert_allclose(complete(np.eye(1, 3), hints, 2), np.eye(3)[[0, 2, 1]])


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_scratch_arrays_start_on_cache_lines_and_do_not_overlap(dtype):
    shapes = [(3, 5), (1,), (2, 16), (7, 3, 3)]
    arrays = aligned(*shapes, dtype=dtype)
    for mark, array in enumerate(arrays, 1):
        assert not array.any()
        array[:] = mark
    assert [array.shape for array in arrays] == shapes
    assert [array.ctypes.data % 64 for array in arrays] == [0] * 4
    assert {array.dtype for array in arrays} == {np.dtype(dtype)}
