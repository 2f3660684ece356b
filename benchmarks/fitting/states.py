"""Fit four US states' deaths to 17 May 2020, and forecast two weeks. Needs ../shared. Name a file for a figure."""

import sys
import time
from pathlib import Path

import epimigrate as em
from benchmarks.fitting import SHARED, TRANSMISSION

STATES = ["NY", "NJ", "MA", "MI"]
DEATHS = SHARED / "data" / "us_covid_daily.csv"

if __name__ == "__main__":
    start = time.process_time()
    found = em.fit(
        Path(__file__).with_suffix(".toml"),
        {"file": DEATHS, "columns": {"city": "state"}, "where": {"state": STATES}, "skip_outside": True},
        observe={"death": "new_dead"},
        free={
            TRANSMISSION: (0.2, 2),
            **{f"cities.{state}.exposed": "log-uniform(0.01, 100000)" for state in STATES},
            **{f"interventions.{state}.scale.transmission": (0, 1) for state in STATES},
            "observation.death.delay": (0, 30),
        },
        overrides={
            "observation.death.cumulative": True,
            "observation.death.corrections": "merge",
            "observation.death.delay_sd": 5,
        },
        hold_out=14,
        seed=1,
    )
    print(found)
    held = found.predictions[found.predictions["held_out"]]
    held = held.assign(within=held["observed"].between(held["low"], held["high"]))
    print(held.groupby("city", sort=False)[["observed", "median", "within"]].sum())
    print(f"It took {time.process_time() - start:.0f} processor seconds.")
    for path in sys.argv[1:]:
        found.plot(path)
