"""An experiment's points: its scenarios, all checked before any is run."""

import hashlib
import json
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from epimigrate.engines.by_name import choose_engine
from epimigrate.errors import InputError
from epimigrate.execution.dispatch import labelled
from epimigrate.results.provenance import differences
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.scenarios.loading import Source, load
from epimigrate.tick.job import checked_splits

MOST_POINTS = 100_000
_MOST_NOTES = 20


class Design:
    """`columns` tell the points apart in the tables, and `settings` go in the record.

    Points are kept as plain data, so a file that is edited during a long experiment changes nothing.
    """

    def __init__(
        self, scenarios: Iterable[Scenario], columns: Mapping[str, Sequence[Any]], settings: dict[str, Any]
    ) -> None:
        self.columns, self.settings = columns, settings
        self._written: list[dict[str, Any]] = []
        self._kinds: dict[tuple[Any, ...], Scenario] = {}  # one of each kind that engines or splits treat differently
        notes: Counter[str] = Counter()
        rules: set[str] = set()
        groups: set[str] = set()
        self.idle_notes: set[str] = set()
        for scenario in scenarios:
            self._written.append(_sharing(self._written[0] if self._written else None, scenario.to_dict()))
            kind = scenario.bounded, scenario.spec.traits.names, scenario.has_homes, bool(scenario.groups)
            self._kinds.setdefault(kind, scenario)
            notes.update(scenario.notes)
            rules.add(scenario.spec.migration.rule)
            self.idle_notes.update(scenario.idle_notes)
            groups.update(scenario.groups)
        # Where rules are compared, each one's keys are bound to be idle under the other.
        used = {note for note in self.idle_notes if len(rules) > 1 and notes[note] < len(self._written)}
        self.notes = [note for note in notes if note not in used][:_MOST_NOTES]
        self.everyone = "everyone"
        while self.everyone in groups:
            self.everyone += " together"

    def __len__(self) -> int:
        return len(self._written)

    def scenario(self, point: int) -> Scenario:
        return load(self._written[point])

    def label(self, point: int) -> str:
        return describe_changes({key: values[point] for key, values in self.columns.items()})

    def engine(self, asked: str | None, usual: str) -> str:
        """Give one engine that can run every point."""
        if asked is None:
            has_traits = any(kind[1] for kind in self._kinds)
            asked = "agents" if has_traits else usual if all(kind[0] for kind in self._kinds) else "meanfield"
        for scenario in self._kinds.values():
            choose_engine(scenario, asked)
        return asked

    def check_splits(self, by: Sequence[str]) -> None:
        for scenario in self._kinds.values():
            checked_splits(scenario, by)

    def fingerprint(self) -> str:
        """Sum up how the points differ from the first, so that resuming notices a change in any."""
        digest = hashlib.sha256()
        for written in self._written:
            digest.update(json.dumps(list(differences(self._written[0], written))).encode())
        return digest.hexdigest()


def changed(source: Source, overrides: Mapping[str, Any] | None, changes: Mapping[str, Any]) -> Scenario:
    """Load a scenario as `--set` would, with `changes` last."""
    earlier = {key: value for key, value in (overrides or {}).items() if key not in changes}
    with labelled(describe_changes(changes)):
        return load(source, {**earlier, **changes})


def describe_changes(changes: Mapping[str, Any]) -> str:
    return ", ".join(f"{key}={value_text(value):.60}" for key, value in changes.items())


def value_text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=lambda _: "…")


def check_size(points: int, cure: str) -> None:
    if points > MOST_POINTS:
        raise InputError(f"This experiment has {points:,} points, past the limit of {MOST_POINTS:,}. {cure}")


def _sharing(first: Any, other: Any) -> Any:
    """Give `other`, built from the parts of `first` that it equals, so that a large table is held once."""
    if first == other:
        return first
    if isinstance(first, dict) and isinstance(other, dict):
        return {key: _sharing(first.get(key), value) for key, value in other.items()}
    if isinstance(first, list) and isinstance(other, list) and len(first) == len(other):
        return list(map(_sharing, first, other))
    return other
