"""How often 90% intervals hold the truth, over 100 data sets whose truths are drawn from the priors.

A correct posterior does so 82 to 97 times, with a chance of 99.3% for each key. Name studies to run only those.
"""

import sys
import time
from collections import Counter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import epimigrate as em
from benchmarks.fitting import RECOVERY, TRANSMISSION, town
from benchmarks.measuring import Figure

SETS = 100
SIZE = "observation.cases.size"


class Study(NamedTuple):
    scenario: dict[str, Any]
    free: dict[str, tuple[float, float]]
    made_by: str
    fitted_by: str


SMALL = town(200, 4, 15), {TRANSMISSION: (0.4, 1.0), RECOVERY: (0.1, 0.4)}
STUDIES = {
    "meanfield": Study(
        town(10_000, 10, 40), {TRANSMISSION: (0.4, 1.0), RECOVERY: (0.1, 0.3), SIZE: (3, 30)}, "meanfield", "meanfield"
    ),
    "counts": Study(*SMALL, "counts", "counts"),
    "luck-ignored": Study(*SMALL, "counts", "meanfield"),
}


def trial(study: Study, number: int) -> dict[str, bool]:
    random = np.random.default_rng([2020, number])
    truth = {key: random.uniform(*ends) for key, ends in study.free.items()}
    scenario = em.load(study.scenario, {key: value for key, value in truth.items() if key != SIZE})
    # The data's seed is not the fit's, so that no particle shares their luck.
    mean = em.run(scenario, engine=study.made_by, seed=SETS + number).counts["new_infections"].to_numpy()[1:]
    size = truth.get(SIZE)
    cases = random.negative_binomial(size, size / (size + mean)) if size else random.poisson(mean)
    found = em.fit(
        study.scenario,
        pd.DataFrame({"tick": np.arange(len(cases)) + 1, "cases": cases}),
        observe={"cases": "new_infections"},
        free=study.free,
        noise="negative-binomial" if size else "poisson",
        engine=study.fitted_by,
        seed=number,
        threads=1,
        progress=False,
    )
    ends = found.posterior.quantile([0.05, 0.95])
    return {"converged": found.converged} | {key: ends[key].iloc[0] <= truth[key] <= ends[key].iloc[1] for key in truth}


if __name__ == "__main__":
    for name in sys.argv[1:] or STUDIES:
        study, tally, start = STUDIES[name], Counter[str](), time.process_time()
        for number in range(SETS):
            tally.update({key: int(held) for key, held in trial(study, number).items()})
            print(f"{name} {number + 1}: {list(tally.values())}", end="\r", file=sys.stderr, flush=True)
        for key, count in tally.items():
            is_judged = key != "converged" and study.made_by == study.fitted_by
            verdict = f"  {'meets' if 82 <= count <= 97 else 'MISSES'} 82 to 97" * is_judged
            print(f"{Figure(f'{name}: {key}', count)}{verdict}")
        print(Figure(f"{name}: processor seconds for each fit", (time.process_time() - start) / SETS), flush=True)
