"""Disease `seir`, in continuous time. With X the state that transmits, and sums over a city's groups:

    force = susceptibility · transmission · Σ infectiousness · X, over the city's people under frequency incidence

    S → E at the force          E → I at `onset`        I → R at `recovery`
    S → R at vaccine_efficacy · vaccination             R → S at `waning`

`imported` people a tick go from S to E, and vaccine_efficacy · doses from S to R, while any are susceptible.
The rule's numbers are rates. In a sub-step of length dt, the chance of leaving a state is 1 − exp(−Σ rate · dt).
Only the numbers of sub-steps and of rounds are read from the run under test.
"""

from collections.abc import Iterator

import numpy as np

from epimigrate.analysis.validation.equations.base import (
    DiseaseEquations,
    Draw,
    Fault,
    Present,
    RuleEquations,
    Transition,
    find_edges,
    quota,
    ratio,
)
from epimigrate.errors import SolverError
from epimigrate.scenarios.array_types import Floats
from epimigrate.scenarios.arrays.parameters import Parameters
from epimigrate.scenarios.keys.diseases import SeirKeys

S, E, I, R = range(4)  # noqa: E741
TRANSITIONS = (
    Transition("vaccination", S, R),
    Transition("infection", S, E, "susceptibility"),
    Transition("onset", E, I),
    Transition("recovery", I, R),
    Transition("waning", R, S),
)
QUOTAS = (Transition("doses", S, R), Transition("imported cases", S, E))
_KEYS = ("vaccination", "transmission", "onset", "recovery", "waning")  # what each transition's rate is a multiple of
_NOBODY = 1e-14  # of everyone
_MOST_EVALUATIONS = 1_000_000


def quotas(given: Parameters) -> tuple[Floats, Floats]:
    return given["vaccine_efficacy"] * given["doses"], given["imported"]


def time_at_risk(total_rate: Floats, dt: Floats) -> Floats:
    """Give (1 − exp(−rate · dt)) / rate, which turns each of the competing rates into its chance."""
    return ratio(-np.expm1(-total_rate * dt), total_rate)


class SeirEquations(DiseaseEquations):
    def rates(self, given: Parameters, counts: Floats, weighted: Floats) -> Floats:
        """Give [replication, transition, group, city]. `weighted` is the counts by agents' own infectiousness."""
        keys = self.scenario.spec.disease
        assert isinstance(keys, SeirKeys)
        exposure = (given["infectiousness"] * weighted[:, E if keys.infectious == "exposed" else I]).sum(axis=1)
        if keys.incidence == "frequency":
            exposure = ratio(exposure, counts.sum(axis=(1, 2)))
        rates = np.empty((len(counts), len(TRANSITIONS), *counts.shape[2:]))
        for index, key in enumerate(_KEYS):
            rates[:, index] = given[key]
        rates[:, 0] *= given["vaccine_efficacy"]
        rates[:, 1] *= given["susceptibility"] * exposure[:, None]
        return rates

    def draws(self, rule: RuleEquations, now: Present) -> Iterator[Draw]:
        """Travel and quotas come in rounds, each after the sub-step in which its middle falls."""
        if not (now.simulation and now.simulation.clock and now.simulation.clock.pace):
            raise Fault("the simulation took a whole tick at once, where the equations run in continuous time.")
        substeps, rounds = (numbers[:, None, None, None] for numbers in now.simulation.clock.pace)
        travel, done = rule.moves(now), np.zeros_like(rounds)
        for number in range(1, substeps.max() + 1):
            yield self._progress(now, (number <= substeps) / substeps)
            due = (done < rounds) & ((2 * done + 1) * substeps <= 2 * number * rounds)
            if due.any():
                yield self._travel(travel, due / rounds)
                before, after = (done / rounds)[:, 0], ((done + due) / rounds)[:, 0]
                for transition, people in zip(QUOTAS, quotas(now.parameters), strict=True):
                    whole, fraction = np.divmod(people, 1.0)
                    part = np.round(whole * after) - np.round(whole * before) + fraction * (after - before)
                    yield quota(transition, part, now)
                done = done + due

    def _progress(self, now: Present, dt: Floats) -> Draw:
        rates = self.rates(now.parameters, now.counts, now.weighted("infectiousness"))
        totals = rates.copy()
        totals[:, :2] = rates[:, :2].sum(axis=1, keepdims=True)
        chances = rates * time_at_risk(totals, dt)
        own = np.eye(len(_KEYS))[..., None, None]
        directions = {key: chances * own[index] for index, key in enumerate(_KEYS) if now.parameters[key].any()}
        return Draw(chances, TRANSITIONS, directions=directions)

    def _travel(self, rates: Draw, dt: Floats) -> Draw:
        edges = find_edges(self.scenario, ())
        totals = edges.at_source(edges.by_source(edges.flat(rates.chances))).reshape(len(rates.chances), *edges.layout)
        at_risk = time_at_risk(totals, dt)
        return Draw(rates.chances * at_risk, directions={key: each * at_risk for key, each in rates.directions.items()})

    def follow(self, rule: RuleEquations, now: Present) -> dict[str, Floats]:
        """Solve by explicit Runge–Kutta, with quotas that switch off sharply: the engine does neither."""
        from scipy.integrate import solve_ivp

        moves, changes = find_edges(self.scenario, ()), find_edges(self.scenario, TRANSITIONS + QUOTAS)
        travel, given = moves.flat(rule.moves(now).chances), now.parameters
        shape, nobody = now.counts.shape, _NOBODY * max(now.counts.sum(), 1e-100)
        names, empty, evaluations = [*moves.names, *changes.names], np.zeros(shape), iter(range(_MOST_EVALUATIONS))

        def slopes(_: float, unknowns: Floats) -> Floats:
            if next(evaluations, None) is None:
                raise SolverError(f"At tick {now.tick + 1} the equations are too stiff to check. Lower the rates.")
            counts = np.maximum(unknowns[: empty.size].reshape(shape), 0.0)
            moving = travel * moves.at_source(counts)
            change = moves.after(empty, moving)
            flows = np.zeros((1, *changes.layout))
            flows[:, : len(TRANSITIONS)] = self.rates(given, counts, counts) * counts[:, [S, S, E, I, R]]
            arriving = np.maximum(change[:, S] + flows[:, 4] - flows[:, 0] - flows[:, 1], 0.0)
            for index, people in enumerate(quotas(given), start=len(TRANSITIONS)):
                flows[:, index] = _served(people, counts[:, S], arriving, nobody)
                arriving = np.maximum(arriving - flows[:, index], 0.0)
            parts = changes.after(change, changes.flat(flows)), moves.by_exit(moving), flows
            return np.concatenate([part.ravel() for part in parts])

        start = np.concatenate([now.counts.ravel(), np.zeros(len(names) * empty[0, 0].size)])
        errors = np.full((4 + len(names), empty[0, 0].size), nobody)
        errors[[E, I]] *= 1e-6  # a tiny seed can grow
        solution = solve_ivp(slopes, (0.0, 1.0), start, "DOP853", [1.0], rtol=1e-10, atol=errors.ravel())
        if not solution.success:
            raise SolverError(f"At tick {now.tick + 1} the checking equations could not be solved: {solution.message}")
        end = np.maximum(solution.y[:, -1], 0.0).reshape(1, -1, *shape[2:])
        now.counts = end[:, :4]
        return {name: end[:, 4 + index] for index, name in enumerate(names)}


def _served(people: Floats, waiting: Floats, arriving: Floats, nobody: float) -> Floats:
    """Share a quota among the susceptible or, when there are none, among those who become so."""
    everyone, newcomers = waiting.sum(axis=1, keepdims=True), arriving.sum(axis=1, keepdims=True)
    to_newcomers = arriving * np.minimum(ratio(people, newcomers), 1.0)
    return np.where(everyone > nobody, people * ratio(waiting, everyone), to_newcomers)
