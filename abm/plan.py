"""How a job is cut into batches and spread over threads, within the memory there is."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from epimigrate.engines.agents import cell_type
from epimigrate.errors import InputError
from epimigrate.job import Job
from epimigrate.resources import free_memory, size_text

_BATCH_BYTES = 48 * 2**20  # enough replications to hide Python's cost per tick
_BATCH_AGENTS = 4_000_000  # few enough to stay in the processor's cache
_MOST_IN_BATCH = 512
_AGENTS_PER_THREAD = 250_000  # with fewer, handing out a pass costs more than it saves
_LARGE_RUN = 10_000_000  # agents; from here threads share one replication, and so one copy of the agents
_ROW_BYTES = 100


@dataclass(frozen=True)
class Plan:
    batch_size: int
    batches_at_once: int
    threads_per_batch: int

    def batches(self, replications: range) -> Iterator[range]:
        for start in range(0, len(replications), self.batch_size):
            yield replications[start : start + self.batch_size]


def plan_job(job: Job, replications: int, threads: int, *, keep_tables: bool) -> Plan:
    """Plan a run, or refuse one that would not fit. `keep_tables` holds every replication's rows in memory."""
    agents = job.scenario.population if job.engine == "agents" else 0
    each = _agent_bytes(job) + _working_bytes(job) + 3 * _table_bytes(job)
    kept = 2 * replications * _table_bytes(job) if keep_tables else 0
    free = free_memory()
    if each + kept > free:
        raise InputError(
            f"This run needs about {size_text(each + kept)} of memory, and {size_text(free)} is free. "
            f"{_cure(job, each, kept)}"
        )
    size = min(_BATCH_BYTES // each, _BATCH_AGENTS // max(agents, 1), _MOST_IN_BATCH)
    size = max(min(size, math.ceil(replications / threads)), 1)
    # Finished batches wait for their turn to be written, so allow twice the memory of those running.
    at_once = 1 if agents >= _LARGE_RUN else max(min(threads, replications, (free - kept) // (2 * size * each)), 1)
    return Plan(size, at_once, max(min(threads // at_once, agents // _AGENTS_PER_THREAD), 1))


def _agent_bytes(job: Job) -> int:
    if job.engine != "agents":
        return 0
    traits = len(job.scenario.spec.traits.names)
    return job.scenario.population * (cell_type(job.scenario).itemsize + (4 * traits + 10 if traits else 0))


def _working_bytes(job: Job) -> int:
    return 48 * (_edges(job) + 4 * math.prod(job.scenario.shape))


def _table_bytes(job: Job) -> int:
    scenario = job.scenario
    rows = scenario.strata.groups * len(scenario.cities) + job.histories // 2 + (_edges(job) // 2 if job.flows else 0)
    return (scenario.ticks + 1) * rows * _ROW_BYTES


def _edges(job: Job) -> int:
    return len(job.scenario.living_states) * len(job.scenario.strata) * len(job.scenario.routes)


def _cure(job: Job, each: int, kept: int) -> str:
    if kept > each:
        return "Stream the results to a folder with out (--out), or run fewer replications."
    if 2 * _agent_bytes(job) > each:
        return (
            f"It has {job.scenario.population:,} agents. Use engine 'counts' (--engine counts), whose memory does "
            "not grow with people, or lower scale (--set scale=…)."
        )
    return "Lower ticks or the number of cities, or leave out flows and histories."
