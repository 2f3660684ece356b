"""How the stochastic engines cut a tick of continuous time.

    sub-steps = ⌈fastest rate / tolerance⌉, unless the scenario fixes them
    rounds    = max(⌈√sub-steps⌉, ⌈fastest rate of leaving a city / tolerance⌉), and at most the sub-steps

The disease draws in every sub-step. Travel and quotas happen once a round, at its middle, where the error is of
second order, so √sub-steps rounds lose no accuracy.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from epimigrate.core.situation import Situation
from epimigrate.diseases.base import ContinuousDisease, Disease
from epimigrate.errors import InputError
from epimigrate.kernels.runtime.jit import Floats, Integers
from epimigrate.rules.base import Natural, Rule
from epimigrate.scenarios.arrays.interventions import find_policies, in_force, parameters_under, turning_ticks
from epimigrate.scenarios.arrays.scenario import Scenario, with_notes
from epimigrate.scenarios.arrays.start import expected_starts
from epimigrate.scenarios.keys.diseases import TOLERANCE
from epimigrate.tick.model import Model

MOST_SUBSTEPS = 10_000  # a tick; only `disease.substeps` can ask for more
_NOTE = "each tick has"


def paced(scenario: Scenario, rule: type[Rule] | None, disease: type[Disease] | None) -> Scenario:
    """Give the scenario with a note on its sub-steps, if it has any. Refuse one that would need too many."""
    if not (issubclass(disease, ContinuousDisease) if disease else scenario.spec.disease.continuous):
        return scenario
    built = Model(scenario, rule or Natural, disease).disease  # a built-in rule may be slow to make
    assert isinstance(built, ContinuousDisease)
    others = [note for note in scenario.notes if not note.startswith(_NOTE)]
    return with_notes(scenario, [Pacer(built).describe(), *others])


class Pace(NamedTuple):
    """Each is [replication or 1]."""

    substeps: Integers
    rounds: Integers


class Pacer:
    """Each replication's pace follows from its own counts and parameters, whatever batch it is in."""

    def __init__(self, disease: ContinuousDisease) -> None:
        self._disease, self._scenario = disease, disease.scenario
        self._tolerance: float = getattr(self._scenario.spec.disease, "tolerance", TOLERANCE)
        self._fixed: int | None = getattr(self._scenario.spec.disease, "substeps", None)
        by_row = self._foresee_rates()
        self._opening_rates, self._slowest = by_row.max(axis=1), self._substeps(by_row[0])
        self.least, self.most = (int(self._substeps(self._opening_rates[[which]])[0]) for which in (0, -1))

    def pace(self, now: Situation, travel: Floats) -> Pace:
        """Pace the tick after `now`. It never slows below the first pace, so that paired runs stay in step."""
        leaving = self._fastest_leaving(travel)
        substeps = np.maximum(self._substeps(np.maximum(self._disease.fastest_rate(now), leaving)), self._slowest)
        rounds = np.minimum(np.maximum(np.ceil(np.sqrt(substeps)), self._needed(leaving)), substeps).astype(np.int64)
        alike = (substeps == substeps[0]).all() and (rounds == rounds[0]).all()
        return Pace(substeps[:1], rounds[:1]) if alike else Pace(substeps, rounds)

    def describe(self) -> str:
        steps = f"{self.least:,} sub-step{'s' * (self.least > 1)}"
        fastest = self._opening_rates[-1]
        if self._fixed is None:
            more = f" (up to {self.most:,} under interventions)" if self.most > self.least else ""
            return (
                f"{_NOTE} {steps}{more}, so that no rate times a sub-step passes disease.tolerance = "
                f"{self._tolerance:g}. Lower that for accuracy, raise it for speed, or set disease.substeps."
            )
        note = f"{_NOTE} {steps}, as disease.substeps asks."
        if (needed := self._needed(self._opening_rates)[-1]) > self._fixed:
            note += (
                f" The fastest rate is {fastest:,.4g} a tick, and the tolerance of {self._tolerance:g} would take "
                f"{needed:,.0f}, so results may stray from the equations. Compare with engine 'meanfield'."
            )
        return note

    def _foresee_rates(self) -> Floats:
        """Give the fastest rate at the starting counts: with no intervention, then the most under any so far.

        That is [spell, replication or 1].
        """
        scenario, policies = self._scenario, find_policies(self._scenario)
        counts = np.repeat(expected_starts(scenario), scenario.strata.bins, axis=2) / scenario.strata.bins
        everywhere = np.ones((1, len(scenario.cities)), bool)
        rates = []
        for tick in (None, *(turn for turn in turning_ticks(policies) if turn <= scenario.ticks)):
            active = in_force(((policy, everywhere) for policy in policies), tick) if tick else []
            parameters = parameters_under(scenario, active)
            rows = max(map(len, (counts, *parameters.values())))
            now = Situation(0, np.zeros(rows, np.int64), np.repeat(counts, rows // len(counts), axis=0), parameters)
            travel = now.parameters.get("natural_rate", np.zeros((1, 1, 1, len(scenario.routes))))
            rates.append(
                np.maximum(
                    self._disease.fastest_rate(now), self._fastest_leaving(travel) * (not scenario.moves_at_once)
                )
            )
        return np.maximum.accumulate(np.broadcast_arrays(*rates))

    def _fastest_leaving(self, travel: Floats) -> Floats:
        return np.asarray(self._scenario.routes.sum_by_origin(travel).max(axis=(1, 2, 3)))

    def _needed(self, rates: Floats) -> Floats:
        return np.maximum(np.ceil(rates / self._tolerance - 1e-9), 1.0)

    def _substeps(self, rates: Floats) -> Integers:
        if self._fixed is not None:
            return np.full(len(rates), self._fixed)
        needed = self._needed(rates)
        if not needed.max() <= MOST_SUBSTEPS:
            raise InputError(
                f"disease.tolerance: this scenario is stiff. Its fastest rate is {rates.max():,.4g} a tick, so a "
                f"tolerance of {self._tolerance:g} needs {needed.max():,.6g} sub-steps in each tick, past the limit "
                f"of {MOST_SUBSTEPS:,}. Use engine 'meanfield' (--engine meanfield), raise disease.tolerance, "
                "or set disease.substeps."
            )
        return needed.astype(np.int64)


class Substep(NamedTuple):
    """Each array is [replication or 1]. A replication whose tick is over has spans of 0."""

    span: Floats  # the disease's draw covers this much of the tick
    round_from: Floats  # travel and quotas then cover the tick from here
    round_to: Floats  # to here
    has_round: bool  # in any replication


def cut_tick(pace: Pace) -> Iterator[Substep]:
    """A round follows the sub-step that takes the clock to its middle, or past it."""
    substeps, rounds = pace
    before = np.zeros(len(substeps))
    numbers = np.minimum(np.arange(substeps.max() + 1)[:, None], substeps)
    covered = (2 * numbers * rounds + substeps) // (2 * substeps) / rounds
    has_round = np.diff(covered, axis=0).any(axis=1).tolist()
    for span, after, due in zip(np.diff(numbers, axis=0) / substeps, covered[1:], has_round, strict=True):
        yield Substep(span, before, after, due)
        before = after


def instalment(people: Floats, substep: Substep) -> Floats:
    """Give a round's part of a quota, in whole people as far as it goes, so that a tick's parts add up exactly."""
    before, after = substep.round_from[:, None, None], substep.round_to[:, None, None]
    whole = np.floor(people)
    return np.asarray(np.rint(whole * after) - np.rint(whole * before) + (people - whole) * (after - before))
