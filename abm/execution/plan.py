"""How a job is cut into batches and spread over threads, within the memory there is."""

import math
from dataclasses import dataclass

from epimigrate.core.machine import free_memory, size_text
from epimigrate.engines.agents import cell_type
from epimigrate.errors import InputError
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.tick.job import Job

_BATCH_BYTES = 48 * 2**20  # enough replications to hide Python's cost per tick
_BATCH_AGENTS = 4_000_000  # few enough to stay in the processor's cache
_CACHE_BYTES = 4 * 2**20
_MOST_IN_BATCH = 512
_AGENTS_PER_THREAD = 250_000  # with fewer, handing out a pass costs more than it saves
_LARGE_RUN = 10_000_000  # agents; from here threads share one replication, and so one copy of the agents
_ROW_BYTES = 100
_FIRST_BATCH = 8
_PACE_SECONDS = 2.0


@dataclass(frozen=True)
class Plan:
    batch_size: int
    batches_at_once: int
    threads_per_batch: int


def plan_job(job: Job, replications: int, threads: int) -> Plan:
    """Plan a run on this machine, or refuse one that would not fit."""
    agents, each, free = _agents(job), _replication_bytes(job), free_memory()
    if each > free:
        raise _too_large(each, free, _cure(job, each))
    size = _batch_size(job, replications, threads)
    # Finished batches wait for their turn to be written, so allow twice the memory of those running.
    at_once = 1 if agents >= _LARGE_RUN else max(min(threads, replications, free // (2 * size * each)), 1)
    return Plan(size, at_once, max(min(threads // at_once, agents // _AGENTS_PER_THREAD), 1))


def plan_remote(job: Job, replications: int, threads: int) -> Plan:
    """Plan a run on a cluster, whose memory is its scheduler's concern. Spare batches keep every thread busy."""
    return Plan(_batch_size(job, replications, 4 * threads), threads, 1)


def check_memory(job: Job, replications: int) -> None:
    """Refuse to hold every replication's rows in memory, if they would not fit."""
    kept, free = 2 * replications * _table_bytes(job), free_memory()
    if kept > free and replications > 1:
        raise _too_large(kept, free, "Stream the results to a folder with out (--out), or run fewer replications.")


def rows_in_cache(scenario: Scenario, engine: str) -> int:
    """Size a batch that keeps no tables."""
    job = Job(scenario, engine, 0)
    return max(min(_CACHE_BYTES // _working_bytes(job), _BATCH_AGENTS // max(_agents(job), 1)), 1)


class BatchSizer:
    """Sizes batches by the clock, since a kill loses those that are running.

    A batch takes a fixed time plus a time for each replication. It should last about `_PACE_SECONDS`,
    or longer where the fixed time would otherwise be much of it.
    """

    def __init__(self) -> None:
        self.size = _FIRST_BATCH
        self._seconds: dict[int, float] = {}  # by size: the quickest seen, as the first also loads kernels

    def note(self, size: int, seconds: float) -> None:
        self._seconds[size] = max(min(seconds, self._seconds.get(size, math.inf)), 1e-6)
        small, large = min(self._seconds), max(self._seconds)
        fixed = min(self._seconds.values())
        if large > small:
            each = (self._seconds[large] - self._seconds[small]) / (large - small)
            fixed = min(fixed, self._seconds[small] - each * small)
        growth = max(_PACE_SECONDS, 4 * fixed) / self._seconds[large]
        self.size = max(int(large * min(growth, 8)), 1)


def _batch_size(job: Job, replications: int, shares: int) -> int:
    size = min(_BATCH_BYTES // _replication_bytes(job), _BATCH_AGENTS // max(_agents(job), 1), _MOST_IN_BATCH)
    return max(min(size, math.ceil(replications / shares)), 1)


def _agents(job: Job) -> int:
    return job.scenario.population if job.engine == "agents" else 0


def _replication_bytes(job: Job) -> int:
    return _agent_bytes(job) + _working_bytes(job) + 3 * _table_bytes(job)


def _agent_bytes(job: Job) -> int:
    if job.engine != "agents":
        return 0
    traits = len(job.scenario.spec.traits.names)
    each = cell_type(job.scenario).itemsize + (4 * traits + 10 if traits else 0)
    return job.scenario.population * (each + 30 * bool(traits and job.by) + 50 * job.infections)


def _working_bytes(job: Job) -> int:
    states, groups, places = job.scenario.shape
    return 48 * (_edges(job) + max(4 * states, len(job.scenario.disease.passages)) * groups * places)


def _table_bytes(job: Job) -> int:
    scenario = job.scenario
    rows = (
        job.rows_per_tick * max(len(scenario.disease.columns), 5) // 5
        + job.histories // 2
        + (_edges(job) // 2 if job.flows else 0)
    )
    return ((scenario.ticks + 1) * rows + scenario.population // 2 * job.infections) * _ROW_BYTES


def _edges(job: Job) -> int:
    return len(job.scenario.living_states) * len(job.scenario.strata) * len(job.scenario.routes)


def _too_large(needed: int, free: int, cure: str) -> InputError:
    return InputError(f"This run needs about {size_text(needed)} of memory, and {size_text(free)} is free. {cure}")


def _cure(job: Job, each: int) -> str:
    if job.infections:
        return "Lower scale (--set scale=…), or leave out infections."
    if job.scenario.strata.bins > 1 and 2 * _working_bytes(job) > each:
        return "Lower traits.bins (--set traits.bins=2), or the number of cities."
    if 2 * _agent_bytes(job) > each:
        return (
            f"It has {job.scenario.population:,} agents. Use engine 'counts' (--engine counts), whose memory does "
            "not grow with people, or lower scale (--set scale=…)."
        )
    return "Lower ticks or the number of cities, or leave out flows and histories."
