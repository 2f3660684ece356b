"""Fit an SIR model to daily cases by epydemix's ABC-SMC. The cases come as one argument, with commas between them."""

import json
import sys
import time
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd
from epydemix import load_predefined_model, simulate
from epydemix.calibration import ABCSampler
from scipy import stats

POPULATION = 100_000  # epydemix's default population, which is one group
INFECTED = 100
PARTICLES, GENERATIONS = 100, 6  # a tenth of its default particles, and 6 of its 10 generations


def main() -> None:
    cases = np.array(sys.argv[1].split(","), float)
    first = pd.Timestamp("2020-01-01")
    start = {"Susceptible": POPULATION - INFECTED, "Infected": INFECTED, "Recovered": 0}
    fixed = {
        "epimodel": load_predefined_model("SIR"),
        "start_date": first,
        "end_date": first + pd.Timedelta(days=len(cases) - 1),
        "initial_conditions_dict": {state: np.array([people]) for state, people in start.items()},
        "apply_linear_approximation": True,  # a rate is then a tick's chance, as it is in the scenario
    }
    simulations = 0

    def daily_cases(parameters: dict[str, Any]) -> dict[str, Any]:
        nonlocal simulations
        simulations += 1
        return {"data": simulate(**parameters).transitions["Susceptible_to_Infected_total"]}

    daily_cases(fixed)  # warm-up
    priors = {"transmission_rate": stats.uniform(0.1, 0.5), "recovery_rate": stats.uniform(0.02, 0.28)}
    sampler = ABCSampler(daily_cases, priors, fixed, cases, rng=1)
    began = time.process_time()
    found = sampler.calibrate("smc", num_particles=PARTICLES, num_generations=GENERATIONS, verbose=False)
    seconds, draws = time.process_time() - began, found.get_posterior_distribution()
    weights = np.array(found.get_weights())
    ends = [np.quantile(draws[name], [0.025, 0.975], weights=weights, method="inverted_cdf") for name in priors]
    result = {
        "cpu_seconds": seconds,
        "simulations": simulations - 1,
        "intervals": np.array(ends).tolist(),
        "version": f"epydemix {version('epydemix')}",
    }
    print(json.dumps(result))


if __name__ == "__main__":
    main()
