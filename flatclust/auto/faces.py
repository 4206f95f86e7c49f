"""One piece for each face of a scan.

A likelihood also rewards what happens *along* a flat, so it cuts a face into scan lines
and patches. Here pieces are judged only by what happens across.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from flatclust._typing import Array
from flatclust.auto.fit import Fit
from flatclust.auto.pieces import WIDE, Piece, neighbours, pieces_of, thickness, union
from flatclust.auto.problem import STEPS, Problem
from flatclust.auto.sharing import Pool

# Patches of one face agree in direction to within this. Without it, a narrow patch
# would join any plane that it cuts.
TILT = np.sin(np.radians(15))
THICKER = 2.5  # Merging may leave a patch this many times as far from its flat.
# To be kept, a piece must make its rows thinner by the price of ten parameters, and by
# this much for each row, which is about what any cut gains by chance.
PARAMETERS, CHANCE = 10, 0.5
# A row that turns outlier costs as much as one two deviations out. Otherwise a whole
# face could be dissolved for nothing.
LOST_ROW = 2
SLACK = 6  # Squared distances along a face count this many times less.
SETTLING = 5  # Steps in which the faces trade rows at their edges.
TRIALS = 8  # Pieces tried at a time for dissolving. It only bounds the time.


def is_scan(problem: Problem, fit: Fit) -> bool:
    """Whether most rows lie in thin sheets that face different ways, in three columns.

    Pieces that are all thin the same way may be so only through the columns' scales.
    Beside their pooled shape those are round.
    """
    if problem.X.shape[1] != 3:
        return False
    moments = problem.pieces(fit)
    pool = Pool.of(problem.prior, moments, own_size=True)
    thinnest, middle, _ = np.linalg.eigvalsh(pool.relative(moments)).T
    return bool(np.average(WIDE * thinnest < middle, weights=moments.weights) > 1 / 2)


def join_faces(problem: Problem, fit: Fit, q: int) -> Fit:
    """The fit with one piece for each face of dimension q."""
    while fewer := _merge(problem, fit, q) or _dissolve(problem, fit, q):
        if not fewer.k:
            break
        fit = fewer
    return _trade_edges(problem, fit, q)


def _misfit(problem: Problem, a: Piece, b: Piece, q: int) -> float:
    """How many times further two patches lie from one flat than from their own."""
    tilt = np.linalg.norm(a.axes[:q] @ b.axes[q:].T)
    if tilt > TILT:
        return np.inf
    both = union(problem, a, b)
    worst = max(both.across(patch.X, q).mean() for patch in (a, b))
    return float(np.sqrt(worst / thickness([a, b], q)))


def _merge(problem: Problem, fit: Fit, q: int) -> Fit | None:
    """Merge sheets that lie on one flat, the best fitting pair first; or None."""
    labels, every = fit.labels.copy(), enumerate(pieces_of(problem, fit))
    sheets = {j: piece for j, piece in every if piece.is_sheet(q)}
    misfits = {
        (i, j): _misfit(problem, sheets[i], sheets[j], q)
        for i, j in combinations(sheets, 2)
    }
    while misfits and min(misfits.values()) < THICKER:
        kept, gone = min(misfits, key=misfits.__getitem__)
        labels[labels == gone] = kept
        both = union(problem, sheets.pop(kept), sheets.pop(gone))
        misfits = {
            (i, j): misfit
            for (i, j), misfit in misfits.items()
            if i in sheets and j in sheets
        }
        for other, sheet in sheets.items():
            misfits[kept, other] = _misfit(problem, both, sheet, q)
        sheets[kept] = both
    if (labels == fit.labels).all():
        return None
    return problem.settle(problem.start(labels, fit), 1)


@dataclass(frozen=True)
class Handover:
    """The labels without one piece, its weight, and how far its typical row goes."""

    labels: Array
    size: float
    distance: float


def _handovers(problem: Problem, fit: Fit, q: int) -> Iterator[Handover]:
    """For each piece, give each of its rows to the nearest of the faces beside it."""
    pieces = pieces_of(problem, fit)
    are_faces = np.array([piece.is_sheet(q) for piece in pieces])
    for piece, near in zip(pieces, neighbours(fit), strict=True):
        hosts = np.flatnonzero(near & are_faces)
        if not len(hosts):
            continue
        faces = [pieces[j] for j in hosts]
        # Squared distances, each in units of its face's own.
        gaps = np.array([f.across(piece.X, q) / thickness([f], q) for f in faces])
        labels = fit.labels.copy()
        labels[piece.rows] = hosts[gaps.argmin(axis=0)]
        yield Handover(labels, piece.size, float(np.median(gaps.min(axis=0))))


def _roughness(problem: Problem, fit: Fit, q: int) -> Array:
    """For each row, the log of its piece's thickness; NaN for an outlier."""
    own = [thickness([piece], q) for piece in pieces_of(problem, fit)]
    return np.log([*own, np.nan])[fit.labels] / 2


def _dissolve(problem: Problem, fit: Fit, q: int) -> Fit | None:
    """Hand a piece to the faces beside it, if they grow hardly any thicker; or None."""
    before, inside = _roughness(problem, fit, q), fit.labels >= 0
    handovers = sorted(_handovers(problem, fit, q), key=lambda each: each.distance)
    best, most = None, 0.0
    for handover in handovers[:TRIALS]:
        trial = problem.settle(problem.start(handover.labels, fit), STEPS)
        rises = np.nan_to_num(_roughness(problem, trial, q) - before, nan=LOST_ROW)
        saved = PARAMETERS * problem.price + CHANCE * handover.size
        gain = saved - rises[inside] @ problem.weights[inside]
        if gain > most and trial.k:
            best, most = trial, gain
    return best


def _trade_edges(problem: Problem, fit: Fit, q: int) -> Fit:
    """A face is evenly covered, so at its edges the distance along it says little."""
    for _ in range(SETTLING):
        normals, _ = problem.estimate(problem.pieces(fit), fit.sharing)
        roots = normals.roots.copy()
        for j, piece in enumerate(pieces_of(problem, fit)):
            if piece.is_sheet(q):
                onto_face = piece.axes[:q].T @ piece.axes[:q]
                roots[j] -= (1 - SLACK**-0.5) * roots[j] @ onto_face
        widened = replace(normals, roots=roots)
        traded = problem.judge(widened, fit.sharing, fit.tails, price=0)
        if not problem.sound(traded):
            break
        fit = traded
    return fit
