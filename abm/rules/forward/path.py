"""The perfect-foresight path, on a horizon too far off to matter.

A guess at each city's appeal moves people forwards in time; their labour sets wages; and values follow
backwards from the steady state, giving the appeal anew. The path is that map's fixed point.
"""

import math
from dataclasses import dataclass

import numpy as np

from epimigrate.core.machine import free_memory, size_text
from epimigrate.errors import InputError, SolverError
from epimigrate.kernels.forward.path import sweep_values
from epimigrate.kernels.runtime.jit import Floats
from epimigrate.rules.forward.economy import Economy
from epimigrate.rules.forward.fixed_point import fixed_point
from epimigrate.rules.forward.markets import Wages
from epimigrate.rules.forward.steady import TOLERANCE, Steady, find_steady, value_scale
from epimigrate.rules.forward.timeline import Timeline
from epimigrate.scenarios.keys.disease_graph import DiseaseGraph

_FIRST_MARGIN = 150  # ticks past the last one wanted
_MOST_MARGIN = 200_000
_HORIZON_TOLERANCE = 10 * TOLERANCE
_FLOW_NOISE = 1e-8  # the most that steps in continuous time may leave, as where a quota runs out
_COPIES = 50  # of a path's values, that the solver holds at once
_RETRIES = 3  # on a given horizon, each with the steady state of the last try's survivors


@dataclass(frozen=True, eq=False)
class Path:
    """Row 0 is tick `first`. Rows up to tick `last` do not depend on the horizon."""

    first: int
    last: int
    timeline: Timeline
    steady: Steady
    counts: Floats  # [tick, state, group, city]
    values: Floats  # ln V, likewise but for the dead
    appeal: Floats  # likewise, for the move after each tick
    hazards: Floats  # [tick, edge, group, city], in the tick after
    real_wage: Floats  # [tick, city]

    @property
    def horizon(self) -> int:
        return self.first + len(self.appeal)

    @property
    def people(self) -> Floats:
        """The living, by [tick, living state, group, city]."""
        return self.counts[:, : self.values.shape[1]]

    @property
    def infection_chance(self) -> Floats:
        """By [tick, group, city], for a susceptible person who arrives in the tick after."""
        return self.timeline.infection_chance(self.hazards)

    def chances(self, tick: int) -> Floats:
        """Give the moves after `tick`, as [living state, group, origin, destination]."""
        row = tick - self.first
        return self.timeline.chances(int(self.timeline.regime_at(tick + 1)), self.appeal[row], self.counts[row])


def solve_path(
    economy: Economy,
    *,
    first: int = 0,
    last: int | None = None,
    people: Floats | None = None,
    timeline: Timeline | None = None,
    guess: Path | None = None,
    quick: bool = False,
) -> Path:
    """Solve from `people`, the dead included, at tick `first`.

    The defaults are the scenario's start, ticks and foreseen interventions. If `quick`, it gives up where the
    slow method would be needed.
    """
    scenario, timeline = economy.scenario, timeline or economy.timeline
    people = economy.everyone if people is None else np.array(people, float, order="C")
    last = max(scenario.ticks if last is None else last, first + 1)
    given = scenario.spec.migration.horizon
    margin = guess.horizon - guess.last if guess else _FIRST_MARGIN
    if given:  # it moves out only for ticks past the scenario's own
        margin = given - min(last, scenario.ticks)
    path, tries = guess, 0
    while True:
        path = _solve_to(economy, timeline, first, last, last + margin, people, path, quick)
        needed, tries = _margin_needed(path, economy.tastes.discount), tries + 1
        if needed <= margin:
            return path
        if given and tries >= _RETRIES:
            raise SolverError(
                f"migration.horizon: at tick {given:,} the path is still too far from the steady state to be ignored. "
                f"Raise it to about {scenario.ticks + needed:,}, or remove it to have it chosen for you."
            )
        if margin >= _MOST_MARGIN and not given:
            raise SolverError(
                f"The path of rule 'forward-logit' is still far from the steady state {margin:,} ticks after the run. "
                "Lower migration.discount."
            )
        margin = margin if given else min(needed + 10, 5 * margin, _MOST_MARGIN)


def _solve_to(
    economy: Economy,
    timeline: Timeline,
    first: int,
    last: int,
    horizon: int,
    people: Floats,
    guess: Path | None,
    quick: bool,
) -> Path:
    each_tick = economy.start.nbytes * _COPIES + people[0].nbytes * len(timeline.regimes.draws.source) * 3
    _check_memory((horizon - first) * each_tick, horizon)
    regime_at = timeline.regime_at(np.arange(first, horizon + 1))
    survivors, near = (people[: len(economy.start)], None) if guess is None else (guess.people[-1], guess.steady)
    steady = find_steady(economy.market, economy.tastes, timeline, int(regime_at[-1]), survivors, near)
    wages, productivity = Wages(economy.market, len(regime_at)), timeline.productivity[regime_at]
    latest: list[Path] = []

    def respond(appeal: Floats) -> Floats:
        counts, hazards, labour = timeline.follow(regime_at, appeal, people)
        real_wage = wages.real(labour, productivity)
        values, response = sweep_values(
            timeline.regimes, regime_at, economy.tastes, counts, hazards, real_wage, steady.values
        )
        latest[:] = [Path(first, last, timeline, steady, counts, values, appeal, hazards, real_wage)]
        return response

    appeal = np.repeat(steady.appeal[None], horizon - first, axis=0)
    if guess is not None:
        known = guess.appeal[first - guess.first : horizon - guess.first]
        appeal[: len(known)] = known
    scale, noise = value_scale(steady.values), _FLOW_NOISE * economy.scenario.spec.disease.continuous
    if fixed_point(respond, appeal, TOLERANCE * scale, noise * scale, quick=quick) is None:
        raise SolverError(
            f"The path of rule 'forward-logit' from tick {first:,} did not converge. Choices are too sharp to "
            "resolve: raise migration.dispersion, lower migration.discount, or add beds."
        )
    return latest[0]


def _margin_needed(path: Path, discount: float) -> int:
    """Give the ticks of discounting that make the error in the horizon's values negligible."""
    scale = value_scale(path.steady.values)
    # The last step's change is the steady state's error in the Bellman equation, which could recur every tick.
    error = float(np.abs(path.values[-2] - path.values[-1]).max()) / (1.0 - discount)
    if not _calm_will_last(path):
        error = max(error, scale)
    if discount == 0.0 or error <= _HORIZON_TOLERANCE * scale:
        return 1
    return math.ceil(math.log(_HORIZON_TOLERANCE * scale / error) / math.log(discount))


def _calm_will_last(path: Path) -> bool:
    """It may not if a policy is still to change, if any kind of case is on the rise, or if immunity wanes."""
    graph = path.timeline.scenario.disease
    before, after = path.counts[-2:, list(graph.ill)].sum(axis=2)
    rising = (after > before * (1 + 1e-9) + 1e-290).any()
    return not (path.timeline.last_turn > path.horizon or rising or (can_return(graph) and after.any()))


def can_return(graph: DiseaseGraph) -> bool:
    """Whether anyone can come to be at risk of infection, who was not."""
    at_risk = {way.source for way in graph.passages if way.by}
    entered = {way.target for way in graph.passages} | {quota.target for quota in graph.quotas}
    return bool(at_risk & entered)


def _check_memory(needed: int, horizon: int) -> None:
    if needed > 2**28 and needed > (free := free_memory()):
        raise InputError(
            f"migration.horizon: a path of {horizon:,} ticks needs about {size_text(needed)} of memory, and "
            f"{size_text(free)} is free. Lower ticks, the horizon or migration.discount, or merge cities or groups."
        )
