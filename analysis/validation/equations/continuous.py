"""What every disease in continuous time shares.

The rule's numbers are rates, unless people choose: then they move once, at the tick's start. In a sub-step of length
dt, the chance of leaving a state is 1 − exp(−Σ rate · dt). Quotas run while anyone is left to take them. Only the
numbers of sub-steps and of rounds are read from the run under test.
"""

from abc import abstractmethod
from collections.abc import Iterator, Mapping

import numpy as np

from epimigrate.analysis.validation.equations.base import (
    DiseaseEquations,
    Draw,
    Fault,
    Present,
    RuleEquations,
    Transition,
    at_places,
    find_edges,
    in_cities,
    quota,
    ratio,
)
from epimigrate.errors import SolverError
from epimigrate.scenarios.array_types import Floats
from epimigrate.scenarios.arrays.parameters import Parameters

Quotas = list[tuple[tuple[Transition, ...], Floats]]  # the ways that share each, and its people
_NOBODY = 1e-14  # of everyone
_MOST_EVALUATIONS = 1_000_000


def time_at_risk(total_rate: Floats, dt: Floats) -> Floats:
    """Give (1 − exp(−rate · dt)) / rate, which turns each of the competing rates into its chance."""
    return ratio(-np.expm1(-total_rate * dt), total_rate)


class ContinuousEquations(DiseaseEquations):
    transitions: tuple[Transition, ...]

    @abstractmethod
    def rates(self, now: Present) -> Floats:
        """Give [replication, transition, group, place]."""

    @abstractmethod
    def quotas(self, given: Parameters) -> Quotas: ...

    def multiples(self, given: Parameters) -> Mapping[str, int]:
        """Name the parameters in use of which one transition's rate is a multiple."""
        return {}

    def draws(self, rule: RuleEquations, now: Present) -> Iterator[Draw]:
        """Travel and quotas come in rounds, each after the sub-step in which its middle falls."""
        travel = rule.moves(now)
        if self.scenario.moves_at_once:
            yield travel
        if not (now.simulation and now.simulation.clock and now.simulation.clock.pace):
            raise Fault("the simulation took a whole tick at once, where the equations run in continuous time.")
        substeps, rounds = (numbers[:, None, None, None] for numbers in now.simulation.clock.pace)
        done, quotas = np.zeros_like(rounds), self.quotas(now.parameters)
        for number in range(1, substeps.max() + 1):
            yield self._progress(now, (number <= substeps) / substeps)
            due = (done < rounds) & ((2 * done + 1) * substeps <= 2 * number * rounds)
            if due.any():
                if not self.scenario.moves_at_once:
                    yield self._travel(travel, due / rounds)
                before, after = (done / rounds)[:, 0], ((done + due) / rounds)[:, 0]
                for ways, people in quotas:
                    whole, fraction = np.divmod(people, 1.0)
                    part = np.round(whole * after) - np.round(whole * before) + fraction * (after - before)
                    yield quota(self.scenario, ways, part, now)
                done = done + due

    def _progress(self, now: Present, dt: Floats) -> Draw:
        rates, sources = self.rates(now), [each.source for each in self.transitions]
        chances = rates * time_at_risk(np.einsum("ab,rbgc->ragc", np.equal.outer(sources, sources), rates), dt)
        own = np.eye(len(sources))[..., None, None]
        directions = {key: chances * own[index] for key, index in self.multiples(now.parameters).items()}
        return Draw(chances, self.transitions, directions=directions)

    def _travel(self, rates: Draw, dt: Floats) -> Draw:
        edges = find_edges(self.scenario, ())
        totals = edges.at_source(edges.by_source(edges.flat(rates.chances))).reshape(len(rates.chances), *edges.layout)
        at_risk = time_at_risk(totals, dt)
        return Draw(rates.chances * at_risk, directions={key: each * at_risk for key, each in rates.directions.items()})

    def follow(self, rule: RuleEquations, now: Present) -> dict[str, Floats]:
        """Solve by explicit Runge–Kutta, with quotas that switch off sharply: the engine does neither."""
        from scipy.integrate import solve_ivp

        quotas = [(ways, people) for ways, people in self.quotas(now.parameters) if people.any()]
        everything = (*self.transitions, *(way for ways, _ in quotas for way in ways))
        moves, changes = find_edges(self.scenario, ()), find_edges(self.scenario, everything)
        travel, shape = moves.flat(rule.moves(now).chances), now.counts.shape
        left = travel * moves.at_source(now.counts) * self.scenario.moves_at_once
        travel = travel * (not self.scenario.moves_at_once)
        nobody, empty, evaluations = (
            _NOBODY * max(now.counts.sum(), 1e-100),
            np.zeros(shape),
            iter(range(_MOST_EVALUATIONS)),
        )

        def slopes(_: float, unknowns: Floats) -> Floats:
            if next(evaluations, None) is None:
                raise SolverError(f"At tick {now.tick + 1} the equations are too stiff to check. Lower the rates.")
            counts = np.maximum(unknowns[: empty.size].reshape(shape), 0.0)
            moving = travel * moves.at_source(counts)
            change, flows, row = moves.after(empty, moving), np.zeros((1, *changes.layout)), len(self.transitions)
            flows[:, :row] = (
                self.rates(Present(now.tick, counts, now.parameters)) * counts[:, changes.exit_states[:row]]
            )
            for ways, people in quotas:
                sources = [way.source for way in ways]
                arriving = np.maximum(changes.after(change, changes.flat(flows))[:, sources], 0.0)
                flows[:, row : row + len(ways)] = self._served(people, counts[:, sources], arriving, nobody)
                row += len(ways)
            parts = changes.after(change, changes.flat(flows)), moves.by_exit(moving), flows
            return np.concatenate([part.ravel() for part in parts])

        start = np.concatenate([moves.after(now.counts, left), moves.by_exit(left), np.zeros((1, *changes.layout))], 1)
        errors = np.full(start.shape, nobody)
        errors[:, self.scenario.disease.ill] *= 1e-6  # a tiny seed can grow
        solution = solve_ivp(slopes, (0.0, 1.0), start.ravel(), "DOP853", [1.0], rtol=1e-10, atol=errors.ravel())
        if not solution.success:
            raise SolverError(f"At tick {now.tick + 1} the checking equations could not be solved: {solution.message}")
        now.counts, taken = np.split(np.maximum(solution.y[:, -1], 0.0).reshape(start.shape), [shape[1]], axis=1)
        totals: dict[str, Floats] = {}
        for name, people in zip([*moves.names, *changes.names], taken.swapaxes(0, 1), strict=True):
            totals[name] = totals.get(name, 0.0) + people
        return totals

    def _served(self, people: Floats, waiting: Floats, arriving: Floats, nobody: float) -> Floats:
        """Share a quota among those who wait or, when there are none, among those who come to."""
        scenario, places = self.scenario, (waiting, arriving)
        everyone, newcomers = (
            at_places(scenario, in_cities(scenario, each.sum(axis=(1, 2), keepdims=True))) for each in places
        )
        people = at_places(scenario, people)[:, None]
        to_newcomers = arriving * np.minimum(ratio(people, newcomers), 1.0)
        return np.where(everyone > nobody, people * ratio(waiting, everyone), to_newcomers)
