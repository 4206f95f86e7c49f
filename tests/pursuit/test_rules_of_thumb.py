"""Each of the default's rules of thumb, with data on which it does worse without.

A score is high when the fit is good. The data and seeds were chosen to show each rule
at work, so the gaps say little about its worth on other data.
"""

import warnings
from functools import cache
from unittest.mock import patch

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn import datasets
from sklearn.metrics import adjusted_rand_score

from benchmarks.cases import KINDS, blobs
from flatclust import HPPC
from flatclust.datasets import load_optical_digits
from flatclust.metrics import matched_accuracy
from flatclust.pursuit import (
    crowding,
    growth,
    hppc,
    mending,
    pieces,
    pruning,
    regrowing,
    search,
    sphering,
    splitting,
    stopping,
    valleys,
)

CASES = {title: case for kind in KINDS.values() for title, case in kind.items()}
rng = np.random.default_rng


def fit(X, seed=0, **options):
    return HPPC(random_state=seed, n_jobs=1, **options).fit(X)


def accuracy(draw, n_seeds=1, **options):
    """The mean adjusted Rand index. ``draw`` is a benchmark case, or its title."""
    scores = []
    for seed in range(n_seeds):
        X, y = CASES.get(draw, draw)(rng(seed))
        labels = fit(X, seed, **options).labels_
        scores.append(adjusted_rand_score(y[y >= 0], labels[y >= 0]))
    return np.mean(scores)


def share_whole(law, shape, n_seeds):
    def cloud(rng):
        return getattr(rng, law)(size=shape), np.zeros(shape[0])

    return accuracy(cloud, n_seeds)


def grid(k, size):
    centers = 20 * np.array([divmod(i, 8) for i in range(k)])
    return datasets.make_blobs(k * size, centers=centers, random_state=0)


def honeycomb():
    centers = [(5 * i + 2.5 * (j % 2), 4.3 * j) for i in range(5) for j in range(4)]
    return datasets.make_blobs(2000, centers=centers, random_state=0)


def three(rng):
    return datasets.make_blobs(600, centers=12 * np.eye(3), random_state=0)


# Real tables.


def iris():
    return accuracy("iris", 10)


def wine():
    return accuracy("wine", 8)


def cancer():
    return accuracy("breast cancer", 2)


def crabs():
    return accuracy("crabs", 4)


def glass():
    return accuracy("glass", 6)


def glass_matched():
    X, y = CASES["glass"](None)
    return np.mean([matched_accuracy(y, fit(X, seed).labels_) for seed in range(20)])


def digits():
    data = load_optical_digits()
    return accuracy(lambda rng: (data.data[:3800], data.target[:3800].astype(int)), 2)


def wine_told_three():
    return accuracy("wine", 2, n_clusters=3)


def crabs_told_four():
    return accuracy("crabs", 2, n_clusters=4)


def cancer_told_two():
    return accuracy("breast cancer", 2, n_clusters=2)


def no_false_alarm():
    with warnings.catch_warnings(record=True, action="always") as caught:
        for title in "breast cancer", "pen digits":
            fit(CASES[title](None)[0])
    return not caught


# Lone clouds.


def even():
    return share_whole("uniform", (200, 5), 20)


def small_even():
    return share_whole("uniform", (60, 3), 20)


def large_even():
    return share_whole("uniform", (1000, 2), 3)


def skewed():
    return share_whole("lognormal", (120, 8), 12)


def skewed_pruned():
    clouds = (rng(seed).lognormal(size=(300, 3)) for seed in range(20))
    return np.mean([fit(X, prune=True).n_clusters_ == 1 for X in clouds])


def wide_noise():
    clouds = (rng(seed).normal(size=(16, 1500)) for seed in range(20))
    return np.mean([fit(X, significance=0.05).n_clusters_ == 1 for X in clouds])


# Made clusters.


def moons():
    return accuracy("moons", 4)


def rings():
    return accuracy("rings", 4)


def lines():
    return accuracy("lines, 2 columns", 3)


def touching():
    return accuracy("25 that touch", 4)


def short_rules():
    return 20 / len(fit(honeycomb()[0]).tree_.leaves)


def few_rows_each():
    return accuracy(lambda rng: blobs(rng, k=6, d=8, gap=6, sizes=25), 2)


def told_sixty_four():
    return accuracy(lambda rng: grid(64, 12), n_clusters=64)


def pruned_grid():
    return accuracy(lambda rng: grid(32, 40), prune=True)


def few_held_out():
    return accuracy(three, max_samples=595)


def copied():
    X, y = grid(16, 100)
    return accuracy(lambda rng: (X.repeat(10, axis=0), y.repeat(10)))


def one_column_rule():
    X = rng(0).normal(size=(200, 10))
    X[::2, 9] += 400
    roots = [fit(X, seed).tree_.root for seed in range(4)]
    return not any(((abs(r.normal) > 0) & (abs(r.normal) < 1e-12)).any() for r in roots)


# Outliers.


def filled():
    def draw(rng):
        X, y = three(rng)
        X[:11], y[:11] = 9.97e36, -1
        return X, y

    return accuracy(draw)


def filled_small():
    X, y = datasets.make_blobs(100, centers=[[0], [12]], random_state=0)
    X[:4], y[:4] = -9999, -1
    return accuracy(lambda rng: (X, y))


def strays():
    def draw(rng):
        X, y = blobs(rng, k=6, d=3, gap=4.5, sizes=150)
        X[:14] = rng.normal(size=(14, 3)) * np.geomspace(20, 3000, 14)[:, None]
        y[:14] = -1
        return X, y

    return accuracy(draw, 6)


def least_cluster_kept():
    X = rng(0).normal(size=(5000, 1))
    X[:100] += 30
    return np.isin(range(100), sphering.inliers(X, 0.02)).mean()


# The search alone.


def share_found(n, d, gap, arrange):
    """How often the best cut parts two clusters that differ in the first column."""
    found, index, y = [], splitting.DEFAULT.index, np.arange(n) % 2
    for seed in range(20):
        X = rng(seed).normal(size=(n, d))
        X[:, 0] += gap * y
        X = arrange(X, np.linalg.qr(rng(seed).normal(size=(d, d))).Q)
        z = X @ search.Guided()(X, index, rng(seed))[0][0]
        found.append(adjusted_rand_score(y, z < index.profile(z).threshold) > 0.9)
    return np.mean(found)


def in_one_column():
    return share_found(200, 20, 6, lambda X, turn: X)


def along_most_spread():
    return share_found(260, 32, 5, lambda X, turn: X @ turn)


def hidden():
    return share_found(1000, 16, 5, lambda X, turn: X / X.std(axis=0) @ turn)


def typical_index(*tables):
    reached = [
        search.Guided()(X, splitting.DEFAULT.index, rng(seed))[1][0]
        for X in tables
        for seed in range(20)
    ]
    return np.exp(np.log(reached).mean())


def index_reached():
    tables = [CASES[title](None)[0] for title in ("wine", "breast cancer", "glass")]
    return typical_index(*(X[sphering.inliers(X, 0.02)] for X in tables))


def index_on_glass():
    return typical_index(CASES["glass"](None)[0])


def searches_spared():
    """The nodes of a large table's tree, for each search that it took."""
    cuts = splitting.Splitter.cuts
    with patch.object(splitting.Splitter, "cuts", autospec=True) as spy:
        spy.side_effect = cuts
        tree = fit(three(None)[0]).tree_
    return len(list(tree.walk())) / spy.call_count


def never(*arguments):
    return False


@cache
def as_it_is(score):
    return score()


NUMBERS = [
    (search, "N_RANDOM", search.N_FAR, index_on_glass, 33),
    (search, "N_FAR", 0, hidden, 0.8),
    (search, "N_REFITTED", search.N_OFFERED, cancer, 0.5),
    (search, "REFIT_STEPS", 1, cancer, 0.4),
    (search, "CLIMBING_STEPS", (), wine, 0.83),
    (search, "CLIMBING_STEPS", (0.15, 0.05), index_reached, 13.9),
    (search, "CLIMBING_STEPS", (0.4, 0.05), index_reached, 13.8),
    (search, "CLIMBING_STEPS", (0.4, 0.15), index_reached, 13.2),
    (search, "N_OFFERED", 1, wine, 0.8),
    (sphering, "ROWS_PER_DIMENSION", 1, few_rows_each, 0.7),
    (sphering, "WILD_WIDTHS", np.inf, filled, 0.5),
    (sphering, "TRIMMING_ROUNDS", 2, cancer, 0.5),
    (sphering, "SPREAD_SLACK", 0, cancer, 0.4),
    (sphering, "MEAN_SLACK", 1, least_cluster_kept, 0.5),
    (sphering, "LEAST_REACH", 0, glass_matched, 0.445),
    (sphering, "NO_WEIGHT", 0, one_column_rule, 0.5),
    (growth, "N_VOTERS", 1, wine, 0.85),
    (growth, "SPARSE_ROWS", 0, cancer, 0.4),
    (growth, "SPARSE_ROWS", np.inf, moons, 0.7),
    (growth, "MAX_RANK", np.inf, digits, 0.7),
    (growth, "ROUNDING_SAMPLES", 1, copied, 0.97),
    (hppc, "STRICTER", 1, small_even, 0.8),
    (hppc, "FINER", 1, rings, 0.6),
    (hppc, "LEAST_OF_MEAN", np.inf, told_sixty_four, 0.8),
    (pruning, "ENOUGH_TO_JUDGE", 0, few_held_out, 0.5),
    (pruning, "is_corridor", never, pruned_grid, 0.5),
    (crowding, "CRAMPED", np.inf, no_false_alarm, 0.5),
    (crowding, "ALARMING_SHARE", 1e-9, no_false_alarm, 0.5),
    (stopping, "CORRIDOR_INDEX", 0, skewed, 0.4),
    (stopping, "FLAT_SEPARATION", 0, glass, 0.2),
    (stopping, "VALLEY_KERNEL", 0, skewed_pruned, 0.6),
    (stopping, "VALLEY_FLOOR", 1, skewed_pruned, 0.6),
    (mending, "is_corridor", never, glass, 0.2),
    (mending, "MARGIN", 1, even, 0.5),
    (mending, "CRUMB_ROWS", 0, skewed, 0.7),
    (valleys, "CRUMB_ROWS", 0, skewed, 0.6),
    (valleys, "PLAIN_INDEX", np.inf, crabs, 0.7),
    (valleys, "CLEAR_ERRORS", 0, skewed, 0.5),
    (valleys, "SHALLOW", valleys.DEEP, crabs, 0.7),
    (valleys, "SHALLOW", np.inf, rings, 0.68),
    (valleys, "DEEP", valleys.SHALLOW, moons, 0.9),
    (valleys, "FLAT_SEPARATION", 0, glass, 0.2),
    (valleys, "SMOOTHING", 0.5, large_even, 0.5),
    (valleys, "EXTRA_ROWS", 1e-9, skewed, 0.7),
    (valleys.Valleys, "part_pieces", never, moons, 0.5),
    (valleys.Valleys, "_search_finds_a_cut", never, iris, 0.7),
    (pieces, "EM_STEPS", 1, rings, 0.64),
    (regrowing, "PRICE", 0, short_rules, 0.6),
]


@pytest.mark.parametrize(("owner", "rule", "off", "score", "floor"), NUMBERS)
def test_a_rule_earns_its_place(owner, rule, off, score, floor, monkeypatch):
    assert as_it_is(score) >= floor
    monkeypatch.setattr(owner, rule, off)
    assert score() < floor


# These have no number to switch off. Each falls below its floor if its code is removed.
STEPS = {
    "the columns' axes are starts": (in_one_column, 0.7),
    "the principal axes are starts": (along_most_spread, 0.7),
    "depth runs to the highest rim": (cancer, 0.6),
    "a side has five rows": (wine, 0.8),
    "a small node's outliers may be up to four": (filled_small, 0.5),
    "many columns raise the critical value": (wide_noise, 0.5),
    "only sparse nodes vote": (searches_spared, 1),
    "a count is reached by rows times index": (wine_told_three, 0.6),
    "a count is reached with the larger least size": (cancer_told_two, 0.7),
    "a corridor needs a valley": (glass, 0.2),
    "a sparse node's cut needs a valley to stand": (glass, 0.2),
    "pieces are seen along the cuts' directions": (glass, 0.22),
    "pieces are fitted without outliers": (strays, 0.96),
    "a piece borrows from the common covariance": (rings, 0.67),
    "a valley between pieces must pass the null test": (small_even, 0.9),
    "a valley between groups must pass the null test": (small_even, 0.8),
    "the least separated groups join first": (lines, 0.26),
    "borders between groups may be cuts": (touching, 0.964),
    "regrowing goes by the gain ratio": (touching, 0.963),
}


@pytest.mark.parametrize("step", STEPS)
def test_a_step_earns_its_place(step):
    score, floor = STEPS[step]
    assert as_it_is(score) >= floor


def test_the_likeness_of_cuts_ignores_which_side_is_which():
    sides = np.array([[1, 1, 0, 0], [0, 0, 1, 1], [1, 0, 1, 0], [1, 1, 1, 0]], bool)
    assert_allclose(growth.likeness(sides)[0], [1, 1, 0, 1 / 3])
