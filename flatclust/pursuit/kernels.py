"""The compiled loops of HPPC: histograms, the criterion, and the steps of a search.

They use only the four operations and the square root, each rounded as IEEE 754
requires and in a fixed order. So a search takes the same path on every processor.

``columns`` is always the data transposed, of shape (d, n), as float32. The kernels
allocate nothing and use no array expressions, which take Numba seconds to compile.
"""

from typing import NamedTuple

import numpy as np
from scipy.stats import norm

from flatclust._parallel import inner, kernel
from flatclust._typing import Array

_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD
_LOG_2 = 0.6931471805599453
_LANES = 8
# The separation of two equal normals about fourteen deviations apart.
_FAR_APART = 100.0

# Counting references to arrays would cost as much as scoring a small node.
_kernel, _step = kernel(_nrt=False), inner(_nrt=False)
# Compiled as a part of its caller, which spares LLVM a second pass over it.
_inlined = kernel(inline="always")


Found = tuple[Array, Array]


class Settings(NamedTuple):
    """The fields of an ``Index``, as the kernels take them."""

    n_bins: int
    closest: bool
    cut_tails: bool
    bin_variance: float
    min_rows: int


def _cut_normal() -> Array:
    """Rows of reach, shift and shrinkage for a unit normal cut 0 to 6 above its mean.

    The part that remains has mean −shift and variance shrinkage, and the cut lies
    ``reach`` of its standard deviations above that mean.
    """
    cut = np.linspace(0, 6, 241)
    shift = norm.pdf(cut) / norm.cdf(cut)
    shrinkage = 1 - cut * shift - shift**2
    return np.array([(cut + shift) / np.sqrt(shrinkage), shift, shrinkage]).round(10)


_CUT_NORMAL = _cut_normal()


@_kernel
def log(x: float) -> float:
    """The logarithm of a positive number. Unlike the C library's, it vectorises."""
    bits = np.float64(x).view(np.int64)
    exponent = (bits - _ROOT_HALF_BITS) >> 52
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)
    s = (mantissa - 1) / (mantissa + 1)
    t = s * s
    u = t * t
    even = 1 + u * (1 / 5 + u * (1 / 9 + u * (1 / 13 + u * (1 / 17))))
    odd = 1 / 3 + u * (1 / 7 + u * (1 / 11 + u * (1 / 15)))
    return np.int32(exponent) * _LOG_2 + 2 * s * (even + t * odd)


def project(X: Array, rows: Array, normal: Array) -> Array:
    """``X[rows] @ normal``, each row's result being independent of the other rows."""
    _project(X, rows, normal, z := np.empty(len(rows)))
    return z


@_kernel
def _project(X: Array, rows: Array, normal: Array, z: Array) -> None:
    for i in range(len(rows)):
        total = 0.0
        for j in range(len(normal)):
            total += X[rows[i], j] * normal[j]
        z[i] = total


@_step
def _restore_tail(distance: float, variance: float) -> tuple[float, float]:
    """A normal's distance to the cut and its variance, from those of its cut part."""
    reach, k = distance / np.sqrt(variance), 0
    while k < _CUT_NORMAL.shape[1] - 2 and _CUT_NORMAL[0, k + 1] < reach:
        k += 1
    share = (reach - _CUT_NORMAL[0, k]) / (_CUT_NORMAL[0, k + 1] - _CUT_NORMAL[0, k])
    share = min(max(share, 0.0), 1.0)
    shift = (1 - share) * _CUT_NORMAL[1, k] + share * _CUT_NORMAL[1, k + 1]
    variance /= (1 - share) * _CUT_NORMAL[2, k] + share * _CUT_NORMAL[2, k + 1]
    return distance - shift * np.sqrt(variance), variance


# The rows of a criterion's table, which has a column for each cut between occupied
# bins. Bin g is the point g, and a cut's place is the middle of its gap.
PLACE, SHARE, MEAN_1, MEAN_2, VARIANCE_1, VARIANCE_2, CRITERION = range(7)


@_inlined
def _tabulate(counts: Array, settings: Settings, table: Array) -> int:
    """Fill ``table`` for each cut that ``settings`` allow, and return their number."""
    place, share, J = table[PLACE], table[SHARE], table[CRITERION]
    mean_1, variance_1 = table[MEAN_1], table[VARIANCE_1]
    mean_2, variance_2 = table[MEAN_2], table[VARIANCE_2]
    # Indices are unsigned, which spares a test for negative ones.
    occupied, end = counts[1], 0
    for g in range(settings.n_bins):
        occupied[np.uintp(end)] = g
        end += counts[0, g] > 0
    # A side of one bin has no variance of its own.
    margin = 2 if settings.bin_variance == 0 else 1
    n = first = second = m = last = 0
    for i in range(end):
        g, cut = occupied[i], np.uintp(m)
        place[cut] = (last + g) / 2
        share[cut], mean_1[cut], variance_1[cut] = n, first, second
        m += (margin <= i) & (i <= end - margin) & (n >= settings.min_rows)
        count, last = counts[0, np.uintp(g)], g
        n, first, second = n + count, first + count * g, second + count * g * g
    while m > 0 and n - share[m - 1] < settings.min_rows:
        m -= 1
    # Copies fill up the last vector of eight, which is quicker than single steps.
    whole = (m + 7) // 8 * 8
    for t in range(m, whole):
        share[t], mean_1[t], variance_1[t] = share[0], mean_1[0], variance_1[0]
    for t in range(whole):
        size, rest = share[t], 1 / (n - share[t])
        a, b = mean_1[t] / size, (first - mean_1[t]) * rest
        variance_2[t] = (second - variance_1[t]) * rest - b * b + settings.bin_variance
        variance_1[t] = variance_1[t] / size - a * a + settings.bin_variance
        share[t], mean_1[t], mean_2[t] = size / n, a, b
    for t in range(m if settings.cut_tails else 0):
        below, variance_1[t] = _restore_tail(place[t] - mean_1[t], variance_1[t])
        above, variance_2[t] = _restore_tail(mean_2[t] - place[t], variance_2[t])
        mean_1[t], mean_2[t] = place[t] - below, place[t] + above
    for t in range(whole):
        p, q = share[t], 1 - share[t]
        J[t] = 1 + p * log(variance_1[t] / (p * p)) + q * log(variance_2[t] / (q * q))
    return m


@_step
def _first_extreme(J: Array, sign: float) -> int:
    """Where ``sign * J`` is least."""
    best, least = 0, np.inf
    for t in range(len(J)):
        if sign * J[t] < least:
            best, least = t, sign * J[t]
    return best


@_step
def _lowest_minimum(J: Array, place: Array) -> tuple[int, int]:
    """Where J is least, and the closest local maximum (of two, the lower)."""
    left = right = best = _first_extreme(J, 1.0)
    while left > 0 and J[left - 1] >= J[left]:
        left -= 1
    while right < len(J) - 1 and J[right + 1] >= J[right]:
        right += 1
    lean = place[left] + place[right] - 2 * place[best]
    return best, left if (lean or J[right] - J[left]) > 0 else right


@_step
def _deepest_minimum(J: Array) -> tuple[int, int]:
    """The point furthest below the highest points on both its sides, and the lower."""
    summit = _first_extreme(J, -1.0)
    best = rim = _first_extreme(J, 1.0)
    for start, step in ((0, 1), (len(J) - 1, -1)):
        highest = start
        for t in range(start, summit, step):
            if J[t] > J[highest]:
                highest = t
            elif J[highest] - J[t] > J[rim] - J[best]:
                best, rim = t, highest
    return best, rim


@_step
def _separation(table: Array, t: int) -> float:
    gap = table[MEAN_2, t] - table[MEAN_1, t]
    return gap * gap / (table[VARIANCE_1, t] + table[VARIANCE_2, t])


@_kernel
def valley(
    counts: Array, settings: Settings, table: Array
) -> tuple[int, int, int, float, float]:
    """Tabulate the histogram ``counts[0]``, using ``counts[1]`` as scratch.

    Returns the number of cuts, the threshold and its rim as columns of ``table``, the
    separation and the depth.
    """
    m = _tabulate(counts, settings, table)
    if m == 0:
        return 0, 0, 0, 0.0, 0.0
    J = table[CRITERION, :m]
    if settings.closest:
        best, rim = _lowest_minimum(J, table[PLACE])
    else:
        best, rim = _deepest_minimum(J)
        for end in (0, m - 1):
            # A far cluster that fits in one bin leaves no room for a rim beyond it.
            # Its depth is measured up to J with no cut at all.
            if J[end] <= J[best] and _separation(table, end) > _FAR_APART:
                p, gap = table[SHARE, end], table[MEAN_2, end] - table[MEAN_1, end]
                within = p * table[VARIANCE_1, end] + (1 - p) * table[VARIANCE_2, end]
                uncut = 1 + log(within + p * (1 - p) * gap * gap)
                return m, end, end, _separation(table, end), uncut - J[end]
    return m, best, rim, _separation(table, best), J[rim] - J[best]


@_step
def _ordered(bits: int) -> np.int32:
    """Map a float32's bits to an integer in the same order, or back again."""
    return np.int32(bits ^ ((bits >> 31) & 0x7FFFFFFF))


@_step
def _histogram(z: Array, bins: Array, counts: Array) -> None:
    """Bin ``z`` over its range, into ``counts[0]``. A constant leaves that empty."""
    # Several counters per bin, so that a crowded bin does not wait on itself.
    n_bins, n_lanes = counts.shape[1], _LANES if len(z) >= 256 else 1
    for lane in range(n_lanes):
        for g in range(n_bins):
            counts[lane, g] = 0
    # Minima of integers vectorise, and minima of floats do not.
    low_key = high_key = _ordered(np.float32(z[0]).view(np.int32))
    for i in range(len(z)):
        key = _ordered(np.float32(z[i]).view(np.int32))
        low_key = key if key < low_key else low_key
        high_key = key if key > high_key else high_key
    low = np.int32(_ordered(low_key)).view(np.float32)
    high = np.int32(_ordered(high_key)).view(np.float32)
    scale, top = np.float32(n_bins) / (high - low), np.float32(n_bins - 1)
    if not 0 < scale < np.inf:
        return
    for i in range(len(z)):
        place = (z[i] - low) * scale
        bins[i] = np.int32(place if place < top else top)
    n_blocks = len(z) // _LANES if n_lanes > 1 else 0
    for block in range(n_blocks):
        for lane in range(_LANES):
            counts[lane, bins[np.uintp(block * _LANES + lane)]] += 1
    for i in range(n_blocks * _LANES, len(z)):
        counts[0, bins[np.uintp(i)]] += 1
    for lane in range(1, n_lanes):
        for g in range(n_bins):
            counts[0, g] += counts[lane, g]


@_step
def _combine(columns: Array, direction: Array, z: Array) -> None:
    """Project the columns into ``z``, five at a time to spare passes over it."""
    last = len(columns) - 1
    for j in range(0, last + 1, 5):
        a, A = _term(columns, direction, j)
        b, B = _term(columns, direction, j + 1)
        c, C = _term(columns, direction, j + 2)
        d, D = _term(columns, direction, j + 3)
        e, E = _term(columns, direction, j + 4)
        for i in range(len(z)):
            total = z[i] if j else np.float32(0)
            z[i] = total + a * A[i] + b * B[i] + c * C[i] + d * D[i] + e * E[i]


@_step
def _term(columns: Array, direction: Array, j: int) -> tuple[np.float32, Array]:
    """A column with its weight, or past the end the last one with no weight."""
    if j < len(columns):
        return np.float32(direction[j]), columns[j]
    return np.float32(0), columns[-1]


@_step
def _length(vector: Array) -> float:
    total = 0.0
    for j in range(len(vector)):
        total += vector[j] * vector[j]
    return np.sqrt(total)


@_step
def _make_unit(vector: Array, result: Array) -> bool:
    """Put ``vector`` into ``result`` with length one, unless it is zero."""
    length = _length(vector)
    for j in range(len(vector) if length else 0):
        result[j] = vector[j] / length
    return length > 0


Work = tuple[Array, Array, Array, Array]


def workspace(n_rows: int, n_bins: int) -> Work:
    """Room for two projections, their bins, the counts and the criterion's table."""
    return (
        np.empty((2, n_rows), np.float32),
        np.empty(n_rows, np.uint16),
        np.empty((_LANES, n_bins), np.int32),
        np.empty((CRITERION + 1, n_bins + 8)),
    )


@_inlined
def _index(z: Array, settings: Settings, work: Work) -> tuple[float, float]:
    """The index of a projection, and the place of its cut among the bins (or −1)."""
    _, bins, counts, table = work
    _histogram(z, bins, counts)
    m, best, _, separation, depth = valley(counts, settings, table)
    return separation * depth, table[PLACE, best] if m else -1.0


def score(columns: Array, directions: Array, settings: Settings) -> Array:
    """The index of each row of ``directions``."""
    return climb(columns, directions, 0.0, settings)[1]


def climb(columns: Array, directions: Array, step: float, settings: Settings) -> Found:
    """Add ±``step`` to one coordinate at a time, for as long as the index rises.

    Returns the unit vector reached from each of ``directions``, and its index. With
    a step of zero they are only scored.
    """
    found = np.array(directions, order="C"), np.empty(len(directions))
    work = workspace(columns.shape[1], settings.n_bins)
    _climb(columns, found, step, settings, work)
    return found


@_kernel
def _climb(
    columns: Array, found: Found, step: float, settings: Settings, work: Work
) -> None:
    (W, indices), z, trial = found, work[0][0], work[0][1]
    for k in range(len(W)):
        _combine(columns, W[k], z)
        indices[k] = _index(z, settings, work)[0]
        if step == 0:
            continue
        j = failures = 0
        while failures < len(columns):
            failures += 1
            for change in (step, -step):
                for i in range(len(z)):
                    trial[i] = z[i] + np.float32(change) * columns[j, i]
                index = _index(trial, settings, work)[0]
                # A step that cancels the whole vector leaves only rounding noise.
                W[k, j] += change
                if index > indices[k] and _length(W[k]) > step / 2:
                    indices[k], z, trial, failures = index, trial, z, 0
                    break
                W[k, j] -= change
            j = (j + 1) % len(columns)
        _make_unit(W[k], W[k])


def refit(columns: Array, directions: Array, n_steps: int, settings: Settings) -> Found:
    """Cut, turn to the line through the two sides' means, and repeat.

    On sphered data that line is Fisher's direction for the two sides. Returns the
    best unit vector met from each of ``directions``, and its index.
    """
    found = directions.copy(), np.zeros(len(directions))
    work, rows = workspace(columns.shape[1], settings.n_bins), columns.T.copy()
    _refit((columns, rows, directions.copy()), found, n_steps, settings, work)
    return found


@_kernel
def _refit(
    given: tuple[Array, ...], found: Found, n_steps: int, settings: Settings, work: Work
) -> None:
    (columns, rows, W), (reached, indices), z, bins = given, found, work[0][0], work[1]
    for k in range(len(W)):
        w, previous = W[k], -1.0
        for _ in range(n_steps):
            _combine(columns, w, z)
            index, place = _index(z, settings, work)
            for j in range(len(w)):
                if index > indices[k]:
                    reached[k, j] = w[j]
                w[j] = 0
            if index > indices[k]:
                indices[k] = index
            if place < 0 or index == previous:
                break
            # The data are centred, so one side's sum points along the line.
            for i in range(len(z)):
                if bins[i] > place:
                    for j in range(len(w)):
                        w[j] += rows[i, j]
            _make_unit(w, w)
            previous = index


def leave_normal(columns: Array, directions: Array, n_steps: int) -> Array:
    """Turn each direction towards one along which sphered data is far from normal.

    This is the fixed-point step of Hyvärinen's FastICA, with g(z) = z / (1 + z²).
    It feels a valley from much further away than the index does.
    """
    (d, n), W = columns.shape, directions.copy()
    work = np.empty(n, np.float32), np.empty(d, np.float32), np.empty(d)
    _leave_normal(columns, columns.T.copy(), W, n_steps, work)
    return W


@_kernel
def _leave_normal(
    columns: Array, rows: Array, W: Array, n_steps: int, work: tuple[Array, ...]
) -> None:
    z, pull, turned = work
    for k in range(len(W)):
        for _ in range(n_steps):
            _combine(columns, W[k], z)
            slope = 0.0
            for j in range(len(pull)):
                pull[j] = 0
            for i in range(len(z)):
                damping = np.float32(1) / (np.float32(1) + z[i] * z[i])
                slope += damping * (2 * damping - 1)
                for j in range(len(pull)):
                    pull[j] += z[i] * damping * rows[i, j]
            for j in range(len(pull)):
                turned[j] = pull[j] - slope * W[k, j]
            _make_unit(turned, W[k])


@_step
def _spin(fitness: Array, draw: float) -> int:
    """A member drawn in proportion to its fitness, or evenly if none has any."""
    total = 0.0
    for i in range(len(fitness)):
        total += fitness[i]
    floor, reached = 0.0 if total else 1.0, 0.0
    for i in range(len(fitness) - 1):
        reached += fitness[i] + floor
        if reached >= draw * (total or len(fitness)):
            return i
    return len(fitness) - 1


@_kernel
def breed(
    parents: Found, draws: Array, crossover: float, mutation: float, children: Array
) -> None:
    """Make a child from each row of ``draws``, which holds seven uniform numbers."""
    (members, fitness), d = parents, children.shape[1]
    for k in range(len(draws)):
        draw, child = draws[k], children[k]
        mother = members[_spin(fitness, draw[0])]
        father = members[_spin(fitness, draw[1])]
        place = 1 + int(draw[3] * (d - 1)) if draw[2] < crossover else d
        for j in range(d):
            child[j] = mother[j] if j < place else father[j]
        if draw[4] < mutation:
            child[int(draw[5] * d)] += 2 * draw[6] - 1
        if not _make_unit(child, child):  # Crossing two axes can leave nothing.
            _make_unit(mother, child)


@_kernel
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
    _climb(columns, (children, fitness[elite:]), step, settings, work)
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
