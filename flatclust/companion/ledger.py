"""The claims ledger: published values in, computed verdicts out."""

import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from flatclust.companion.checks import Check, Checks, flatten
from flatclust.companion.prose import complain
from flatclust.datasets.bundled import DATA

VERDICTS = ("reproduced", "partly", "differs", "corrected", "stand-in", "redrawn")
CARRIES = {
    "reproduced": "carries over",
    "partly": "partly carries over",
    "differs": "does not carry over",
}


def claims() -> dict[str, dict[str, Any]]:
    """Every claim under ``data/published``, by id."""
    found: dict[str, dict[str, Any]] = {}
    for path in sorted((DATA / "published").glob("*.toml")):
        entries = tomllib.loads(path.read_text(encoding="utf-8"))
        if twice := found.keys() & entries.keys():
            raise ValueError(f"{path.name} repeats the claims {sorted(twice)}.")
        found |= entries
    return found


def published(claim: str) -> dict[str, Any]:
    """A claim's place in its source, its title, and the numbers printed there."""
    try:
        return claims()[claim]
    except KeyError:
        raise KeyError(f"No claim {claim!r}: add it under data/published.") from None


def agreeing(checks: Sequence[Check]) -> int:
    return sum(check.agrees for check in checks)


@dataclass(frozen=True)
class Reading:
    """Another way to settle what a source leaves open.

    ``checks`` are all the deciding checks under it, and ``changed`` those it reran.
    """

    name: str
    checks: tuple[Check, ...]
    changed: tuple[Check, ...]
    hindsight: bool


@dataclass(frozen=True, repr=False)
class Verdict:
    """A claim with its checks. A notebook shows it as a table."""

    claim: str
    entry: dict[str, Any]
    checks: tuple[Check, ...]
    support: tuple[Check, ...]
    mended: tuple[Check, ...]
    readings: tuple[Reading, ...]
    note: str

    def grade_of(self, checks: Sequence[Check]) -> str:
        """What the deciding checks earn, under the main reading or another."""
        if agreeing(checks) == len(checks):
            return "reproduced"
        every = [self.checks, *(reading.checks for reading in self.readings)]
        always_false = all(agreeing(each) < len(each) for each in every)
        if always_false and self.mended and agreeing(self.mended) == len(self.mended):
            return "corrected"
        return "partly" if 2 * agreeing(checks) >= len(checks) else "differs"

    @property
    def grade(self) -> str:
        return self.grade_of(self.checks)

    def worded(self, grade: str) -> str:
        """A grade as it is said of this claim: on a stand-in, or of an illustration."""
        if "stand_in" in self.entry:
            return CARRIES[grade]
        redrawn = grade == "reproduced" and self.entry.get("illustration")
        return "redrawn" if redrawn else grade

    @property
    def name(self) -> str:
        """One of ``VERDICTS``."""
        return "stand-in" if "stand_in" in self.entry else self.worded(self.grade)

    @property
    def sensitive(self) -> bool:
        """Whether another reading would change the grade."""
        return any(self.grade_of(each.checks) != self.grade for each in self.readings)

    @property
    def summary(self) -> str:
        """The note, led by whether a stand-in bears out the source."""
        if self.name != "stand-in":
            return self.note
        where, carries = self.entry["stand_in"], CARRIES[self.grade]
        return f"On {where} the conclusion {carries}. {self.note}".strip()

    @property
    def record(self) -> dict[str, Any]:
        """What the scoreboard and ``claims.json`` hold."""
        return {
            "id": self.claim,
            "verdict": self.name,
            "note": self.summary,
            "grade": self.grade,
            "agreeing": agreeing(self.checks),
            "deciding": len(self.checks),
            "controlled": any(check.control for check in self.checks + self.mended),
            "sensitive": self.sensitive,
        }

    def __repr__(self) -> str:
        return f"{self.claim}: {self.name}"

    def _repr_html_(self) -> str:
        from flatclust.companion.cards import card

        return card(self)


def _reading(
    name: str, rerun: Checks, checks: tuple[Check, ...], hindsight: bool
) -> Reading:
    changed = {check.label: check for check in flatten(rerun)}
    if not changed or changed.keys() - {check.label for check in checks}:
        raise ValueError(
            f"The reading {name!r} must rerun deciding checks, under their own labels; "
            f"got {list(changed)}."
        )
    merged = tuple(changed.get(check.label, check) for check in checks)
    return Reading(name, merged, tuple(changed.values()), hindsight)


def verdict(
    claim: str,
    *checks: Checks,
    support: Checks = (),
    readings: Mapping[str, Checks] | None = None,
    hindsight: Mapping[str, Checks] | None = None,
    mended: Checks = (),
    note: str = "",
) -> Verdict:
    """Judge a claim by its deciding checks. Make this the last line of a cell.

    Parameters
    ----------
    claim : str
        An id under ``data/published``.
    *checks : Check or list of Check
        The deciding checks: one for each thing that the source asserts, under the
        most natural reading. One in words must come through ``controlled``.
    support : Check or list of Check
        Further evidence. It is shown, and never moves the verdict.
    readings : dict
        For each other natural reading, the deciding checks that it reruns, under the
        same labels. If one earns another grade, the claim is sensitive.
    hindsight : dict
        The same, for readings that were found by looking at the published numbers.
    mended : Check or list of Check
        Checks of a mended statement. If these all hold, and the printed one fails
        under every reading, the verdict is ``corrected``.
    note : str
        A sentence or two for the scoreboard and the errata page. Any verdict that
        is not a plain agreement needs one.
    """
    entry, deciding, mended = published(claim), flatten(checks), flatten(mended)
    if not deciding or len({check.label for check in deciding}) < len(deciding):
        raise ValueError(f"{claim} needs deciding checks, each with its own label.")
    if mended and "stand_in" in entry:
        raise ValueError(f"{claim} is run on a stand-in, which cannot correct it.")
    for check in deciding + mended:
        if check.worded and check.control is None:
            raise ValueError(
                f"{claim}: {check.label!r} is a statement in words, so it needs a "
                "control. Pass it through controlled(), or show it as support."
            )
    others = tuple(
        _reading(name, rerun, deciding, late)
        for late, group in ((False, readings), (True, hindsight))
        for name, rerun in (group or {}).items()
    )
    result = Verdict(claim, entry, deciding, flatten(support), mended, others, note)
    if not note and (mended or result.grade != "reproduced" or result.sensitive):
        failed = [
            (check.label, check.computed) for check in deciding if not check.agrees
        ]
        complain(f"{claim} is no plain agreement, and has no note on why. {failed}")
    return result
