"""Any disease that a scenario describes by its states and transitions. The equations are in kernels/disease/chances.py.

`seir` and `sis` are such diseases, with their transitions in scenarios/keys/diseases.py. In discrete time there is one
draw from the state on arrival, so nobody falls ill and recovers in one tick. Quotas follow, in the order written.
"""

import functools
from collections.abc import Sequence

import numpy as np

from epimigrate.core.graph import Arrow
from epimigrate.core.hospitals import has_hospitals, hospital_load
from epimigrate.core.lanes import from_lanes, suits_lanes, to_lanes
from epimigrate.core.situation import Situation
from epimigrate.diseases.base import ContinuousDisease, Disease, Stage, Transitions, exactly
from epimigrate.kernels.batch.lanes import expected_ticks
from epimigrate.kernels.disease.chances import all_chances
from epimigrate.kernels.runtime.jit import Array, Flags, Floats
from epimigrate.scenarios.array_types import read_only
from epimigrate.scenarios.arrays.disease import DiseaseArrays, disease_arrays, quota_sizes, side_by_side
from epimigrate.scenarios.arrays.parameters import Parameters
from epimigrate.scenarios.arrays.scenario import Scenario


class Declared(Disease):
    marks_bounds = True

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.arrows = tuple(Arrow(way.name, way.source, way.target, way.trait) for way in scenario.disease.passages)

    def stages(self) -> Sequence[Stage]:
        return self.progress, *map(self.quota, range(len(self.scenario.disease.quotas)))

    def progress(self, start: Situation, now: Situation) -> Transitions:
        graph = self.scenario.disease
        met = start if graph.before_moving else now
        # The papers' own equations divide by the living at the tick's start.
        bounds = graph.bounds if self.marks_bounds else ()
        chances, active = self._chances(met, (met if self.scenario.bounded else start).counts, len(bounds))
        return Transitions(self.arrows, chances, bounds=dict(zip(bounds, active.swapaxes(0, 1), strict=True)))

    def quota(self, number: int) -> Stage:
        given = self.scenario.disease.quotas[number]
        arrows = tuple(Arrow(given.name, source, given.target) for source in given.sources)
        return functools.partial(self._fill_quota, number, arrows)

    def report(self, now: Situation) -> dict[str, Floats]:
        return {"hospital_load": hospital_load(self.scenario, now)} if has_hospitals(self.scenario) else {}

    def expected_ticks(self, now: Situation, ticks: int) -> tuple[Floats, Floats] | None:
        """Give the mean field's next counts and its people on each arrow, both leading with [tick and replication].

        Nobody may move meanwhile, and no parameter change. There is None if a quota is in use.
        """
        if now.parameters.derived(_quotas_in_use, self.scenario):
            return None
        rows, counts = len(now.counts), to_lanes(now.counts).copy()
        _, states, groups, lanes = counts.shape
        path, taken = (np.empty((size, groups, ticks, lanes)) for size in (states, len(self.arrows)))
        ends = np.array([(arrow.source, arrow.target) for arrow in self.arrows])
        expected_ticks(self._side_by_side(now), read_only(counts.view()), counts, ends, path, taken)
        path, taken = (from_lanes(each.reshape(1, len(each), groups, -1), ticks * rows) for each in (path, taken))
        return path, taken

    def _side_by_side(self, now: Situation) -> DiseaseArrays:
        rows, by_size = len(now.counts), now.parameters.derived(_wide_arrays)
        if rows not in by_size:
            by_size[rows] = side_by_side(now.parameters.derived(disease_arrays, self.scenario), rows)
        return by_size[rows]

    def _fill_quota(self, number: int, arrows: tuple[Arrow, ...], _: Situation, now: Situation) -> Transitions | None:
        people = now.parameters.derived(_quotas_in_use, self.scenario).get(number)
        return None if people is None else exactly(arrows, people, now)

    def _chances(
        self, now: Situation, living: Array, bounds: int = 0, spreading: Floats | None = None
    ) -> tuple[Floats, Flags]:
        is_wide = suits_lanes(self.scenario, rows := len(now.counts))
        arrays = self._side_by_side(now) if is_wide else now.parameters.derived(disease_arrays, self.scenario)
        prepared = to_lanes if is_wide else _for_kernels
        counts = prepared(now.counts)
        spreading = now.trait_totals.get("infectiousness", counts) if spreading is None else spreading
        people = spreading, now.trait_totals.get("bed_need", counts), counts if living is now.counts else living
        spreading, needing_beds, living = (each if each is counts else prepared(each) for each in people)
        chances, active = all_chances(arrays, counts, spreading, needing_beds, living, bounds)
        return (from_lanes(chances, rows), from_lanes(active, rows)) if is_wide else (chances, active)


class DeclaredContinuous(Declared, ContinuousDisease):
    def stages(self) -> Sequence[Stage]:
        return ()

    def rates(self, now: Situation) -> Floats:
        return self._chances(now, now.counts)[0]

    def quotas(self, parameters: Parameters) -> Sequence[tuple[Arrow, Floats]]:
        sizes = parameters.derived(quota_sizes, self.scenario).swapaxes(0, 1)
        given = zip(self.scenario.disease.quotas, sizes, strict=True)
        return [(Arrow(quota.name, quota.sources[0], quota.target), people) for quota, people in given]

    def fastest_rate(self, now: Situation) -> Floats:
        """Take each infection's rate as if everyone transmitted, which also bounds how fast an outbreak grows."""
        graph, everyone, fastest = self.scenario.disease, now.counts.sum(axis=1), np.zeros(1)
        for name in {graph.names[state] for way in graph.passages for state, _ in way.by} or graph.names[:1]:
            spreading = np.zeros(now.counts.shape)
            spreading[:, graph.names.index(name)] = everyone
            fastest = np.maximum(fastest, self._chances(now, now.counts, 0, spreading)[0].max(axis=(1, 2, 3)))
        return fastest


def _wide_arrays(_: Parameters) -> dict[int, DiseaseArrays]:
    """Give a place to keep them, for each size of batch."""
    return {}


def _quotas_in_use(scenario: Scenario, parameters: Parameters) -> dict[int, Floats]:
    sizes = parameters.derived(quota_sizes, scenario).swapaxes(0, 1)
    return {number: people for number, people in enumerate(sizes) if people.any()}


def _for_kernels(people: Array) -> Floats:
    """One type of array, so that one compiled kernel serves every engine."""
    return read_only(np.ascontiguousarray(people, float))
