"""The memory and cores that this process may use."""

import contextlib
import os
import sys
from pathlib import Path

import psutil

# A container's limit, its use, and the statistic for the part of that use which is only file cache.
_CGROUP_FILES = (
    ("/sys/fs/cgroup", "memory.max", "memory.current", "file"),
    ("/sys/fs/cgroup/memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_cache"),
)


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def free_memory() -> int:
    """Give the least of what the machine, the container and the address-space limit leave, in bytes."""
    amounts = [int(psutil.virtual_memory().available)]
    for folder, limit, used, cache in _CGROUP_FILES:
        with contextlib.suppress(OSError, ValueError, KeyError):
            statistics = dict(line.split() for line in Path(folder, "memory.stat").read_text().splitlines())
            held = int(Path(folder, used).read_text()) - int(statistics[cache])
            amounts.append(int(Path(folder, limit).read_text()) - held)
    if sys.platform == "linux":
        process = psutil.Process()
        if (address_space := process.rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY:
            amounts.append(address_space - process.memory_info().vms)
    return max(min(amounts), 0)


def size_text(size: float) -> str:
    for unit in ("MiB", "GiB", "TiB"):
        if size < 2**30 or unit == "TiB":
            break
        size /= 1024
    return f"{size / 2**20:,.1f} {unit}"
