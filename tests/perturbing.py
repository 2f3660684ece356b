"""Perturb the model behind a paper's findings, and see each check fail."""

import contextlib
import re
from pathlib import Path
from unittest import mock

from helpers import ROOT

import epimigrate as em
from epimigrate.analysis.papers.findings import verdict_page

MANUAL = ROOT / "docs" / "papers.md"


@contextlib.contextmanager
def other_parameters(changes):
    """Change the bundled scenario, after any changes of the paper's own."""
    load = em.load

    def changed(source, overrides=None):
        scenario = load(source, overrides)
        return load(scenario, changes) if isinstance(source, Path) else scenario

    with mock.patch.object(em, "load", changed):
        yield


@contextlib.contextmanager
def faulty(changes, *functions):
    """Make public functions solve another model than they are given. `changes` may be a function of the scenario."""

    def wrapped(function):
        def call(scenario, **options):
            return function(em.load(scenario, changes(scenario) if callable(changes) else changes), **options)

        return call

    with mock.patch.multiple(em, **{name: wrapped(getattr(em, name)) for name in functions or ["run"]}):
        yield


def under(perturbation, *parts):
    """Give the findings of some parts of a reproduction while a perturbation is in force."""
    with perturbation:
        results = [part() for part in parts]
        return [finding for result in results for finding in getattr(result, "findings", result)]


def never_failing(findings, *perturbed):
    """Give the checks that have a verdict, and have failed nowhere. One check may serve several readings."""

    def check(finding):
        return re.sub(r" \[.*", "", finding.source), finding.claim

    assert len({finding[:2] for finding in findings}) == len(findings), "two findings have one name"
    failed = {check(each) for group in (findings, *perturbed) for each in group if each.holds is False}
    return sorted({check(each) for each in findings if each.holds} - failed)


def written_rows(reproduction):
    """Give the lines of the table that `reproduce` writes, by their first cell."""
    return _rows(verdict_page([reproduction]).decode())


def manual_rows(title):
    """Give the same of that paper's table in docs/papers.md."""
    sections = re.split(r"^(?=## )", MANUAL.read_text(encoding="utf-8"), flags=re.MULTILINE)
    (section,) = (text for text in sections if text.startswith(f"## {title}\n"))
    return _rows(section)


def _rows(page):
    return {line.split(" | ")[0].removeprefix("| "): line for line in page.splitlines() if line}
