"""The verdict on each numbered table, figure, proposition and lemma of a paper, drawn from its findings.

A finding counts towards every result that its source names. One whose source ends in a label in square brackets
is about another reading of the paper: it is tallied apart, and decides nothing.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from epimigrate.analysis.papers.findings import Finding

LABEL = re.compile(r"(?:Table|Figure|Proposition|Lemma) (?:[A-Z]\.?)?\d+(?:\.\d+)?")
_READING = re.compile(r"\[(.+)\]$")
_NO_DATA = "Needs the public tables, in a folder given as --data."


class Numbered(NamedTuple):
    label: str
    subject: str
    reason: str = ""  # shown only if a check fails
    caveat: str = ""  # shown only if all hold: what we chose, or tried, to get there


def verdicts(results: Sequence[Numbered], findings: Sequence[Finding]) -> pd.DataFrame:
    """A result is not reproduced if a check fails, and otherwise not computable if one is open or there is none."""
    rows = []
    for result in results:
        readings: dict[str, list[Finding]] = {"": []}
        for finding in findings:
            if result.label in LABEL.findall(finding.source):
                readings.setdefault("".join(_READING.findall(finding.source)), []).append(finding)
        status, why = _verdict(result, readings[""])
        tally = "; ".join(_tally(name, checks) for name, checks in readings.items() if checks)
        rows.append((result.label, result.subject, status, tally, why))
    return pd.DataFrame(rows, columns=["result", "subject", "status", "checks_that_hold", "why"])


def _verdict(result: Numbered, checks: list[Finding]) -> tuple[str, str]:
    if failed := [check.claim for check in checks if check.holds is False]:
        return "not reproduced", result.reason or _sentences([f"This fails: {claim}" for claim in failed])
    if missing := [check.ours for check in checks if check.holds is None]:
        return "not computable", _sentences(missing)
    return ("reproduced", result.caveat) if checks else ("not computable", _NO_DATA)


def _tally(reading: str, checks: list[Finding]) -> str:
    marks = [check.holds for check in checks]
    held, failed, still_open = map(marks.count, (True, False, None))
    counts = [f"{held} of {held + failed}" if held or failed else "", f"{still_open} open" if still_open else ""]
    return (f"{reading}: " if reading else "") + ", ".join(filter(None, counts))


def _sentences(texts: list[str]) -> str:
    return " ".join(f"{text[0].upper()}{text[1:]}." for text in dict.fromkeys(texts))
