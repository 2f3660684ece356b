"""Recover how fast a disease spreads and how readily people flee, from cases and moves. Needs ../shared."""

import sys
import time

import numpy as np

import epimigrate as em
from benchmarks.fitting import SHARED, TRANSMISSION

SCENARIO = SHARED / "scenarios" / "flight.toml"
TICKS, SIZE = 80, 20

if __name__ == "__main__":
    if not SCENARIO.exists():
        sys.exit(f"{SCENARIO} is absent.")
    truth, random = (
        em.run(em.load(SCENARIO, {"ticks": TICKS}), engine="meanfield", flows=True),
        np.random.default_rng(1),
    )
    cases = truth.counts.groupby(["tick", "city"], observed=True, as_index=False)["new_infections"].sum()
    moves = truth.flows.groupby(["tick", "origin", "destination"], observed=True, as_index=False)["people"].sum()
    cases["cases"] = random.negative_binomial(SIZE, SIZE / (SIZE + cases.pop("new_infections")))
    moves["moves"] = random.negative_binomial(SIZE, SIZE / (SIZE + moves.pop("people")))
    start = time.process_time()
    found = em.fit(
        SCENARIO,
        [cases, moves],
        observe={"cases": "new_infections", "moves": "people"},
        free={TRANSMISSION: (0.01, 0.2), "migration.dispersion": (0.02, 3)},
        seed=1,
    )
    print(found)
    print(f"The truth is 0.055, 0.3, {SIZE} and {SIZE}. It took {time.process_time() - start:.0f} processor seconds.")
