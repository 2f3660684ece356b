"""Time one replication of the benchmark workload in epymorph.

epymorph has counts, not agents, so compare `cpu_seconds`; `agent_ticks` is only people times days. Its
movers commute: 10% of each city leave, spread evenly, and return the same day, which takes two steps.
"""

import json
import time
from importlib.metadata import version

import numpy as np
from epymorph.data.ipm.sirs import SIRS
from epymorph.data.mm.flat import Flat
from epymorph.event import EventBus, OnMovementClause
from epymorph.geography.custom import CustomScope
from epymorph.initializer import SingleLocation
from epymorph.rume import SingleStrataRUME
from epymorph.simulator.basic.basic_simulator import BasicSimulator
from epymorph.time import TimeFrame

CITIES = 50
CITY_SIZE = 20_000
INFECTED = 200
TRANSMISSION = 0.4
RECOVERY = 0.04
MOVING = 0.1
TICKS = 100


def build(days: int) -> BasicSimulator:
    rume = SingleStrataRUME.build(
        ipm=SIRS(),
        mm=Flat(),
        init=SingleLocation(location=0, seed_size=INFECTED),
        scope=CustomScope([f"c{city + 1:02}" for city in range(CITIES)]),
        time_frame=TimeFrame.of("2020-01-01", days),
        params={
            "beta": TRANSMISSION,
            "gamma": RECOVERY,
            "xi": 0.0,  # no waning, which makes the stock SIRS model an SIR
            "population": np.full(CITIES, CITY_SIZE),
            "commuter_proportion": MOVING,
        },
    )
    return BasicSimulator(rume)


def main() -> None:
    build(2).run()  # warm-up
    simulator = build(TICKS)
    departures: list[int] = []

    def record(event: OnMovementClause) -> None:
        if event.clause_name != "return":
            departures.append(int(event.total))

    EventBus().on_movement_clause.subscribe(record)
    start = time.process_time()
    output = simulator.run(rng_factory=lambda: np.random.default_rng(1))
    seconds = time.process_time() - start

    people = CITIES * CITY_SIZE
    result = {
        "cpu_seconds": seconds,
        "agent_ticks": people * TICKS,
        "ever_infected_share": 1 - int(output.compartments[-1, :, 0].sum()) / people,
        "moved_share": sum(departures) / (people * TICKS),
        "version": f"epymorph {version('epymorph')}",
    }
    print(json.dumps(result))


if __name__ == "__main__":
    main()
