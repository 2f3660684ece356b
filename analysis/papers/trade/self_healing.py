"""Testing with the self-healing rate γˢ of appendix A.2.2, solved under perfect foresight.

The model is that of docs/forward-logit.md, except that an untested case recovers with chance γˢ, and a known one
with γᴿ. People foresee both. With γˢ = γᴿ it is the model that `disease.testing` runs.

Arrays are [tick, state, region], and the states are S, I and R, known and then untested. It takes one group, costs
in levels, and no crowding, vaccination or interventions.
"""

import math
from typing import NamedTuple

import numpy as np

import epimigrate as em
from epimigrate.scenarios.array_types import Floats

KNOWN = 3
INFECTED = [1, KNOWN + 1]

_MARGIN = 150  # ticks past the scenario's last, by which the epidemic must be over
_MOST_SWEEPS, _TOLERANCE = 200, 1e-10


class TestedPath(NamedTuple):
    people: Floats
    values: Floats  # lifetime utility
    new_cases: Floats  # [tick, region], in the tick after


def solve_with_self_healing(scenario: em.Scenario, self_healing: float) -> TestedPath:
    """Move people forwards under a guess at their choices, and values backwards, until the choices repeat."""
    model, horizon = _Model(scenario, self_healing), scenario.ticks + _MARGIN
    choices = np.broadcast_to(
        model.ease / model.ease.sum(axis=1, keepdims=True), (horizon, 2 * KNOWN, *model.ease.shape)
    )
    for _ in range(_MOST_SWEEPS):
        people, risks, new_cases = model.forwards(choices)
        values, answer = model.backwards(people, risks)
        if np.abs(answer - choices).max() < _TOLERANCE:
            break
        choices = answer
    else:
        raise em.SolverError("The path with self-healing did not converge. Raise migration.dispersion.")
    if people[-1, INFECTED].sum() > 1e-6 * people[0].sum():
        raise em.SolverError(f"With self-healing at {self_healing:g} the epidemic outlasts the horizon. Raise it.")
    return TestedPath(people, model.dispersion * values, new_cases)


class _Model:
    def __init__(self, scenario: em.Scenario, self_healing: float) -> None:
        written, size = scenario.to_dict(), len(scenario.cities)
        self.given = {key: values[0, 0] for key, values in scenario.parameters.items()}
        self.dispersion, self.discount = written["migration"]["dispersion"], written["migration"]["discount"]
        self.ease = np.where(np.eye(size), 1.0, 1.0 / np.asarray(written["migration"]["cost"]))
        self.theta, sigma = written["trade"]["elasticity"], written["trade"]["substitution"]
        self.openness = np.where(np.eye(size), 1.0, written["trade"]["cost"]) ** -self.theta
        self.price_constant = math.gamma((self.theta + 1 - sigma) / self.theta)
        self.start = np.zeros((2 * KNOWN, size))
        self.start[1] = [city.infected for city in scenario.spec.cities]
        self.start[0] = [city.population - city.infected for city in scenario.spec.cities]
        self.work = np.ones((2 * KNOWN, size))  # and contact: only the known infected are contained
        self.work[1] = self.given["contact"]
        self.usual, self.on_infection = self._transitions(self_healing)

    def _transitions(self, self_healing: float) -> tuple[Floats, Floats]:
        """Give the chances by [before, after, region] if nobody is infected, and their slope in that risk."""
        tested, recovery, death = (self.given[key] for key in ("testing", "recovery", "death"))
        state = np.eye(2 * KNOWN)[:, :, None] * np.ones_like(tested)
        well, ill, immune = (tested * state[each] + (1.0 - tested) * state[KNOWN + each] for each in range(KNOWN))
        known_case = (1.0 - recovery - death) * state[1] + recovery * state[2]
        hidden_case = (1.0 - self_healing - death) * ill + self_healing * immune
        slope = np.zeros_like(state)
        slope[0] = slope[KNOWN] = ill - well
        return np.array([well, known_case, state[2], well, hidden_case, immune]), slope

    def forwards(self, choices: Floats) -> tuple[Floats, Floats, Floats]:
        people, risks, new_cases = [self.start], [], []
        for chances in choices:
            arrived = np.einsum("si,sij->sj", people[-1], chances)
            pressure = (self.work * arrived)[INFECTED].sum(axis=0) / arrived.sum(axis=0)
            risks.append(risk := np.minimum(self.given["transmission"] * pressure ** self.given["elasticity"], 1.0))
            new_cases.append(risk * (arrived[0] + arrived[KNOWN]))
            people.append(np.einsum("sj,stj->tj", arrived, self.usual + risk * self.on_infection))
        return np.array(people), np.array(risks), np.array(new_cases)

    def backwards(self, people: Floats, risks: Floats) -> tuple[Floats, Floats]:
        earned = self.work * self._real_wages((self.work * people).sum(axis=1))[:, None] / self.dispersion
        beliefs = people[:, KNOWN:] + np.array([1e-200, 0.0, 0.0])[:, None]
        beliefs /= beliefs.sum(axis=1, keepdims=True)
        later = earned[-1]
        for _ in range(math.ceil(math.log(_TOLERANCE) / math.log(self.discount))):  # to the steady state's values
            later, _ = self._step_back(later, earned[-1], beliefs[-1], 0 * risks[-1])
        values, choices = [later], []
        for tick in reversed(range(len(risks))):
            value, chances = self._step_back(values[-1], earned[tick], beliefs[tick], risks[tick])
            values.append(value)
            choices.append(chances)
        return np.array(values[::-1]), np.array(choices[::-1])

    def _step_back(self, later: Floats, earned: Floats, beliefs: Floats, risk: Floats) -> tuple[Floats, Floats]:
        ahead = self.discount * np.einsum("stj,tj->sj", self.usual + risk * self.on_infection, later)
        appeal = np.repeat(ahead[:, None], len(risk), axis=1)
        appeal[KNOWN:] = beliefs.T @ ahead[KNOWN:]  # the untested all choose alike
        weights = self.ease * np.exp(appeal - appeal.max(axis=2, keepdims=True))
        chances = weights / weights.sum(axis=2, keepdims=True)
        return earned + (chances * (ahead[:, None] - np.log(chances / self.ease))).sum(axis=2), chances

    def _real_wages(self, labour: Floats) -> Floats:
        """Clear equations 3, 4 and 14 at every tick at once."""
        wage = np.ones_like(labour)
        for _ in range(10 * _MOST_SWEEPS):
            offers = (self.given["productivity"] * wage**-self.theta)[:, :, None] * self.openness
            supply = offers.sum(axis=1)
            excess = np.einsum("tij,tj->ti", offers, wage * labour / supply) / (wage * labour)
            if np.abs(excess - 1.0).max() < 1e-13:
                return np.asarray(wage * supply ** (1.0 / self.theta) / self.price_constant)
            wage = wage * excess ** (1.0 / (1.0 + self.theta))
        raise em.SolverError("The goods markets did not clear. Lower trade.cost.")
