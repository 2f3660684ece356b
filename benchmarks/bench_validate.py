"""How honest and how sharp `validate` is, and what it costs."""

from collections.abc import Iterator

import epimigrate as em
from benchmarks.measuring import Figure, median_times
from benchmarks.workload import CHOOSING, workload

SEEDS = 200
CITIES = [(50000, 3000, 2500), (40000, 800, 4000), (30000, 300, 1500), (20000, 100, 2000), (10000, 20, 500)]
ERRORS = {
    "disease.transmission": (0.25, 0.02),
    "disease.death_crowding": (0.0005, 0.15),
    "preferences.health_weight": (100, 0.10),
}


def five_cities() -> em.Scenario:
    """150,000 people over 20 ticks."""
    cities = [
        {"name": f"city {number}", "population": people, "infected": infected, "beds": beds}
        for number, (people, infected, beds) in enumerate(CITIES, start=1)
    ]
    changes = {"ticks": 20, "cities": cities, "disease.transmission": 0.25, "migration.natural_rate": 0.02}
    return em.load("three-cities", changes)


def measure() -> Iterator[Figure]:
    scenario = five_cities()
    for key, (value, error) in ERRORS.items():
        wrong = em.load(scenario, {key: value * (1 + error)})
        results = [em.validate(wrong, against=scenario, seed=seed) for seed in range(10)]
        yield Figure(f"{key} off by {error:.0%}: caught, of 10 seeds", sum(not each for each in results), at_least=10)
        yield Figure("  least z of the strongest test", min(abs(each.tests.z[0]) for each in results))
    for scale in (1, 0.002):
        sized = em.load(scenario, {"scale": scale})
        p_values = [em.validate(sized, seed=seed).p_value for seed in range(SEEDS)]
        for level, most in ((0.001, 2), (0.05, 21)):  # an exact test passes each limit about once in 1,000
            label = f"{sized.population:,} agents: false alarms at {level:.1%}, of {SEEDS} seeds"
            yield Figure(label, sum(p_value <= level for p_value in p_values), at_most=most)
    study = em.validate(em.load(scenario, {"scale": 0.01}), engine="agents", seed=1, convergence=True).convergence
    assert study is not None
    yield Figure("agents, 1,500 to 1,500,000: the slope's distance from -0.5", abs(study.slope + 0.5), at_most=0.1)
    large = workload(CHOOSING)
    running, validating = median_times(
        lambda: em.run(large, replications=4, seed=1), lambda: em.validate(large, replications=4, seed=1), rounds=1
    )
    yield Figure("50 cities under laissez-faire: validate over run", validating / running)
