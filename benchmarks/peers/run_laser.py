"""Time LASER on the benchmark workload.

Stock LASER moves nobody: cities share 10% of their force of infection. With --relocation, that coupling
is off and an added component moves 10% of the agents each tick. Either way, LASER draws each infection's
length when it starts (here exponential, with mean 1 / recovery) instead of drawing a recovery each tick.
"""

import argparse
import json
import time
from importlib.metadata import version

import numba
import numpy as np
from laser.core import PropertySet, distributions
from laser.core.utils import grid
from laser.generic import SIR, Model
from numpy.typing import NDArray

CITIES = 50
CITY_SIZE = 20_000
INFECTED = 200
TRANSMISSION = 0.4
RECOVERY = 0.04
MOVING = 0.1
TICKS = 100

STATES = {"S": SIR.State.SUSCEPTIBLE, "I": SIR.State.INFECTIOUS, "R": SIR.State.RECOVERED}


@numba.njit(nogil=True)
def relocate(city: NDArray[np.uint16], state: NDArray[np.int8], change: NDArray[np.int32]) -> int:
    """Move agents, add the net flows to `change[state, city]`, and return how many moved."""
    moved = 0
    for agent in range(city.size):
        draw = np.random.random()  # noqa: NPY002  (numba's own generator, which LASER seeds)
        if draw < MOVING:
            # A mover's draw is still uniform below MOVING, so it can pick the destination too.
            origin = city[agent]
            destination = (origin + 1 + int(draw / MOVING * (CITIES - 1))) % CITIES
            city[agent] = destination
            change[state[agent], origin] -= 1
            change[state[agent], destination] += 1
            moved += 1
    return moved


class Relocation:
    """A LASER component that moves agents and corrects the cities' counts."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.moved = 0

    def step(self, tick: int) -> None:
        people = self.model.people
        change = np.zeros((len(SIR.State), CITIES), dtype=np.int32)
        self.moved += relocate(people.nodeid, people.state, change)
        for name, state in STATES.items():
            getattr(self.model.nodes, name)[tick + 1] += change[state.value]


def build(ticks: int, relocation: bool) -> Model:
    scenario = grid(M=1, N=CITIES, population_fn=lambda row, column: CITY_SIZE, states=list(STATES))
    scenario.loc[0, "S"] -= INFECTED
    scenario.loc[0, "I"] = INFECTED
    model = Model(scenario, PropertySet({"nticks": ticks, "beta": TRANSMISSION, "prng_seed": 1}))
    coupling = 0.0 if relocation else MOVING / (CITIES - 1)
    model.network = coupling * (1 - np.eye(CITIES))
    duration = distributions.exponential(1 / RECOVERY)
    model.components = [
        SIR.Susceptible(model),
        SIR.Infectious(model, duration),
        SIR.Recovered(model),
        SIR.Transmission(model, duration),
    ]
    if relocation:
        model.components.append(Relocation(model))
    return model


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--relocation", action="store_true", help="move agents between cities")
    relocation = parser.parse_args().relocation

    build(2, relocation).run()  # compiles the kernels
    model = build(TICKS, relocation)
    start = time.process_time()
    model.run()
    seconds = time.process_time() - start

    people = model.people
    for name, state in STATES.items():
        counted = np.bincount(people.nodeid[people.state == state.value], minlength=CITIES)
        if not np.array_equal(counted, getattr(model.nodes, name)[TICKS]):
            raise RuntimeError(f"the cities' {name} counts disagree with the agents")

    agent_ticks = people.count * TICKS
    result = {
        "cpu_seconds": seconds,
        "agent_ticks": agent_ticks,
        "ever_infected_share": 1 - int(model.nodes.S[TICKS].sum()) / people.count,
        "moved_share": model.components[-1].moved / agent_ticks if relocation else None,
        "version": f"laser-core {version('laser-core')}, laser-generic {version('laser-generic')}",
    }
    print(json.dumps(result))


if __name__ == "__main__":
    main()
