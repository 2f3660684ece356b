"""Speed against other simulators, each installed from PyPI into an environment of its own."""

from collections.abc import Iterator

from benchmarks import peers
from benchmarks.measuring import Figure, best_times
from benchmarks.workload import whole_run, workload

TARGETS = {"laser-relocation": 12, "laser": 3, "mesa": 200}
ROUNDS = 3


def measure() -> Iterator[Figure]:
    scenario = workload()
    agent_ticks = scenario.population * scenario.ticks
    for peer, target in TARGETS.items():
        ours = theirs = 0.0
        for _ in range(ROUNDS):
            run = peers.measure(peer)
            theirs = max(theirs, run["agent_ticks"] / run["cpu_seconds"])
            ours = max(ours, agent_ticks / best_times(whole_run(scenario), rounds=1)[0])
        label = f"agents over {peer} ({ours / 1e6:,.0f} and {theirs / 1e6:,.1f} million agent-ticks a second)"
        yield Figure(label, ours / theirs, at_least=target)
    theirs = min(peers.measure("epymorph")["cpu_seconds"] for _ in range(ROUNDS))
    (ours,) = best_times(whole_run(scenario, engine="counts"), rounds=ROUNDS)
    yield Figure(f"counts over epymorph ({ours:.3f} and {theirs:.2f} s a replication)", theirs / ours, at_least=50)
