"""Time plain Mesa, with one object per agent, on the first ticks of the benchmark workload.

The population is whole but the run is short, so it ends while the epidemic is still growing. Pass
--ticks 100 for all of it.
"""

import argparse
import json
import math
import time
from importlib.metadata import version

import mesa

CITIES = 50
CITY_SIZE = 20_000
INFECTED = 200
TRANSMISSION = 0.4
RECOVERY = 0.04
MOVING = 0.1
TICKS = 15

SUSCEPTIBLE, INFECTIOUS, RECOVERED = range(3)


class Person(mesa.Agent):
    # The city is an index, not a Mesa cell: leaving a cell searches a list of all its occupants.
    def __init__(self, model: "Epidemic", city: int, state: int) -> None:
        super().__init__(model)
        self.city = city
        self.state = state
        model.counts[city][state] += 1

    def step(self) -> None:
        model, city, state = self.model, self.city, self.state
        random = model.random.random
        if state == SUSCEPTIBLE:
            if random() < model.risk[city]:
                state = INFECTIOUS
        elif state == INFECTIOUS and random() < RECOVERY:
            state = RECOVERED
        draw = random()
        if draw < MOVING:
            # A mover's draw is still uniform below MOVING, so it can pick the destination too.
            city = (city + 1 + int(draw / MOVING * (CITIES - 1))) % CITIES
            model.moved += 1
        if state != self.state or city != self.city:
            model.counts[self.city][self.state] -= 1
            model.counts[city][state] += 1
            self.city, self.state = city, state


class Epidemic(mesa.Model):
    def __init__(self) -> None:
        super().__init__(seed=1)
        # Kept up to date by the agents, which saves a second pass over them each tick.
        self.counts = [[0, 0, 0] for _ in range(CITIES)]
        self.risk = [0.0] * CITIES
        self.moved = 0
        for index in range(CITIES * CITY_SIZE):
            Person(self, index // CITY_SIZE, INFECTIOUS if index < INFECTED else SUSCEPTIBLE)

    def step(self) -> None:
        self.risk = [-math.expm1(-TRANSMISSION * city[INFECTIOUS] / sum(city)) for city in self.counts]
        # Risks are fixed for the tick, so order does not matter and Mesa need not pay for a shuffle.
        self.agents.do("step")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ticks", type=int, default=TICKS, help="ticks to time, after one of warm-up")
    ticks = parser.parse_args().ticks
    if ticks < 1:
        parser.error("--ticks must be at least 1")

    model = Epidemic()
    model.step()  # warm-up
    model.moved = 0
    start = time.process_time()
    for _ in range(ticks):
        model.step()
    seconds = time.process_time() - start

    agents = len(model.agents)
    result = {
        "cpu_seconds": seconds,
        "agent_ticks": agents * ticks,
        "ever_infected_share": 1 - sum(city[SUSCEPTIBLE] for city in model.counts) / agents,
        "moved_share": model.moved / (agents * ticks),
        "version": f"mesa {version('mesa')}",
    }
    print(json.dumps(result))


if __name__ == "__main__":
    main()
