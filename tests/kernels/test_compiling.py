"""The quick way through numba's compiler, against Python itself."""

import gc
import logging
import sys
from typing import NamedTuple

import numba
import numpy as np
import pytest
from numba.core.runtime import _nrt_python, rtsys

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


class Nest(NamedTuple):
    flag: bool
    pair: Pair
    ends: tuple


@kernel
def swapped(nest, turn):
    first, second = nest.ends
    return Nest(not nest.flag, Pair(nest.pair.grid.copy(), second if turn else nest.pair.line), (second, first))


@kernel
def walk(pair, start, stop):
    """A tuple is made afresh in a loop, handed on, and left behind by `continue`, `break` and `return`."""
    nest, total = Nest(True, pair, (np.zeros(4), pair.line.copy())), 0.0
    for step in range(start, stop):
        spare = np.zeros_like(nest.pair.grid, np.int32)
        if step == -3:
            continue
        nest = swapped(nest, nest.flag)
        total += corners(nest.pair, 0, 2) + nest.ends[0][step % 4] + pair.line[max(step, -4) if step < 4 else 0]
        if step == 5:
            break
        if step == 7:
            return total, nest.pair.grid.reshape(-1), spare.reshape(-1).view(np.uint16)
    for index in range(np.uint32(abs(start)), np.uint32(abs(stop))):
        total += index
    return total, nest.ends[1], np.zeros((2, abs(stop)), np.uint64)[1].view(np.uint16)


@kernel
def blank(rows, columns):
    return np.zeros((rows, columns))


@numba.njit
def apply(function, pair):
    return function(pair, 0, 1)


@kernel
def through_numba(pair):
    return apply(corners, pair)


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


def test_tuples_and_ranges_behave_as_in_python(slow_ways, monkeypatch):
    cases = np.random.default_rng(1).integers(-6, 10, (200, 2)).tolist()
    compiled = [walk(new_pair(), *case) for case in cases]
    monkeypatch.setitem(globals(), "corners", corners.py_func)
    monkeypatch.setitem(globals(), "swapped", swapped.py_func)
    np.testing.assert_equal(compiled, [walk.py_func(new_pair(), *case) for case in cases])
    assert slow_ways() == []


def test_every_array_that_is_made_is_freed_once():
    _nrt_python.memsys_enable_stats()
    try:
        longest(new_pair(), 1)
        before = rtsys.get_allocation_stats()
        for start in range(-6, 10):
            walk(new_pair(), start, 9), walk(new_pair(), start, 3), longest(new_pair(), abs(start))
        after = rtsys.get_allocation_stats()
    finally:
        _nrt_python.memsys_disable_stats()
    assert after.mi_alloc - before.mi_alloc == after.mi_free - before.mi_free > 0


@pytest.mark.parametrize("shape", [(-1, 2), (-2, -2), (0, -1), (1 << 40, 1 << 40)])
def test_an_impossible_array_is_refused(shape):
    with pytest.raises(ValueError, match="negative or too big"):
        blank(*shape)


def test_a_kernel_reached_through_numbas_own_code_gets_its_tuple(slow_ways):
    """Only our lowering hands a tuple on by address."""
    assert through_numba(new_pair()) == corners.py_func(new_pair(), 0, 1)
    assert slow_ways() == ["Compiling through_numba the slow way"]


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
