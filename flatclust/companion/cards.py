"""A verdict as HTML, and its record read back from that."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from html import escape, unescape
from typing import Any

from flatclust.companion.checks import Check
from flatclust.companion.ledger import CARRIES, Reading, Verdict, agreeing

_RECORD = re.compile(r'data-claim="([^"]*)"')
# A reading that reruns more checks than this lists only those that it turns.
LISTED = 3


def badge(name: str) -> str:
    """A verdict's name as HTML."""
    return f'<strong class="verdict {name}">{name}</strong>'


def standing(record: Mapping[str, Any]) -> str:
    """A record's verdict with its count, a stand-in's grade, and any sensitivity."""
    words = [f"{record['agreeing']} of {record['deciding']}"]
    if record["verdict"] == "stand-in":
        words.append(CARRIES[record["grade"]])
    if record["sensitive"]:
        words.append('<em class="sensitive">sensitive</em>')
    spans = " ".join(f'<span class="tally">{word}</span>' for word in words)
    return f"{badge(record['verdict'])} {spans}"


def misprint(entry: Mapping[str, str]) -> str:
    """One of a claim's ``misprints`` as a sentence."""
    return escape(f"{entry['where']} prints {entry['printed']}; read {entry['meant']}.")


def _row(cells: Sequence[str], mark: str, kind: str = "") -> str:
    opening = f'<tr class="{kind}">' if kind else "<tr>"
    return opening + "".join(f"<td>{cell}</td>" for cell in cells) + mark + "</tr>\n"


def _heading(*cells: str) -> str:
    return "<tr>" + "".join(f"<th>{cell}</th>" for cell in cells) + "<th></th></tr>\n"


def _checks(heading: str, checks: Sequence[Check]) -> Iterator[str]:
    if checks:
        yield _heading(heading, "Stated", "Computed")
    controls: dict[str, list[Check]] = {}
    for check in checks:
        cells = (check.label, check.published, check.computed)
        mark = '<td class="yes">✓</td>' if check.agrees else '<td class="no">✗</td>'
        yield _row([escape(cell) for cell in cells], mark)
        if check.control:
            controls.setdefault(check.control.label, []).append(check.control)
    for what, runs in controls.items():
        found = [escape(text) for text in dict.fromkeys(run.computed for run in runs)]
        if len(found) > LISTED:
            found = [f"{agreeing(runs)} of {len(runs)} checks hold"]
        cells = (f"Control: {escape(what)}", "must fail", "<br>".join(found))
        yield _row(
            cells, f"<td>{'passes' if agreeing(runs) else 'fails'}</td>", "control"
        )


def _reading(result: Verdict, reading: Reading) -> str:
    before = {check.label: check.agrees for check in result.checks}
    shown = reading.changed
    if len(shown) > LISTED:
        shown = tuple(check for check in shown if check.agrees != before[check.label])
    lines = [
        f"{'✓' if check.agrees else '✗'} "
        + escape(f"{check.label}: " * (len(before) > 1) + check.computed)
        for check in shown
    ]
    name = escape(reading.name) + " <em>(found with hindsight)</em>" * reading.hindsight
    grade = result.worded(result.grade_of(reading.checks))
    count = f"{agreeing(reading.checks)} of {len(reading.checks)}: {grade}"
    return _row((name, count, "<br>".join(lines) or "No check turns."), "<td></td>")


def card(result: Verdict) -> str:
    """The verdict, a table of its evidence, its note and its misprints."""
    rows = [
        *_checks("Deciding check", result.checks),
        *_checks("Mended statement", result.mended),
    ]
    if result.readings:
        rows.append(_heading("Other reading", "Would give", "Computed"))
        rows += [_reading(result, reading) for reading in result.readings]
    rows += _checks("Support, not counted", result.support)
    entry, record = result.entry, result.record
    notes = [escape(result.summary)] * bool(result.summary)
    notes += [f"<b>Misprint.</b> {misprint(m)}" for m in entry.get("misprints", [])]
    return (
        f'<div class="claim" id="claim-{result.claim}"'
        f' data-claim="{escape(json.dumps(record, ensure_ascii=False))}">\n'
        f"<p>{standing(record)} <b>{escape(entry['where'])}.</b>"
        f" {escape(entry['title'])}.</p>\n"
        f'<div class="scroll"><table>\n{"".join(rows)}</table></div>\n'
        + "".join(f"<p>{note}</p>\n" for note in notes)
        + "</div>"
    )


def read_records(html: str) -> list[dict[str, Any]]:
    """The record of each verdict shown in a cell's HTML output."""
    return [json.loads(unescape(found)) for found in _RECORD.findall(html)]
