"""A short description of a cluster of grid cells: boxes that cover them."""

from collections.abc import Iterator
from itertools import product

from flatclust._typing import Array

# The slabs that a box spans in each column.
Box = tuple[range, ...]


def cover(units: Array) -> list[Box]:
    """Cover ``units`` greedily with maximal boxes, then drop the spare ones.

    Slab numbers serve as coordinates: a connected cluster skips no interval.
    """
    inside = set(map(tuple, units.tolist()))
    boxes: dict[Box, set[tuple[int, ...]]] = {}
    n_covers = dict.fromkeys(sorted(inside), 0)
    for unit in n_covers:
        if n_covers[unit] == 0:
            box = _grow(unit, inside)
            boxes[box] = set(product(*box))
            for covered in boxes[box]:
                n_covers[covered] += 1
    for box in sorted(boxes, key=lambda box: len(boxes[box])):
        if all(n_covers[unit] > 1 for unit in boxes[box]):
            for unit in boxes.pop(box):
                n_covers[unit] -= 1
    return list(boxes)


def _grow(unit: tuple[int, ...], inside: set[tuple[int, ...]]) -> Box:
    """Stretch a unit as far as it goes both ways, along each column in turn."""
    box = [range(i, i + 1) for i in unit]

    def wall(p: int, i: int) -> Iterator[tuple[int, ...]]:
        return product(*box[:p], [i], *box[p + 1 :])

    for p, start in enumerate(unit):
        stop = start + 1
        while inside.issuperset(wall(p, start - 1)):
            start -= 1
        while inside.issuperset(wall(p, stop)):
            stop += 1
        box[p] = range(start, stop)
    return tuple(box)
