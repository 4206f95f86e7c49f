"""The search from below: new pieces, grown from the neighbourhoods of random rows.

This finds thin flats, even where they cross or lie in clutter.
"""

from dataclasses import dataclass

import numpy as np

from flatclust._typing import Array
from flatclust.auto.fit import Fit
from flatclust.auto.problem import Problem
from flatclust.flats.moments import Moments
from flatclust.starts.local import draw, neighbours

SEEDS = 8  # Rows whose neighbourhoods are tried in each round.
# Noise hides a flat in a small neighbourhood, and a large one takes in others. So the
# sizes start from about this many rows, and grow by this factor.
FEWEST, GROWTH = 8, 3
TIE_DIGITS = 6  # Gains that agree to so many decimals tie, whatever their last bits.


@dataclass(frozen=True)
class Bid:
    """A would-be piece: what it saves on each row, and gains in all after its price."""

    savings: Array
    gain: float


def _neighbourhoods(X: Array, row: int, rng: np.random.Generator) -> list[Array]:
    """Ever larger sets of the rows nearest to one, up to half of all the rows."""
    near = neighbours(X, row, len(X) // 2 + 1)
    last = max(1, np.log(len(X) / 2 / FEWEST) / np.log(GROWTH))
    sizes = FEWEST * GROWTH ** np.arange(rng.random(), last)
    return [near[: int(size)] for size in sizes]


def _bids(problem: Problem, fit: Fit, groups: list[Array]) -> list[Bid]:
    """The bid of a piece fitted to each group of rows."""
    rows = np.concatenate(groups)
    labels = np.arange(len(groups)).repeat([len(group) for group in groups])
    moments = Moments.of(fit.filled[rows], labels, len(groups), problem.weights[rows])
    normals, prices = problem.estimate(moments, fit.sharing)
    savings = np.maximum(fit.costs - problem.distances(normals).costs(fit.tails), 0)
    gains = (savings @ problem.weights - prices).round(TIE_DIGITS)
    return [Bid(*each) for each in zip(savings, gains, strict=True)]


def _seeds(problem: Problem, fit: Fit, rng: np.random.Generator) -> list[Bid]:
    """For each of some random rows, the bid of its best neighbourhood."""
    seeds = []
    for _ in range(SEEDS):
        groups = _neighbourhoods(fit.filled, draw(problem.weights, rng), rng)
        seeds.append(max(_bids(problem, fit, groups), key=lambda bid: bid.gain))
    return seeds


def grow(problem: Problem, fit: Fit, room: int, rng: np.random.Generator) -> Fit:
    """Add the best new piece, and others that pay, but no more than ``room``."""
    bids = _seeds(problem, fit, rng)
    labels, saved, added = fit.labels.copy(), np.zeros(len(fit.labels)), 0
    for bid in sorted(bids, key=lambda bid: -bid.gain):
        # A piece gets no credit for what a better one has saved already.
        gain = bid.gain - np.minimum(bid.savings, saved) @ problem.weights
        if added == 0 or (gain > 0 and added < room):
            labels[bid.savings > saved] = fit.k + added
            saved, added = np.maximum(saved, bid.savings), added + 1
    return problem.start(labels, fit)
