"""Each budget saves work, which is counted here, and leaves the answer alone."""

from collections import Counter

import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

from benchmarks.cases import blobs
from flatclust import AutoFlats
from flatclust.auto import faces, problem, search, sharing

rng = np.random.default_rng(0)
MANY = blobs(rng, 16, 2, 7, 40)[0]
EVEN = blobs(rng, 3, 2, 6, 300, draw="even")[0]
# Twelve faces, as the roofs of a street.
x, y = rng.uniform(0, [12, 2], (1200, 2)).T
STREET = np.c_[x, y, rng.normal(abs(x % 2 - 1), 0.01)]

# What is counted, the function that does it, and how much one call does.
METERS = [
    ("fits", problem.Problem, "judge", lambda *_, **__: 1),
    ("pieces", problem.Problem, "distances", lambda _, normals: len(normals)),
    ("rows", problem.Problem, "moments", lambda _, rows, *__: len(rows)),
    ("starts", problem.Problem, "start", lambda *_: 1),
    ("choices", problem, "best_sharing", lambda *_: 1),
    ("integrals", sharing, "shape_costs", lambda _, k, nu, *__: len(k) * len(nu)),
]
# Each budget, a value that lifts it, the work that it saves, and on which rows.
BUDGETS = [
    (search, "SPLITS", 99, "starts", MANY),
    (search, "REMOVALS", 99, "starts", MANY),
    (search, "PATIENCE", 12, "starts", EVEN),
    (search, "SPARE", 0, "pieces", MANY),
    (search, "FEW_STEPS", 99, "pieces", EVEN),
    (problem, "SETTLED", -np.inf, "fits", MANY),
    (problem, "HOPE", 1e99, "fits", EVEN),
    (problem, "RECONSIDER", 1, "choices", EVEN),
    (problem, "FAINT", 0, "rows", MANY),
    (sharing, "FEW_STRENGTHS", sharing.STRENGTHS, "integrals", MANY),
    (faces, "TRIALS", 99, "starts", STREET),
]


@pytest.fixture
def work(monkeypatch):
    counts = Counter()

    def metered(kind, function, amount):
        def call(*args, **options):
            counts[kind] += amount(*args, **options)
            return function(*args, **options)

        return call

    for kind, owner, name, amount in METERS:
        monkeypatch.setattr(owner, name, metered(kind, getattr(owner, name), amount))
    return counts


@pytest.mark.parametrize(
    ("module", "name", "lifted", "kind", "X"), BUDGETS, ids=[b[1] for b in BUDGETS]
)
def test_a_budget_saves_work(monkeypatch, work, module, name, lifted, kind, X):
    model = AutoFlats(min_dim=2 if module is faces else 0, random_state=0)
    labels = model.fit_predict(X)
    within = work.pop(kind)
    monkeypatch.setattr(module, name, lifted)
    assert adjusted_rand_score(labels, model.fit_predict(X)) > 0.95
    assert within < 0.95 * work[kind]
