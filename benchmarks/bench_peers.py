"""Speed against other simulators, each installed from PyPI into an environment of its own."""

from collections.abc import Iterator

import numpy as np

import epimigrate as em
from benchmarks import peers
from benchmarks.measuring import Figure, median, median_times
from benchmarks.workload import CHOOSING, whole_run, workload

ROUNDS = 3
MANY = 20
AGES = 16


def by_age() -> em.Scenario:
    """The model of peers/run_epydemix.py."""
    ages = np.arange(AGES)
    transitions = [
        {"from": "susceptible", "to": "exposed", "chance": 0.05, "by": {"infected": 1}},
        {"from": "exposed", "to": "infected", "chance": 0.25},
        {"from": "infected", "to": "recovered", "chance": 0.2},
    ]
    states = ["susceptible", "exposed", "infected", "recovered"]
    scenario = {
        "ticks": 100,
        "disease": {"kind": "declared", "states": states, "transitions": transitions},
        "groups": [{"name": f"age {age}", "share": 1 / AGES} for age in ages],
        "contacts": {"all": (2 / (1 + abs(ages[:, None] - ages))).tolist()},
        "cities": [{"name": "town", "population": 1_000_000, "infected": 100 * AGES}],
    }
    return em.load(scenario)


def measure() -> Iterator[Figure]:
    yield from _against_agents("laser-relocation", workload(CHOOSING), "with choices, ", 25)
    yield from _against_agents("laser", workload(), "", 3)
    yield from _against_agents("mesa", workload(), "", 200)
    yield from _against_counts("epymorph", workload(), 50)
    yield from _against_counts("epydemix", by_age(), None)


def _against_agents(peer: str, scenario: em.Scenario, note: str, target: float) -> Iterator[Figure]:
    rounds = []
    for _ in range(ROUNDS):
        run, (seconds,) = peers.measure(peer), median_times(whole_run(scenario))
        rounds.append((scenario.population * scenario.ticks / seconds, run["agent_ticks"] / run["cpu_seconds"]))
    ours, theirs = np.transpose(rounds) / 1e6
    label = f"agents {note}over {peer} ({median(ours):,.0f} and {median(theirs):,.1f} million a second)"
    yield Figure(label, median(ours / theirs), at_least=target)


def _against_counts(peer: str, scenario: em.Scenario, target: float | None) -> Iterator[Figure]:
    jobs = [whole_run(scenario, engine="counts", replications=count) for count in (1, MANY)]
    runs = [(peers.measure(peer), median_times(*jobs, rounds=3)) for _ in range(ROUNDS)]
    theirs, one, many = np.transpose([(run["cpu_seconds"], *ours) for run, ours in runs])
    label = f"counts over {peer}, one replication ({median(one):.3f} and {median(theirs):.3f} s)"
    yield Figure(label, median(theirs / one), at_least=target)
    yield Figure(f"counts over {peer}, for each of {MANY} replications", median(theirs / many) * MANY, at_least=target)
    counts = em.run(scenario, engine="counts", replications=MANY, seed=1, progress=False).counts
    spared = counts[counts.tick == scenario.ticks].susceptible.sum() / MANY / scenario.population
    yield Figure(f"  ever infected, % (in {peer}, {100 * runs[0][0]['ever_infected_share']:.2f})", 100 * (1 - spared))
