"""What a replication comes to: its totals and its peak. Runs, experiments, allocation and the report all ask here."""

import functools
from collections.abc import Callable, Container

import numpy as np

from epimigrate.scenarios.array_types import Array
from epimigrate.scenarios.keys.disease_graph import DiseaseGraph

# Every outcome of a run or an experiment, in the order shown.
LABELS = {
    "cases": "New cases",
    "deaths": "New deaths",
    "peak_infected": "Peak infected",
    "peak_tick": "Tick of the peak",
    "final_infected": "Infected at the end",
    "peak_hospital_load": "Peak hospital load",
    "welfare": "Welfare",
    "attack_rate": "Cases per person",
    "death_rate": "Deaths per person",
    "moves_per_person": "Moves per person",
    "welfare_per_person": "Welfare per person",
    "welfare_initial": "Initial welfare",
    "welfare_steady_state": "Steady-state welfare",
}
PER_PERSON = {
    "attack_rate": "cases",
    "death_rate": "deaths",
    "moves_per_person": "moves",
    "welfare_per_person": "welfare",
}
LIFETIME_WELFARES = ("welfare_initial", "welfare_steady_state")  # of rule `forward-logit`, each booked at one tick


def outcomes_of(columns: Container[str], path: Callable[[str], Array], disease: DiseaseGraph) -> dict[str, Array]:
    """Give each outcome that the columns allow. `path` gives a column as [replication, tick, …], summed as wanted."""
    path = functools.cache(path)
    names = ["cases", *["deaths"] * ("dead" in columns), "peak_infected", "peak_tick", "final_infected"]
    names += [name for name in ("welfare", *LIFETIME_WELFARES) if name in columns]
    found = {name: outcome(name, path, disease) for name in names}
    if "welfare_initial" in found:  # the counts have no steady-state welfare if the epidemic never ends
        found.setdefault("welfare_steady_state", np.full(found["cases"].shape, np.nan))
    return found


def outcome(name: str, path: Callable[[str], Array], disease: DiseaseGraph) -> Array:
    if name in ("cases", "welfare", *LIFETIME_WELFARES):
        return np.asarray(path("new_infections" if name == "cases" else name).sum(axis=1))
    if name == "deaths":
        return np.asarray(path("dead")[:, -1] - path("dead")[:, 0])
    infected = infected_in(path, disease)
    if name == "final_infected":
        return infected[:, -1]
    return np.asarray(infected.max(axis=1) if name == "peak_infected" else infected.argmax(axis=1))


def infected_in(path: Callable[[str], Array], disease: DiseaseGraph) -> Array:
    """Under a declared disease, the infected are those in the states that transmit."""
    return np.asarray(sum(map(path, disease.infected)) if disease.infected else 0 * path("new_infections"))
