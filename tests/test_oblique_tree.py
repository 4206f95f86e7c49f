import multiprocessing
import pickle
from concurrent.futures import ThreadPoolExecutor
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.sparse import csr_array
from scipy.stats import entropy, special_ortho_group
from sklearn.datasets import make_blobs
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.exceptions import NotFittedError
from sklearn.tree import DecisionTreeClassifier
from sklearn.utils.estimator_checks import parametrize_with_checks

from flatclust import ObliqueTreeClassifier, oblique_tree
from flatclust.datasets import load_shuttle
from flatclust.pursuit import entropy as entropy_module
from flatclust.pursuit.tree import Tree

RULES = ["threshold", "fisher", "svm"]
every_rule = pytest.mark.parametrize("rule", RULES)
oblique_rules = pytest.mark.parametrize("rule", RULES[1:])
seeds = pytest.mark.parametrize("seed", range(5))


def classes(seed=0, k=3, n=90, d=3):
    """Overlapping classes of unequal sizes, with correlated columns."""
    rng = np.random.default_rng(seed)
    y = rng.integers(k, size=n)
    X = rng.normal(size=(n, d)) + rng.normal(size=(k, d))[y]
    return X @ rng.normal(size=(d, d)), y


def reduction(y, left):
    sides = (y[left], y[~left])
    after = sum(len(side) * entropy(np.bincount(side)) for side in sides) / len(y)
    return entropy(np.bincount(y)) - after


def best_reduction(z, y):
    return max(reduction(y, z < cut) for cut in np.unique(z)[1:])


def leaves(model, X):
    return model.tree_.apply(X).tolist()


def direction(w):
    return w / np.linalg.norm(w)


@parametrize_with_checks([ObliqueTreeClassifier(rule) for rule in RULES])
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@every_rule
@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.int8, np.uint64])
def test_four_points_by_hand(rule, dtype):
    X = np.array([[0], [2], [6], [9]], dtype)
    model = ObliqueTreeClassifier(rule).fit(X, ["a", "a", "b", "b"])
    assert isinstance(model.tree_, Tree)
    assert str(model.tree_) == "if x0 < 4:\n    a (2 rows)\nelse:\n    b (2 rows)"
    assert model.tree_.root.score == pytest.approx(np.log(2))
    assert model.predict([[3.9], [4.0]]).tolist() == ["a", "b"]


@seeds
def test_the_threshold_rule_finds_the_best_cut_among_tied_values(seed):
    X, y = classes(seed)
    X = X.round()
    root = ObliqueTreeClassifier("threshold").fit(X, y).tree_.root
    assert root.score == pytest.approx(max(best_reduction(z, y) for z in X.T))


@seeds
def test_the_threshold_rule_agrees_with_scikit_learn(seed):
    X, y = classes(seed, n=400)
    ours = ObliqueTreeClassifier("threshold", max_depth=2).fit(X, y)
    theirs = DecisionTreeClassifier(criterion="entropy", max_depth=2).fit(X, y)
    np.testing.assert_allclose(ours.predict_proba(X), theirs.predict_proba(X))


@seeds
def test_fishers_rule_takes_the_best_discriminant_of_any_pair(seed):
    X, y = classes(seed, k=4)
    pairs = [np.isin(y, pair) for pair in combinations(range(4), 2)]
    normals = [LinearDiscriminantAnalysis().fit(X[i], y[i]).coef_[0] for i in pairs]
    falls = [best_reduction(X @ w, y) for w in normals]
    root = ObliqueTreeClassifier().fit(X, y).tree_.root
    assert root.score == pytest.approx(max(falls))
    np.testing.assert_allclose(root.normal, direction(normals[np.argmax(falls)]))


@seeds
@pytest.mark.parametrize("C", [0.01, 1, 100])
def test_the_svm_rule_agrees_with_a_general_optimiser(seed, C):
    X, y = classes(seed, k=2)
    rows, sign = (X - X.mean(axis=0)) / X.std(axis=0), 2 * y - 1

    def cost(p):
        shortfall = np.maximum(0, 1 - sign * (rows @ p[:-1] + p[-1]))
        return p[:-1] @ p[:-1] / (2 * C) + shortfall @ shortfall

    w = minimize(cost, np.zeros(4), jac="3-point", tol=1e-9).x[:-1] / X.std(axis=0)
    root = ObliqueTreeClassifier("svm", C=C).fit(X, y).tree_.root
    np.testing.assert_allclose(root.normal, direction(w), atol=1e-5)


@every_rule
@seeds
def test_each_node_describes_the_rows_that_reach_it(rule, seed):
    X, y = classes(seed)
    model = ObliqueTreeClassifier(rule).fit(X, y)
    for node, rows in model.tree_.route(X):
        assert node.counts.tolist() == np.bincount(y[rows], minlength=3).tolist()
        assert (node.n_rows, node.label) == (len(rows), node.counts.argmax())
        if not node.is_leaf:
            fall = reduction(y[rows], node.goes_left(X, rows))
            assert node.score == pytest.approx(fall) and fall > 0
            assert np.linalg.norm(node.normal) == pytest.approx(1)


@every_rule
def test_pruning_removes_the_cuts_that_lower_the_entropy_too_little(rule):
    X, y = classes(n=300)
    full = ObliqueTreeClassifier(rule).fit(X, y).tree_
    pruned = ObliqueTreeClassifier(rule, min_entropy_reduction=0.1).fit(X, y).tree_
    assert 1 < len(pruned.leaves) < len(full.leaves)
    assert str(pruned) == str(full.prune(lambda node: node.score <= 0.1))


def test_a_reduction_equal_to_the_limit_is_pruned():
    model = ObliqueTreeClassifier(min_entropy_reduction=np.log(2))
    assert model.fit([[0], [1]], [0, 1]).tree_.depth == 0


@pytest.mark.parametrize(("n", "depth"), [(127, 5), (128, 6)])
def test_the_default_depth_is_the_reports(n, depth):
    X, y = np.arange(n)[:, None], np.arange(n) % 2
    assert ObliqueTreeClassifier().fit(X, y).tree_.depth == depth


def test_the_default_depth_leaves_room_for_every_class():
    X, y = np.arange(8)[:, None], np.arange(8)
    assert ObliqueTreeClassifier().fit(X, y).score(X, y) == 1


def test_limits_on_depth_and_size():
    X, y = classes()
    assert ObliqueTreeClassifier(max_depth=0).fit(X, y).tree_.depth == 0
    assert ObliqueTreeClassifier(max_depth=100).fit(X, y).score(X, y) == 1
    tree = ObliqueTreeClassifier(min_samples_split=30).fit(X, y).tree_
    assert min(node.n_rows for node, _ in tree.walk() if node.children) >= 30


@every_rule
@pytest.mark.parametrize(
    ("scale", "shift"), [(1e-12, 0), (1e12, 0), ([1e-12, 1, 1e12], 0), (1e-3, 5e6)]
)
def test_units_and_offsets_change_nothing(rule, scale, shift):
    X, y = classes()
    moved = X * scale + shift
    plain, other = (ObliqueTreeClassifier(rule).fit(A, y) for A in (X, moved))
    assert leaves(other, moved) == leaves(plain, X)


@seeds
def test_fishers_rule_turns_with_the_data(seed):
    X, y = classes(seed, n=300)
    turned = X @ special_ortho_group.rvs(3, random_state=seed) + 7
    model = ObliqueTreeClassifier(max_depth=2)
    assert leaves(model.fit(turned, y), turned) == leaves(model.fit(X, y), X)


@every_rule
@seeds
def test_the_order_of_the_rows_changes_nothing(rule, seed):
    X, y = classes(seed)
    X = X.round()
    model = ObliqueTreeClassifier(rule)
    assert leaves(model.fit(X[::-1], y[::-1]), X) == leaves(model.fit(X, y), X)


@every_rule
def test_batches_change_nothing(rule, monkeypatch):
    X, y = classes(k=4)
    whole = leaves(ObliqueTreeClassifier(rule).fit(X, y), X)
    monkeypatch.setattr(entropy_module, "_BATCH", 200)
    assert leaves(ObliqueTreeClassifier(rule).fit(X, y), X) == whole


@pytest.mark.parametrize("thickness", [0, 1e-7])
def test_parallel_lines_have_a_singular_scatter_and_a_perfect_cut(thickness):
    rng = np.random.default_rng(0)
    y = np.arange(100) % 2
    along, across = rng.normal(size=100), 1e-4 * y + thickness * rng.normal(size=100)
    X = np.outer(along, [0.8, 0.6]) + np.outer(across, [-0.6, 0.8])
    model = ObliqueTreeClassifier().fit(X, y)
    assert (model.tree_.depth, model.score(X, y)) == (1, 1)
    np.testing.assert_allclose(model.tree_.root.normal, [-0.6, 0.8], atol=1e-6)


@every_rule
def test_a_constant_column_gets_no_weight(rule):
    X, y = classes()
    padded = np.column_stack([np.full(len(X), 0.1), X])
    plain, other = (ObliqueTreeClassifier(rule).fit(A, y) for A in (X, padded))
    assert leaves(other, padded) == leaves(plain, X)
    assert not any(node.normal[0] for node, _ in other.tree_.walk() if node.children)


def test_a_collinear_column_does_not_move_fishers_cut():
    X, y = classes()
    padded = np.column_stack([X, X @ [1, 2, 3]])
    model = ObliqueTreeClassifier(max_depth=2)
    assert leaves(model.fit(padded, y), padded) == leaves(model.fit(X, y), X)


@oblique_rules
def test_more_columns_than_rows(rule):
    rng = np.random.default_rng(0)
    y = np.arange(60) % 2
    X = rng.normal(size=(60, 3000)) + y[:, None]
    model = ObliqueTreeClassifier(rule).fit(X[:20], y[:20])
    assert (model.tree_.depth, model.score(X, y)) == (1, 1)


@oblique_rules
def test_rows_that_differ_only_by_rounding_are_not_parted(rule):
    grid = np.array([(i, j) for i in range(6) for j in range(6)])
    total = grid.sum(axis=1)
    y = (total > 5) | ((total == 5) & (abs(grid[:, 0] - grid[:, 1]) < 2))
    root = ObliqueTreeClassifier(rule).fit(grid / 10, y).tree_.root
    assert len(set(root.goes_left(grid / 10)[total == 5])) == 1


@every_rule
def test_classes_with_one_mean_are_cut_along_an_axis(rule):
    X, y = [[-0.3], [-0.1], [0.1], [0.3]], [0, 1, 1, 0]
    assert ObliqueTreeClassifier(rule, max_depth=2).fit(X, y).score(X, y) == 1


@every_rule
def test_neighbouring_floats_are_parted(rule):
    X = [[1.0], [np.nextafter(1, 2)]]
    assert ObliqueTreeClassifier(rule).fit(X, [0, 1]).predict(X).tolist() == [0, 1]


@every_rule
@pytest.mark.parametrize(
    ("X", "y", "shares"),
    [
        ([[1, 2]], [7], [1]),
        ([[1, 2], [3, 4]], [7, 7], [1]),
        ([[1, 2]] * 4, [0, 1, 1, 1], [0.25, 0.75]),
        ([[0, 0], [1, 1], [0, 1], [1, 0]], [0, 0, 1, 1], [0.5, 0.5]),
    ],
    ids=["one row", "one class", "equal rows", "exclusive or"],
)
def test_nothing_to_cut(rule, X, y, shares):
    model = ObliqueTreeClassifier(rule).fit(X, y)
    assert model.tree_.root.is_leaf
    assert model.predict_proba([[5, 5]]).tolist() == [shares]


@every_rule
def test_shuttle(rule):
    shuttle = load_shuttle()
    X, y = shuttle.data, shuttle.target
    model = ObliqueTreeClassifier(rule).fit(X[::2], y[::2])
    assert model.score(X[1::2], y[1::2]) > 0.99


@every_rule
def test_kinds_of_array(rule):
    X, y = classes()
    X = (X * 8).round()
    frozen = X.copy()
    frozen.flags.writeable = False
    model = ObliqueTreeClassifier(rule).fit(X, y)
    expected = model.predict_proba(X)
    strided = np.repeat(X, 2, axis=1)[:, ::2]
    for A in (X.astype(np.float32), X.astype(int), X.T.copy().T, strided, frozen):
        np.testing.assert_array_equal(model.predict_proba(A), expected)
        refitted = ObliqueTreeClassifier(rule).fit(A, y)
        np.testing.assert_array_equal(refitted.predict_proba(X), expected)
    assert model.fit(X > 0, X[:, 1] > 0).score(X > 0, X[:, 1] > 0) == 1


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_data_frames(dtype):
    frame = pd.DataFrame({"age": [1, 2, 1, 2], "mass": [1, 2, 6, 7]}, dtype="Int64")
    y = pd.Series(["light", "light", "heavy", "heavy"], dtype=dtype)
    model = ObliqueTreeClassifier("threshold").fit(frame, y)
    assert str(model.tree_).startswith("if mass < 4:\n    light")
    assert model.predict(frame).tolist() == y.tolist()
    with pytest.raises(ValueError, match="same order"):
        model.predict(frame[["mass", "age"]])


@every_rule
def test_threads_and_pickling(rule):
    X, y = classes()
    expected = str(ObliqueTreeClassifier(rule).fit(X, y).tree_)
    with ThreadPoolExecutor(4) as pool:
        fits = list(pool.map(lambda _: ObliqueTreeClassifier(rule).fit(X, y), range(4)))
    assert {str(pickle.loads(pickle.dumps(fit)).tree_) for fit in fits} == {expected}


@pytest.mark.skipif(
    "fork" not in multiprocessing.get_all_start_methods(), reason="needs fork"
)
@pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")
def test_a_forked_process_grows_the_same_tree():
    X, y = classes()
    expected = str(ObliqueTreeClassifier().fit(X, y).tree_)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        model = pool.apply_async(ObliqueTreeClassifier().fit, (X, y)).get(120)
    assert str(model.tree_) == expected


@pytest.mark.parametrize(
    "option",
    [
        {"rule": "gini"},
        {"min_entropy_reduction": -1},
        {"max_depth": 1.5},
        {"min_samples_split": 1},
        {"C": 0},
    ],
)
def test_bad_options_are_named(option):
    with pytest.raises(ValueError, match=f"{next(iter(option))} must be"):
        ObliqueTreeClassifier(**option).fit([[0], [1]], [0, 1])


@pytest.mark.parametrize(
    ("X", "y", "message"),
    [
        (csr_array(np.eye(2)), [0, 1], "toarray"),
        ([[0], [np.nan]], [0, 1], "AutoFlats"),
        ([[0], [1]], None, "Use HPPC"),
        ([[0], [1]], [0], "one label per row"),
        ([[0], [1]], ["a", None], "Drop those rows"),
        ([[0], [1]], ["a", np.nan], "Drop those rows"),
        ([[0], [1]], pd.array([1, None]), "Drop those rows"),
        ([[0], [1]], np.array(["a", 1], object), "all numbers or all text"),
        ([[0], [1]], [0.5, 1.7], "continuous"),
    ],
)
def test_bad_data_is_refused(X, y, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ObliqueTreeClassifier().fit(X, y)


def test_a_refused_fit_leaves_the_model_unfitted():
    model = ObliqueTreeClassifier()
    with pytest.raises(ValueError, match="one label per row"):
        model.fit([[0], [1]], [0])
    with pytest.raises(NotFittedError):
        model.predict([[0]])


@oblique_rules
def test_many_classes_are_learnt_from_few_of_their_pairs(rule, monkeypatch):
    name, calls = f"{rule}_direction", []
    direction = getattr(oblique_tree, name)

    def counted(*classes, **options):
        calls.append(None)
        return direction(*classes, **options)

    monkeypatch.setattr(oblique_tree, name, counted)
    X, y = make_blobs(6000, 10, centers=150, random_state=0)
    model = ObliqueTreeClassifier(rule).fit(X[:5000], y[:5000])
    assert model.score(X[5000:], y[5000:]) > 0.95
    # The whole tree tries fewer pairs than there are at its root.
    assert len(calls) < 150 * 149 / 2
