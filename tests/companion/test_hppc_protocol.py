import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import adjusted_rand_score

from flatclust import HPPC
from flatclust.companion.hppc import grow_trees, null_indices, regrow, scores
from flatclust.metrics import matched_accuracy, purity
from flatclust.pursuit.search import BruteForce

X = np.random.default_rng(0).normal(size=(200, 2)) + np.repeat([[0], [7]], 100, axis=0)
GRID = BruteForce(15)


@pytest.mark.parametrize("critical", [0.1, 2, 5, 1000])
def test_regrowing_gives_the_tree_of_the_other_critical_value(critical):
    (tree,) = grow_trees(X, 1, preset="report", search=GRID, stop=3)
    before = str(tree)
    direct = HPPC(preset="report", search=GRID, stop=critical).fit(X)
    assert_array_equal(
        regrow(tree, X, critical, 0, search=GRID).apply(X), direct.labels_
    )
    assert str(tree) == before


@pytest.mark.parametrize("n_classes", [1, 2, 5])
def test_scores_from_one_table_agree_with_each_metric(n_classes):
    rng = np.random.default_rng(0)
    y = rng.integers(n_classes, size=60)
    labellings = [y, 0 * y, y > 0, 3 * y + 2 * rng.integers(2, size=60), np.arange(60)]
    metrics = {
        "accuracy": matched_accuracy,
        "ARI": adjusted_rand_score,
        "purity": purity,
        "leaves": lambda y, labels: len(set(labels)),
    }
    table = scores(y, labellings)
    for name, metric in metrics.items():
        expected = [metric(y, labels) for labels in labellings]
        assert_allclose(table[name], expected, atol=1e-12)


def test_small_null_samples_reach_higher_indices():
    small, large = (null_indices(n, range(20)) for n in (20, 200))
    assert small.shape == (20, 100)
    assert np.quantile(small, 0.99) > 10 * np.quantile(large, 0.99)
