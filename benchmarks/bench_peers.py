"""Speed against other simulators, each installed from PyPI into an environment of its own."""

from collections.abc import Iterator

from benchmarks import peers
from benchmarks.measuring import Figure, best_times
from benchmarks.workload import whole_run, workload

TARGETS = {"laser-relocation": 12, "laser": 3, "mesa": 200}
ROUNDS = 3
MANY = 20


def measure() -> Iterator[Figure]:
    scenario = workload()
    agent_ticks = scenario.population * scenario.ticks
    for peer, target in TARGETS.items():
        ours = theirs = 0.0
        for _ in range(ROUNDS):
            run = peers.measure(peer)
            theirs = max(theirs, run["agent_ticks"] / run["cpu_seconds"])
            ours = max(ours, agent_ticks / best_times(whole_run(scenario), rounds=5)[0])
        label = f"agents over {peer} ({ours / 1e6:,.0f} and {theirs / 1e6:,.1f} million agent-ticks a second)"
        yield Figure(label, ours / theirs, at_least=target)
    alone, among_many = (whole_run(scenario, engine="counts", replications=count) for count in (1, MANY))
    rounds = [
        (peers.measure("epymorph")["cpu_seconds"], *best_times(alone, among_many, rounds=2)) for _ in range(ROUNDS)
    ]
    theirs, one, many = map(min, zip(*rounds, strict=True))
    yield Figure(f"counts over epymorph, one replication ({one:.3f} and {theirs:.2f} s)", theirs / one, at_least=50)
    yield Figure(f"counts over epymorph, for each of {MANY} replications", theirs / (many / MANY), at_least=50)
