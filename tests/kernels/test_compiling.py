"""The quick way through numba's compiler, against Python itself."""

import gc
import logging
import sys
from typing import NamedTuple

import numba
import numpy as np
import pytest

from epimigrate.kernels.runtime import pipeline
from epimigrate.kernels.runtime.jit import kernel, leaf


class Pair(NamedTuple):
    grid: np.ndarray
    line: np.ndarray


@leaf
def corners(pair, first, last):
    grid, line = pair
    total = 0.0
    for row in range(first, last):
        for column in range(grid.shape[2]):
            total += grid[row, -1, column] * grid[row][0][-column] + line[np.uint32(column)]
        grid[-1, row, 0] = row
    for row in range(last, first, -2):
        total += row * len(grid[1:, 0])
    return total


@kernel
def longest(pair, rounds):
    """Variables hold now the caller's arrays and now new ones, and outlive what they were taken from."""
    kept, row = pair.line, pair.grid[1, 1]
    for count in range(rounds):
        fresh = Pair(np.full((2, 2, count + 1), 1.0 * count), row)
        kept = fresh.grid[1][0] if count % 2 else kept
    return kept, row, pair.line + 2 * row, corners(pair, 0, 2), corners(pair, -2, rounds - 9)


def new_pair():
    return Pair(np.arange(36.0).reshape(3, 3, 4), np.arange(4.0))


@pytest.fixture(autouse=True)
def slow_ways(caplog, tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    caplog.set_level(logging.DEBUG, "epimigrate.kernels")
    return lambda: [record.message for record in caplog.records if "slow way" in record.message]


@pytest.mark.parametrize("rounds", [0, 1, 4, 11])
def test_a_kernel_gives_what_python_does(rounds, slow_ways, monkeypatch):
    ours, theirs = new_pair(), new_pair()
    compiled = longest(ours, rounds)
    monkeypatch.setitem(globals(), "corners", corners.py_func)
    np.testing.assert_equal((compiled, ours), (longest.py_func(theirs, rounds), theirs))
    assert slow_ways() == []


def test_borrowed_arrays_are_neither_kept_nor_released_twice():
    pair = new_pair()
    before = [sys.getrefcount(each) for each in pair]
    results = [longest(pair, rounds) for rounds in range(6)]
    assert sys.getrefcount(pair.grid) > before[0]
    del results
    assert [sys.getrefcount(each) for each in pair] == before


def test_numba_is_left_as_it_was_for_a_users_own_functions():
    longest(new_pair(), 1)

    @numba.njit
    def users(pair):
        return np.full((2, 2, 3), 1.0).sum() + corners(pair, 0, 1)

    assert users(new_pair()) == 12 + corners.py_func(new_pair(), 0, 1)
    assert gc.isenabled()


def test_a_change_in_numbas_compiler_only_costs_time(slow_ways, monkeypatch):
    monkeypatch.setattr(pipeline.ShortLower, "lower_inst", None)
    assert kernel(lambda values: values[-1] + 1)(np.arange(3)) == 3
    assert slow_ways() == ["Compiling <lambda> the slow way"]
