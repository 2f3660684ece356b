"""Notes on a `seir` scenario that leaves the two-patch paper's assumptions, or mixes up the two incidences."""

from collections.abc import Iterator

import numpy as np

from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.scenarios.arrays.start import whole_start
from epimigrate.scenarios.keys.diseases import SeirKeys
from epimigrate.scenarios.keys.pairs import PairTable

_IMPLAUSIBLE = 1e4  # a reproduction number this many times above or below 1


def check_seir(scenario: Scenario) -> list[str]:
    keys = scenario.spec.disease
    if not isinstance(keys, SeirKeys):
        return []
    notes = [*_incidence_notes(scenario, keys), *_head_counts_as_rates(scenario)]
    exposed = sum(city.exposed for city in scenario.spec.cities)
    if exposed and not whole_start(scenario)[1:3].any():
        notes.append(
            f"scale: the {exposed:,} exposed round to nobody in engines 'agents' and 'counts'. Raise scale, or exposed."
        )
    if not scenario.bounded:
        notes.append("equations = \"paper\" changes nothing in disease 'seir': doses stop when nobody is susceptible.")
    if keys.infectious == "exposed" and keys.incidence == "mass-action":
        notes += [
            f"{key}: this is outside the two-patch paper's assumption that {assumption}."
            for key, assumption, departs in _assumptions(scenario)
            if departs
        ]
    return notes


def _head_counts_as_rates(scenario: Scenario) -> Iterator[str]:
    """A rate in continuous time may pass 1, so only a note can be given."""
    migration = scenario.spec.migration
    by_state = {f"state_rates.{state}": rates for state, rates in (migration.state_rates or {}).items()}
    for key, given in {"natural_rate": migration.natural_rate, **by_state}.items():
        if isinstance(given, PairTable) and given.people_per_ticks is None and given.value.max(initial=0) > 1:
            pair = int(given.value.argmax())
            yield (
                f"migration.{key}: each person in '{given.cities[given.origin[pair]]}' leaves for "
                f"'{given.cities[given.destination[pair]]}' at a rate of {given.value[pair]:,.6g} a tick. If the table "
                "counts people, give it people_per_ticks = 1, or the number of ticks that it covers."
            )


def _assumptions(scenario: Scenario) -> list[tuple[str, str, bool]]:
    parameters = scenario.parameters
    travel = parameters.get("natural_rate", np.zeros((1, 4, 1, 0)))[0]
    healthy, infected = travel[:2], travel[2]
    one_rate = not healthy.any() or (np.ptp(healthy) == 0 and len(scenario.routes) > 1)
    return [
        ("cities", "there are two countries", len(scenario.cities) > 2),
        ("migration", "the susceptible and the exposed travel at one rate, in both directions", not one_rate),
        ("migration.travellers", "the infected do not travel", bool(infected.any())),
        ("disease.waning", "immunity is permanent", bool(parameters["waning"].any())),
        ("disease.vaccine_efficacy", "the vaccine is 100% effective", bool(parameters["vaccine_efficacy"].min() < 1)),
    ]


def _incidence_notes(scenario: Scenario, keys: SeirKeys) -> list[str]:
    """A transmission meant for one incidence is out by a factor of the population under the other."""
    parameters, mass_action = scenario.parameters, keys.incidence == "mass-action"
    people = np.array([city.population * scenario.spec.scale for city in scenario.spec.cities])
    spread = parameters["transmission"][0, 0] * (people if mass_action else 1.0)
    ending = parameters["onset" if keys.infectious == "exposed" else "recovery"][0, 0]
    odd = spread > _IMPLAUSIBLE * ending if mass_action else spread * _IMPLAUSIBLE < ending
    other = "frequency" if mass_action else "mass-action"
    return [
        f"disease.transmission: under {keys.incidence} incidence it gives '{scenario.cities[city]}' an R0 of "
        f'{spread[city] / ending[city]:.3g}. If that is a slip, set incidence = "{other}".'
        for city in np.flatnonzero(odd & (spread > 0) & (ending > 0))[:1]
    ]
