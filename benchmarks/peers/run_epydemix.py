"""Time one replication in epydemix, as the mean of 20.

epydemix has counts by age, and no cities. So in place of the workload it runs SEIR in one town of a million, with 16
ages and a contact matrix, for 100 days. Its rates are taken as a day's chances, which makes the equations ours.
"""

import json
import time
from importlib.metadata import version

import numpy as np
from epydemix import EpiModel
from epydemix.population import Population

AGES = 16
AGE_SIZE = 62_500
INFECTED = 100  # of each age
TICKS = 100
REPLICATIONS = 20


def build() -> EpiModel:
    ages, town = np.arange(AGES), Population("town")
    town.add_population([AGE_SIZE] * AGES)
    town.add_contact_matrix(2 / (1 + abs(ages[:, None] - ages)))
    model = EpiModel(compartments=["S", "E", "I", "R"])
    model.set_population(town)
    model.add_transition(source="S", target="E", kind="mediated", params=(0.05, "I"))
    model.add_transition(source="E", target="I", kind="spontaneous", params=0.25)
    model.add_transition(source="I", target="R", kind="spontaneous", params=0.2)
    return model


def main() -> None:
    model, first = build(), np.datetime64("2020-01-01")
    people = {"S": AGE_SIZE - INFECTED, "E": 0, "I": INFECTED, "R": 0}
    settings = {
        "start_date": str(first),
        "end_date": str(first + TICKS - 1),
        "initial_conditions_dict": {state: np.full(AGES, count) for state, count in people.items()},
        "apply_linear_approximation": True,
        "rng": 1,
    }
    model.run_simulations(Nsim=1, **settings)  # warm-up
    start = time.process_time()
    results = model.run_simulations(Nsim=REPLICATIONS, **settings)
    seconds = time.process_time() - start

    spared = results.get_stacked_compartments()["S_total"][:, -1].mean()
    result = {
        "cpu_seconds": seconds / REPLICATIONS,
        "agent_ticks": AGES * AGE_SIZE * TICKS,
        "ever_infected_share": 1 - float(spared) / (AGES * AGE_SIZE),
        "moved_share": None,
        "version": f"epydemix {version('epydemix')}",
    }
    print(json.dumps(result))


if __name__ == "__main__":
    main()
