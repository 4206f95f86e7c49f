"""One generation of the genetic search."""

from flatclust._typing import Array
from flatclust.pursuit.kernels.climbing import climb_in_place
from flatclust.pursuit.kernels.common import Found, Settings, compiled, inside
from flatclust.pursuit.kernels.scoring import Work
from flatclust.pursuit.kernels.vectors import make_unit

# A child takes seven uniform numbers: two choose its parents, two say whether and where
# to cross them, and three whether, where and by how much to mutate it.
N_DRAWS = 7
_MOTHER, _FATHER, _CROSSES, _PLACE, _MUTATES, _GENE, _CHANGE = range(N_DRAWS)


@inside
def _spin(fitness: Array, draw: float) -> int:
    """A member drawn in proportion to its fitness, or evenly if none has any."""
    total = 0.0
    for i in range(len(fitness)):
        total += fitness[i]
    floor = 0.0 if total else 1.0
    goal, reached = draw * (total or len(fitness)), 0.0
    for i in range(len(fitness) - 1):
        reached += fitness[i] + floor
        if reached >= goal:
            return i
    return len(fitness) - 1


@compiled
def breed(
    parents: Found, draws: Array, crossover: float, mutation: float, children: Array
) -> None:
    """Make a child from each row of ``draws``."""
    (members, fitness), d = parents, children.shape[1]
    for k in range(len(draws)):
        draw, child = draws[k], children[k]
        mother = members[_spin(fitness, draw[_MOTHER])]
        father = members[_spin(fitness, draw[_FATHER])]
        place = 1 + int(draw[_PLACE] * (d - 1)) if draw[_CROSSES] < crossover else d
        for j in range(d):
            child[j] = mother[j] if j < place else father[j]
        if draw[_MUTATES] < mutation:
            child[int(draw[_GENE] * d)] += 2 * draw[_CHANGE] - 1
        if not make_unit(child, child):  # Crossing two axes can leave nothing.
            make_unit(mother, child)


@compiled
def renew(
    columns: Array,
    population: Found,
    children: Array,
    step: float,
    settings: Settings,
    work: Work,
) -> None:
    """Put ``children`` in place of the least fit members, and sort them in."""
    members, fitness = population
    elite = len(members) - len(children)
    climb_in_place(columns, (children, fitness[elite:]), step, settings, work)
    # An insertion sort, which keeps the older of two equal members first.
    for k in range(elite, len(members)):
        index, i = fitness[k], k
        while i > 0 and fitness[i - 1] < index:
            fitness[i] = fitness[i - 1]
            for j in range(len(columns)):
                members[i, j] = members[i - 1, j]
            i -= 1
        fitness[i] = index
        for j in range(len(columns)):
            members[i, j] = children[k - elite, j]
