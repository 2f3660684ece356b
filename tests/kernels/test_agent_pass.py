"""The tuned pass over agents gives what a plain loop gives, agent for agent."""

import os
import platform
import subprocess
import sys

import numpy as np
import pytest
from graphs import AGENTS, KEYS, random_graph
from llvmlite.binding import get_host_cpu_features

from epimigrate.kernels.agents.draws import draw_agents
from epimigrate.kernels.agents.screen import BLOCK
from epimigrate.kernels.agents.selection import select_agents
from epimigrate.kernels.agents.traits import WEIGHT_UNIT, draw_trait_agents, weigh_cells
from epimigrate.kernels.random.counters import agent_draw, stream_keys
from epimigrate.kernels.random.flows import round_quotas


def plain_pass(cells, first, target, chances, multiplier=lambda row, agent, edge: 1.0):
    after, flows = cells.copy(), np.zeros(chances.shape, int)
    for (row, agent), cell in np.ndenumerate(cells[:, :-9]):
        draw, running = agent_draw(KEYS[row], agent), 0.0
        for edge in range(first[cell], first[int(cell) + 1]):
            running += chances[row, edge] * multiplier(row, agent, edge)
            if draw < running:
                after[row, agent] = target[edge]
                flows[row, edge] += 1
                break
    return after, flows


def check_pass(cells, first, target, chances, state_size):
    expected_cells, expected_flows = plain_pass(cells, first, target, chances)
    flows = draw_agents(KEYS, cells, np.zeros(2, int), first, target, chances, state_size)
    np.testing.assert_array_equal(cells, expected_cells)
    np.testing.assert_array_equal(flows, expected_flows)
    assert flows.sum() > 100


@pytest.mark.parametrize(
    ("cell_count", "states", "dtype"),
    [(3, 3, np.uint16), (6, 6, np.uint16), (200, 4, np.uint16), (65_535, 2, np.uint16), (70_000, 4, np.uint32)],
)
def test_pass_matches_a_plain_loop(cell_count, states, dtype):
    check_pass(*random_graph(cell_count, cell_count, dtype), cell_count // states)


@pytest.mark.parametrize(("states", "size"), [(7, 9), (9, 1), (20, 2), (60, 3), (150, 2), (7, 9361), (17, 3855)])
def test_pass_matches_where_most_agents_share_a_place(states, size):
    """The screen then gives that place's cells their own limits. Past 2¹⁵ cells its division is inexact."""
    cells, first, target, chances = random_graph(states, states * size)
    random = np.random.default_rng(size)
    for row, place in zip(cells[:, :-9], (0, size - 1), strict=True):
        at_home = random.random(len(row)) < 0.9
        row[at_home] = random.integers(0, states, at_home.sum()) * size + place
    check_pass(cells, first, target, chances, size)


@pytest.mark.parametrize("chance", [0.1, 254.5 / 256, 1.0])
def test_pass_matches_where_everyone_has_one_limit(chance):
    """After its first block the screen then ignores the cells. Those who come later have other limits."""
    first, target = np.array([0, 2, 3], np.uint32), np.array([1, 0, 0], np.uint32)
    cells = np.zeros((2, AGENTS), np.uint16)
    cells[:, BLOCK::2], cells[:, -9:] = 1, 2
    check_pass(cells, first, target, np.tile([chance / 2, chance / 2, 0.03], (2, 1)), 1)


@pytest.mark.parametrize("nudge", [0, 2.0**-53, -(2.0**-53), 2.0**-33])
def test_pass_matches_where_a_draw_ties_with_its_chance(nudge):
    cells, first = np.tile(np.arange(640, dtype=np.uint16), (2, 1)), np.arange(632, dtype=np.uint32)
    cells[:, -9:] = 631
    chances = np.array([[agent_draw(key, agent) + nudge for agent in range(631)] for key in KEYS])
    chances[:, :60] = 1
    check_pass(cells, first, np.roll(first[:-1], 1), chances, 100)


@pytest.mark.parametrize("instructions", ["SSE2", "AVX2", "AVX-512"])
def test_pass_matches_with_other_vector_instructions(instructions):
    """The tests above use the processor's widest. This AVX-512 is the first version, which cannot pack bytes."""
    name, needed, wider = {
        "SSE2": ("generic", None, None),
        "AVX2": ("x86-64-v3", "avx2", "avx512bw"),
        "AVX-512": ("x86-64-v4", "avx512bw", "avx512vbmi2"),
    }[instructions]
    has = get_host_cpu_features() if platform.machine().lower() in ("x86_64", "amd64") else {}
    if needed and not has.get(needed):
        pytest.skip(f"this processor lacks {instructions}")
    if wider and not has.get(wider):
        pytest.skip(f"the other tests run with {instructions}")
    features = {"SSE2": "", "AVX2": "+avx2", "AVX-512": "+avx2,+avx512bw"}[instructions]
    settings = {"NUMBA_CPU_NAME": name, "NUMBA_CPU_FEATURES": features, "NUMBA_BOUNDSCHECK": "1"}
    line = [sys.executable, "-m", "pytest", "-q", __file__, "-k", "pass_matches and not instructions and not uint32"]
    run = subprocess.run(line, env=os.environ | settings, capture_output=True, text=True)
    assert "18 passed" in run.stdout, run.stdout


@pytest.mark.parametrize("personal", [True, False])
def test_pass_with_traits_matches_a_plain_loop(personal):
    cells, first, target, chances = random_graph(1, 40)
    chances /= 20
    random = np.random.default_rng(2)
    traits = np.exp(random.normal(0, 2, (2, 3, AGENTS))).astype(np.float32)
    edge_trait = random.integers(-1, 2 if personal else 0, len(target))
    expected_cells, expected_flows = plain_pass(
        cells,
        first,
        target,
        chances,
        lambda row, agent, edge: float(traits[row, edge_trait[edge], agent]) if edge_trait[edge] >= 0 else 1.0,
    )
    before = weigh_cells(cells, traits[:, 2], 40)
    flows, change = draw_trait_agents(
        KEYS, cells, np.zeros(2, int), first, target, chances, 10, traits, edge_trait, np.array([2])
    )
    np.testing.assert_array_equal(cells, expected_cells)
    np.testing.assert_array_equal(flows, expected_flows)
    totals = [np.bincount(row, weights, 41) for row, weights in zip(cells, traits[:, 2], strict=True)]
    np.testing.assert_allclose((before + change[:, 0]) / WEIGHT_UNIT, totals, atol=1e-3)


def test_quotas_are_exact_and_fall_evenly_on_agents():
    """Each mean is within 5 standard errors: a false alarm in about 1e-4 of seeds."""
    runs, first, target = 4000, np.array([0, 2, 2, 2], np.uint32), np.array([1, 2], np.uint32)
    keys, counts = stream_keys(1, np.arange(runs), 1, 1), np.tile([49, 0, 0], (runs, 1))
    flows = round_quotas(
        ~keys, counts, first, np.array([[1 / 49, 7.25 / 49]]), np.arange(counts.shape[1], dtype=np.uint32)
    )
    assert set(flows[:, 0]) == {1}
    assert set(flows[:, 1]) == {7, 8}
    assert abs(flows[:, 1].mean() - 7.25) < 5 * np.sqrt(0.25 * 0.75 / runs)
    cells = np.pad(np.zeros((runs, 49), np.uint16), [(0, 0), (0, 15)], constant_values=3)
    select_agents(keys, cells, counts, first, target, flows)
    np.testing.assert_array_equal((cells == 2).sum(axis=1), flows[:, 1])
    share = 7.25 / 49
    assert abs((cells[:, :49] == 2).mean(axis=0) - share).max() < 5 * np.sqrt(share * (1 - share) / runs)
