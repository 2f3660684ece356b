"""What a replication comes to: its totals and its peak. Runs, experiments, allocation and the report all ask here."""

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
}
PER_PERSON = {
    "attack_rate": "cases",
    "death_rate": "deaths",
    "moves_per_person": "moves",
    "welfare_per_person": "welfare",
}


def outcomes_of(columns: Container[str], path: Callable[[str], Array], disease: DiseaseGraph) -> dict[str, Array]:
    """Give each outcome that the columns allow. `path` gives a column as [replication, tick, …], summed as wanted."""
    infected, outcomes = infected_in(path, disease), {"cases": path("new_infections").sum(axis=1)}
    if "dead" in columns:
        dead = path("dead")
        outcomes["deaths"] = dead[:, -1] - dead[:, 0]
    outcomes |= {"peak_infected": infected.max(axis=1), "peak_tick": infected.argmax(axis=1)}
    outcomes["final_infected"] = infected[:, -1]
    if "welfare" in columns:
        outcomes["welfare"] = path("welfare").sum(axis=1)
    return outcomes


def infected_in(path: Callable[[str], Array], disease: DiseaseGraph) -> Array:
    """Under a declared disease, the infected are those in the states that transmit."""
    return np.asarray(sum(map(path, disease.infected)) if disease.infected else 0 * path("new_infections"))
