"""Long studies of `fit`. Each runs alone, as in `python -m benchmarks.fitting.coverage`."""

from pathlib import Path
from typing import Any

SHARED = Path(__file__).resolve().parents[3] / "shared"
TRANSMISSION, RECOVERY = "disease.parameters.transmission", "disease.parameters.recovery"


def town(population: int, infected: int, ticks: int) -> dict[str, Any]:
    """Give an SIR model of one town, in discrete time."""
    transitions = [
        {"from": "susceptible", "to": "infected", "chance": "transmission", "by": {"infected": 1}},
        {"from": "infected", "to": "recovered", "chance": "recovery"},
    ]
    disease = {
        "kind": "declared",
        "states": ["susceptible", "infected", "recovered"],
        "parameters": {"transmission": 0.3, "recovery": 0.1},
        "transitions": transitions,
    }
    cities = [{"name": "town", "population": population, "infected": infected}]
    return {"ticks": ticks, "disease": disease, "cities": cities}
