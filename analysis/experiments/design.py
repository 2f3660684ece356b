"""An experiment's points: its scenarios, all checked before any is run."""

import functools
import hashlib
import json
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from epimigrate.analysis.experiments.families import PointFamily, find_families
from epimigrate.engines.by_name import choose_engine
from epimigrate.errors import InputError
from epimigrate.execution.dispatch import labelled
from epimigrate.execution.options import Request
from epimigrate.execution.variation import Variation
from epimigrate.results.provenance import differences
from epimigrate.scenarios.array_types import Integers
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.scenarios.errors import listing
from epimigrate.scenarios.loading import Source, build, load
from epimigrate.scenarios.overrides import describe_changes
from epimigrate.scenarios.points import Points, most_typical
from epimigrate.scenarios.posterior import Posterior
from epimigrate.tick.job import Job, checked_splits

MOST_POINTS = 100_000
_MOST_NOTES = 20


class Design:
    """`columns` tell the points apart in the tables, and `settings` go in the record.

    `varied` has each key's value at every point, where points may share a batch. `held` gives the keys that a point
    sets for itself, whatever a posterior says. Points are kept as plain data, so a file that is edited during a long
    experiment changes nothing.
    """

    def __init__(
        self,
        scenario_at: Callable[[int], Scenario],
        columns: Mapping[str, Sequence[Any]],
        settings: dict[str, Any],
        request: Request,
        varied: Mapping[str, Sequence[Any]] | None = None,
        held: Callable[[int], Sequence[str]] | None = None,
    ) -> None:
        self.columns, self.settings, self._scenario_at = columns, settings, scenario_at
        self._held = held or (lambda _: list(columns))
        self.first = scenario_at(0)
        self._first_written = self.first.to_dict()
        self._families: list[tuple[PointFamily, dict[str, Any], Callable[[], Scenario]]] = []
        self._kinds: dict[tuple[Any, ...], Scenario] = {}  # one of each kind that engines or splits treat differently
        self._notes: Counter[str] = Counter()
        self._noted, self._rules = 0, set[str]()
        self._lacking: dict[int, dict[str, InputError]] = {}  # by family: a posterior's keys that it does not have
        self._latest: tuple[object, Scenario, Points | None] = None, self.first, None
        self.idle_notes: set[str] = set()
        groups: set[str] = set()
        shared = {} if varied is None or request.rule or request.disease else varied
        for family, scenario in find_families(scenario_at, len(self), shared):
            written = _sharing(self._first_written, scenario.to_dict())
            # Some keys apply only to the scenario as its author wrote it.
            recipe = scenario.recipe if family.keys or request.posterior is not None else None
            again = functools.partial(build, recipe) if recipe else functools.partial(load, written)
            self._families.append((family, written, again))
            kind = scenario.bounded, scenario.spec.traits.names, scenario.has_homes, bool(scenario.groups)
            self._kinds.setdefault(kind, scenario)
            self._take_notes(scenario)
            groups.update(scenario.groups)
        self.everyone = "everyone"
        while self.everyone in groups:
            self.everyone += " together"

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    @property
    def notes(self) -> list[str]:
        # Where rules are compared, each one's keys are bound to be idle under the other.
        used = {note for note in self.idle_notes if len(self._rules) > 1 and self._notes[note] < self._noted}
        return [note for note in self._notes if note not in used][:_MOST_NOTES]

    def label(self, point: int) -> str:
        return describe_changes({key: values[point] for key, values in self.columns.items()})

    def points_under(self, rule: str) -> list[int]:
        families = (family for family, written, _ in self._families if written["migration"]["rule"] == rule)
        return [point for family in families for point in family.members.tolist()]

    def check(self, job: Job, count: int) -> list[str]:
        """Check the points that have not been loaded. Give the notes on a posterior."""
        notes = self._match_posterior(job.posterior, job.seed) if job.posterior else []
        for number, (family, *_) in enumerate(self._families):
            if family.keys:
                own, points = self._job_and_points(number, replace(job, posterior=None))
                assert points is not None
                for scenario in self._variation(points, family, range(1)).check(own):
                    self._take_notes(scenario)
            if job.posterior:
                own, points = self._job_and_points(number, job)
                assert points is not None
                self._variation(points, family, range(count)).check(own)
        return notes

    def work(self, job: Job, done: Integers, count: int) -> Iterator[tuple[Job, int, range, Variation | None]]:
        """Give what is left, as jobs, each with its first point and its rows. `done` is by point."""
        for number, (family, *_) in enumerate(self._families):
            if (reached := done[family.members]).min() >= count:
                continue
            own, points = self._job_and_points(number, job)
            for start in np.unique(reached[reached < count]).tolist():
                some = PointFamily(family.members[reached == start], family.keys, family.values[reached == start])
                variation = self._variation(points, some, range(start, count)) if points else None
                yield own, int(some.members[0]), range(len(variation)) if variation else range(start, count), variation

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
        for family, written, _ in sorted(self._families, key=lambda entry: entry[0].members[0]):
            digest.update(json.dumps(list(differences(self._first_written, written))).encode())
            digest.update(family.values.astype("<f8").tobytes())
        return digest.hexdigest()

    def fingerprint_by_point(self) -> str:
        """Give the fingerprint as it is when no points share a batch. Stored experiments may have this one."""
        digest = hashlib.sha256()
        for point in range(len(self)):
            digest.update(
                json.dumps(list(differences(self._first_written, self._scenario_at(point).to_dict()))).encode()
            )
        return digest.hexdigest()

    def _take_notes(self, scenario: Scenario) -> None:
        self._noted += 1
        self._notes.update(scenario.notes)
        self._rules.add(scenario.spec.migration.rule)
        self.idle_notes.update(scenario.idle_notes)

    def _match_posterior(self, posterior: Posterior, seed: int) -> list[str]:
        """A scenario may lack a fitted key, as one without the fitted lockdown does, so long as another has it."""
        draw, notes, taken = posterior.first_draw(seed), list(posterior.notes), set[str]()
        drawn = _load_or_none(self.first, posterior.overrides(draw))
        for number, (family, written, again) in enumerate(self._families):
            scenario, point = again(), int(family.members[0])
            own = posterior.without(self._held(point))
            self._lacking[number] = own.refusals(scenario, draw)
            own = own.without(self._lacking[number])
            taken |= {*own.keys, *self._held(point)}
            notes += own.notes_on(scenario)
            if held := [key for key in posterior.keys if key in self._held(point)]:
                notes.append(f"where the experiment sets {listing(held)}, that value is used, and not the posterior's.")
            for key, error in self._lacking[number].items():
                notes.append(f"with {self.label(point)}, the posterior's {key} is left out. {error}")
            if drawn and (after := _load_or_none(scenario, own.overrides(draw))):
                lost = {key for key, *_ in differences(self._first_written, written)}
                lost -= {key for key, *_ in differences(drawn.to_dict(), after.to_dict())}
                if lost:
                    notes.append(
                        f"the scenarios differ in {listing(sorted(lost))}, to no effect: the posterior's draws take "
                        "the place of both values. To set a fitted key in one scenario, use --change."
                    )
        for key in (key for key in posterior.keys if key not in taken):
            raise InputError(
                f"posterior: no scenario takes its {key}. Give the one that was fitted. {self._lacking[0][key]}"
            )
        return list(dict.fromkeys(notes))[:_MOST_NOTES]

    def _job_and_points(self, number: int, job: Job) -> tuple[Job, Points | None]:
        family, _, again = self._families[number]
        keys, first, posterior = family.keys, family.values[most_typical(family.values)].tolist(), job.posterior
        if posterior:
            posterior = posterior.without([*self._held(int(family.members[0])), *self._lacking[number]])
            keys, first = keys + posterior.keys, first + posterior.values[posterior.first_draw(job.seed)].tolist()
        if self._latest[0] != (number, keys):
            scenario = again()
            with labelled(self.label(int(family.members[0]))):
                self._latest = (number, keys), scenario, Points(scenario, keys, first) if keys or posterior else None
        return replace(job, scenario=self._latest[1], posterior=posterior), self._latest[2]

    def _variation(self, points: Points, family: PointFamily, replications: range) -> Variation:
        names = {key: [values[point] for point in family.members.tolist()] for key, values in self.columns.items()}
        return Variation(points, family.values, replications, family.members, names)


def _load_or_none(scenario: Scenario, overrides: Mapping[str, Any]) -> Scenario | None:
    try:
        return load(scenario, overrides)
    except InputError:
        return None


def changed(source: Source, overrides: Mapping[str, Any] | None, changes: Mapping[str, Any]) -> Scenario:
    """Load a scenario as `--set` would, with `changes` last."""
    earlier = {key: value for key, value in (overrides or {}).items() if key not in changes}
    with labelled(describe_changes(changes)):
        return load(source, {**earlier, **changes})


def at_point(
    source: Source, overrides: Mapping[str, Any] | None, varied: Mapping[str, Sequence[Any]], point: int
) -> Scenario:
    return changed(source, overrides, {key: values[point] for key, values in varied.items()})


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
