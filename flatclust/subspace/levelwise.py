"""The join-and-prune search that Apriori, CLIQUE and ENCLUS share.

A test of sets is *closed downwards* if every subset of a set that passes also passes.
Then a set is worth testing only when all its subsets of one item fewer have passed.
The three methods differ only in their items and their test:

=======  ========================  ==================================
method   an item is                a set passes if
=======  ========================  ==================================
Apriori  a thing in a basket       enough baskets hold all of it
CLIQUE   an interval of a column   enough rows lie in all of it
ENCLUS   a column                  its joint entropy is low enough
=======  ========================  ==================================
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from flatclust._typing import Array
from flatclust._validation import check_integer


@dataclass(frozen=True)
class Level:
    """The m sets of one size that passed.

    Attributes
    ----------
    sets : ndarray of shape (m, size)
        Item numbers, rising along each row. The rows are in dictionary order.
    scores : ndarray of shape (m,)
    subsets : ndarray of shape (m, size)
        Where the level before holds each set without its first item, without its
        second, and so on.
    """

    sets: Array
    scores: Array
    subsets: Array


def search(
    n_items: int,
    score: Callable[[Array], Array],
    passes: Callable[[Array, Array], Array],
    *,
    max_size: int | None,
    max_candidates: int,
    remedy: str,
) -> list[Level]:
    """Every set of the items 0 to ``n_items - 1`` that passes, by size.

    ``score(sets)`` measures a level's candidates, and ``passes(sets, scores)`` says
    which to keep. If the joins would make more than ``max_candidates`` in all, a
    ValueError offers ``remedy`` before any of that level is built.

    >>> from flatclust.subspace.levelwise import search
    >>> total = lambda sets: sets.sum(axis=1)
    >>> levels = search(
    ...     5, total, lambda sets, sums: sums <= 3,
    ...     max_size=None, max_candidates=99, remedy="",
    ... )
    >>> [level.sets.tolist() for level in levels[1:]]
    [[[0, 1], [0, 2], [0, 3], [1, 2]], [[0, 1, 2]]]
    """
    limit = check_integer("max_candidates", max_candidates, 1)
    sets = np.arange(n_items, dtype=np.int32)[:, None]
    subsets, made = np.zeros_like(sets), 0
    levels: list[Level] = []
    while len(sets):
        scores = score(sets)
        keep = passes(sets, scores)
        if not keep.any():
            break
        level = Level(sets[keep], scores[keep], subsets[keep])
        levels.append(level)
        if len(levels) == max_size:
            break
        partners = _partners(level)
        made += int(partners.sum())
        if made > limit:
            raise ValueError(
                f"The search needs {made:,} candidates to reach size "
                f"{len(levels) + 1}, more than max_candidates={limit:,}. {remedy}, or "
                "raise max_candidates."
            )
        sets, subsets = _prune(level, *_join(partners), n_items)
    return levels


def _partners(level: Level) -> Array:
    """For each set, how many later ones differ from it only in the last item."""
    stems = level.subsets[:, -1]
    return np.searchsorted(stems, stems, side="right") - np.arange(len(stems)) - 1


def _join(partners: Array) -> tuple[Array, Array]:
    """The positions of each set and each of its partners, pair by pair."""
    first = np.repeat(np.arange(len(partners), dtype=np.int32), partners)
    starts = np.cumsum(partners) - partners
    second = np.arange(1, len(first) + 1) - starts[first] + first
    return first, second.astype(np.int32)


def _prune(
    level: Level, first: Array, second: Array, n_items: int
) -> tuple[Array, Array]:
    """The unions of those pairs whose other subsets passed too, and their subsets."""
    last = level.sets[:, -1]
    # A set is known by its stem and its last item, and these keys are sorted.
    keys = level.subsets[:, -1].astype(np.int64) * n_items + last
    found: list[Array] = []
    # Without its j-th item, a union is the first set without that item, and then the
    # second set's last. Look for that subset, for each j but the last two.
    for stems in level.subsets.T[:-1]:
        wanted = stems[first].astype(np.int64) * n_items + last[second]
        at = np.searchsorted(keys, wanted).clip(max=len(keys) - 1).astype(np.int32)
        found.append(at)
        present = keys[at] == wanted
        if not present.all():
            first, second = first[present], second[present]
            found = [column[present] for column in found]
    sets = np.column_stack([level.sets[first], last[second]])
    return sets, np.column_stack([*found, second, first])
