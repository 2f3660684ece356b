"""Threads that share each pass over the agents."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Self, TypeVar

import numpy as np

from epimigrate.core.machine import usable_cores
from epimigrate.kernels.runtime.intrinsics import stay_awake

Outcome = TypeVar("Outcome")

_LOOKS = 1_000_000  # a few milliseconds


class PassThreads:
    """The caller is one of the threads.

    Between passes the others spin briefly. On a virtual machine a thread that has slept can take
    longer to wake than a pass takes to run.
    """

    def __init__(self, threads: int = 1) -> None:
        self._others = threads - 1
        self._looks = _LOOKS if 1 < threads <= usable_cores() else 0
        self._pool = ThreadPoolExecutor(max(self._others, 1))
        self._next_pass = np.zeros(1, np.int64)

    @property
    def alone(self) -> bool:
        return not self._others

    def share(self, work: Callable[[], Outcome]) -> list[Outcome]:
        """Call `work` on every thread. The calls divide the job among themselves."""
        others = [self._pool.submit(work) for _ in range(self._others)]
        if self._looks:
            self._next_pass[0], self._next_pass = 1, np.zeros(1, np.int64)
            for _ in others:
                self._pool.submit(stay_awake, self._next_pass, self._looks)
        return [work(), *(future.result() for future in others)]

    def __reduce__(self) -> tuple[Any, ...]:
        return PassThreads, (self._others + 1,)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._next_pass[0] = 1
        self._pool.shutdown(cancel_futures=True)
