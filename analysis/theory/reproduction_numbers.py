"""Three numbers that get called R₀, from the epidemic made linear where everyone is susceptible.

Let x hold the infected by group and city, M move them, N give the new cases they cause, and K keep those who
stay ill. A tick of `sird` is x → (N + K) M x, so

    next generation   ρ(N M (1 − K M)⁻¹)      the cases that a typical case causes in all
    growth factor     ρ((N + K) M)            the infected after a tick, for each one before it
    trade paper       ρ((F − 1) V⁻¹)          with F = (1 + N) M and V = (1 − K) M

where ρ is the spectral radius. The paper's F − 1 counts a case who leaves a city as a negative birth there, so
its radius can come from a negative eigenvalue, and then says nothing of growth.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from epimigrate.core.situation import situation
from epimigrate.errors import InputError, SolverError
from epimigrate.rules.forward.economy import Economy
from epimigrate.rules.forward.steady import find_steady
from epimigrate.scenarios.array_types import Floats
from epimigrate.scenarios.arrays.case_types import case_types
from epimigrate.scenarios.arrays.interventions import find_policies, parameters_under, spells
from epimigrate.scenarios.arrays.next_generation import Linear, all_susceptible, eigenvalues, linearise, spectral_radius
from epimigrate.scenarios.arrays.parameters import Parameters
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.scenarios.arrays.start import at_home
from epimigrate.scenarios.checks.forward import RULE, has_testing
from epimigrate.scenarios.loading import Source, load
from epimigrate.tick.model import Model


@dataclass(frozen=True)
class ReproductionNumbers:
    """An outbreak grows if `next_generation` is above 1, and then `growth_factor` is above 1 too.

    `trade_paper` is None unless the disease is `sird` without testing.
    """

    next_generation: float
    growth_factor: float
    trade_paper: float | None

    def __str__(self) -> str:
        paper = "does not apply" if self.trade_paper is None else f"{self.trade_paper:.4g}"
        lines = [
            f"Next-generation R0          {self.next_generation:.4g}",
            f"Growth factor per tick      {self.growth_factor:.4g}",
            f"The trade paper's formula   {paper}",
            f"\nA small outbreak {'grows' if self.next_generation > 1 else 'does not grow'}.",
        ]
        if self.trade_paper is not None and (self.trade_paper > 1) != (self.next_generation > 1):
            lines.append("The paper's formula says otherwise, and does not measure growth here.")
        return "\n".join(lines)


def reproduction_numbers(scenario: Source) -> ReproductionNumbers:
    """Give R₀ in three senses, with everyone susceptible, under the interventions that hold at every tick.

    scenario: as for `load`.

    Returns `next_generation`, `growth_factor` and `trade_paper`. Raises InputError where R₀ does not exist.

    >>> disease = {"kind": "sird", "transmission": 0.3, "recovery": 0.1}
    >>> town = {"ticks": 1, "disease": disease, "cities": [{"name": "a", "population": 100}]}
    >>> round(em.reproduction_numbers(town).next_generation, 6)
    3.0
    """
    return numbers_of(without_outbreak(load(scenario)))


def numbers_of(scenario: Scenario) -> ReproductionNumbers:
    """The scenario is one that `without_outbreak` gave."""
    linear = _linear(scenario)
    try:
        tick = aslinearoperator(linear.spread) @ aslinearoperator(linear.gather) + aslinearoperator(linear.kept)
        growth = eigenvalues(tick, "LR").real.max() if linear.continuous else np.abs(eigenvalues(tick, "LM")).max()
        if linear.continuous:
            growth = math.exp(growth) if growth < 700 else math.inf
        paper = None
        if scenario.spec.disease.kind == "sird" and not has_testing(scenario):
            one = sparse.identity(tick.shape[0], format="csr")
            paper = spectral_radius(linear.moves + linear.spread @ linear.gather - one, linear.moves - linear.kept, one)
        return ReproductionNumbers(linear.next_generation(), float(growth), paper)
    except InputError as error:
        raise SolverError(str(error)) from None


def without_outbreak(scenario: Scenario) -> Scenario:
    """Make the living susceptible and keep them so, and drop the interventions that come and go."""
    written = scenario.to_dict()
    absent = set() if scenario.spec.disease.kind == "declared" else {"vaccination", "doses", "imported"}
    for city in written["cities"]:
        for key in (*scenario.living_states, *absent):
            city.pop(key, None)
    written["disease"] = {key: value for key, value in written["disease"].items() if key not in absent}
    standing = []
    for given in written.get("interventions", ()):
        changes = {
            action: {
                key: amount
                for key, amount in given[action].items()
                if key not in absent and not isinstance(amount, dict)
            }
            for action in ("set", "scale", "add")
        }
        if given["start"] <= 1 and not given.keys() & {"end", "trigger"} and any(changes.values()):
            standing.append(given | changes)
    return load(written | {"interventions": standing})


def standing_parameters(scenario: Scenario) -> Parameters:
    return parameters_under(scenario, next(spells(scenario, find_policies(scenario)), []))


def _linear(scenario: Scenario) -> Linear:
    """People move as they would with no outbreak."""
    given = standing_parameters(scenario)
    if scenario.spec.disease.kind == "sird" and (given["elasticity"] != 1).any():
        raise InputError(
            "disease.elasticity: R0 exists only where it is 1. Below that the first few cases multiply without "
            "limit, and above it they die out. Set it to 1, as the trade paper does for R0."
        )
    people, routes = all_susceptible(scenario), scenario.routes
    if scenario.spec.migration.rule == RULE:
        economy = Economy(scenario)
        steady = find_steady(
            economy.market, economy.tastes, economy.timeline, int(economy.timeline.regime_at(1)), economy.start
        )
        rates = steady.chances[..., routes.origin, routes.destination]
        people[0] = steady.people.sum(axis=0)
        people = people if scenario.spec.disease.kind == "declared" else steady.people
    else:
        counts = np.zeros((1, len(scenario.states), *people.shape[1:]))
        counts[0, : len(people)] = people
        calm = situation(scenario, 0, np.zeros(1, np.int64), at_home(scenario, counts), given)
        rates = Model(scenario).rule.for_batch().moves(calm).rates[0]
    return first_cases(scenario, given, people, rates)


def first_cases(scenario: Scenario, given: Parameters, people: Floats, rates: Floats) -> Linear:
    """As `linearise`, with testing too."""
    linear = linearise(scenario, given, people, rates)
    if not has_testing(scenario):
        return linear
    # Tests come last in a tick, and take the untested infected to the known.
    classes = len(case_types(scenario).share) // len(scenario.strata)
    tested = np.repeat(given["testing"][0], classes, axis=0)[:, scenario.routes.city_of].ravel()
    stays = np.append(np.ones(len(tested)), 1 - tested)
    tests = sparse.diags_array(stays) + sparse.diags_array(tested, offsets=len(tested))
    assert linear.on_arrival is not None
    on_arrival = linear.on_arrival[0], tests @ linear.on_arrival[1]
    return linear._replace(spread=tests @ linear.spread, kept=tests @ linear.kept, on_arrival=on_arrival)
