import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from matplotlib import pyplot as plt
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from numpy.testing import assert_array_equal

from flatclust._palette import COLORS, GREY, MARKERS
from flatclust.plotting import plot_clusters

X = np.arange(8.0).reshape(4, 2)


def test_a_label_keeps_its_colour_and_outliers_are_grey():
    ax = Figure().add_subplot()
    assert plot_clusters(X, [2, -1, 2, 0], ax=ax) is ax
    colours = [tuple(points.get_facecolor()[0]) for points in ax.collections]
    assert colours == [to_rgba(c) for c in (GREY, COLORS[0], COLORS[2])]
    assert_array_equal(ax.collections[2].get_offsets(), X[[0, 2]])
    assert ax.get_aspect() == 1


def test_names_reach_the_axes_and_the_legend():
    frame = pd.DataFrame(X, columns=["width", "depth"])
    ax = plot_clusters(frame, list("baab"), ax=Figure().add_subplot(), s=50)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("width", "depth")
    assert ax.get_legend_handles_labels()[1] == ["a", "b"]
    assert ax.collections[0].get_sizes() == [50]


@pytest.mark.parametrize("name", ["lw", "linewidth", "linewidths"])
@pytest.mark.parametrize("colour", ["c", "color"])
def test_options_win_under_any_of_their_names(name, colour):
    ax = Figure().add_subplot()
    plot_clusters(X, [0, 1, -1, 0], ax=ax, **{name: 3, colour: "red"})
    assert len(ax.collections) == 3
    for points in ax.collections:
        assert_array_equal(points.get_linewidth(), [3])
        assert tuple(points.get_facecolor()[0]) == to_rgba("red")


@pytest.mark.parametrize("label", range(len(MARKERS)))
def test_no_marker_vanishes_when_small(label):
    canvas = FigureCanvasAgg(Figure((1, 1), dpi=100))
    plot_clusters(X, [label] * 4, ax=canvas.figure.add_subplot(), s=0.5).set_axis_off()
    canvas.draw()
    assert np.asarray(canvas.buffer_rgba()).min() < 255


def test_three_columns_get_axes_of_their_own():
    ax = plot_clusters(np.eye(3), [0, 1, 1])
    plt.close(ax.figure)
    assert (ax.name, ax.get_zlabel()) == ("3d", "$x_3$")


def test_mistakes_are_named():
    with pytest.raises(ValueError, match="one label per row"):
        plot_clusters(X, [0, 1])
    with pytest.raises(ValueError, match="PCA"):
        plot_clusters(np.eye(4), range(4))
    with pytest.raises(ValueError, match="projection='3d'"):
        plot_clusters(np.eye(3), range(3), ax=Figure().add_subplot())


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, pa.table])
def test_unlike_ranges_fill_the_axes(make):
    frame = make({"age": [20, 40, 65], "$ per_$": [2e4, 9e4, 2e5]})
    ax = plot_clusters(frame, [0, 1, 1], ax=Figure().add_subplot())
    ax.figure.draw_without_rendering()
    assert min(ax.get_window_extent().size) > 300
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("age", r"\$ per_\$")


@pytest.mark.parametrize(
    "labels", [[1, "1", 1, "a"], [-1, -2, -1, 0], [-1.0, 0, 0, 1], [0.5, 1, 1, 2]]
)
def test_every_row_is_drawn_and_labels_look_different(labels):
    drawn = plot_clusters(X, labels, ax=Figure().add_subplot()).collections
    assert sum(len(points.get_offsets()) for points in drawn) == 4
    assert len({tuple(points.get_facecolor()[0]) for points in drawn}) == 3


def test_rows_that_cannot_be_drawn_are_refused():
    for rows, labels in [
        (X, [0, 1, np.nan, 1]),
        (X, ["a", None] * 2),
        (X * np.nan, [0] * 4),
    ]:
        with pytest.raises(ValueError, match="missing"):
            plot_clusters(rows, labels)
