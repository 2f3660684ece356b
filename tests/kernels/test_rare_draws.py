"""The pass for continuous time visits few agents, and still gives each an independent uniform draw."""

import numpy as np
import pytest
from graphs import KEYS, random_graph
from scipy import stats
from worlds import random_outbreak

import epimigrate as em
from epimigrate.engines import agents
from epimigrate.kernels.agents.rare import LAYERS, RARE_BLOCK, deal_to_everyone, draw_rarely
from epimigrate.kernels.random.counters import stream_keys

ALARM = 1e-4  # the chance that one comparison fails on correct code


@pytest.mark.parametrize("size", [64, 4160, RARE_BLOCK + 192])
@pytest.mark.parametrize("scale", [0.0005, 0.02, 0.25, 1])
def test_pass_gives_what_everyones_draws_would(size, scale):
    cells, first, target, chances = random_graph(size, 50, agents=size)
    chances *= scale
    expected, flows = cells.copy(), np.zeros(chances.shape, int)
    for row, key in enumerate(KEYS):
        draws = deal_to_everyone(key, size)
        for cell in range(50):
            here = np.flatnonzero(cells[row] == cell)
            edges = first[cell] + np.cumsum(chances[row, first[cell] : first[cell + 1]]).searchsorted(
                draws[here], "right"
            )
            leaves = edges < first[cell + 1]
            expected[row, here[leaves]] = target[edges[leaves]]
            flows[row] += np.bincount(edges[leaves], minlength=len(target))
    np.testing.assert_array_equal(draw_rarely(KEYS, cells, np.zeros(2, int), first, target, chances), flows)
    np.testing.assert_array_equal(cells, expected)


def test_draws_are_uniform_within_and_between_layers():
    draws = deal_to_everyone(KEYS[0], 30 * RARE_BLOCK + 640)
    edges = np.interp(np.arange(4 * len(LAYERS) - 3) / 4, np.arange(len(LAYERS)), LAYERS / 1024)
    assert stats.chisquare(np.histogram(draws, edges)[0], np.diff(edges) * len(draws)).pvalue > ALARM
    assert stats.kstest(np.flatnonzero(draws < 0.004) % RARE_BLOCK / RARE_BLOCK, "uniform").pvalue > ALARM


def test_agents_draws_are_independent():
    """If they are, the number below a chance is binomial, and no agent is there more often than another."""
    runs, size, chance = 4000, 192, 0.05
    below = np.array([deal_to_everyone(key, size) < chance for key in stream_keys(3, np.arange(runs), 1, 0)])
    expected = np.diff([0, *stats.binom.cdf(np.arange(3, 18), size, chance), 1]) * runs
    assert stats.chisquare(np.bincount(below.sum(axis=1).clip(3, 18))[3:], expected).pvalue > ALARM
    assert stats.chisquare(below.sum(axis=0)).pvalue > ALARM


@pytest.mark.parametrize(("seed", "rule"), [(0, "natural"), (1, "natural"), (2, "logit")])
def test_substeps_give_the_same_joined_or_singly_or_shared_among_threads(seed, rule, monkeypatch):
    written = random_outbreak(
        seed, rule, time="continuous", extras=("contacts", "commuting", "homes")[: seed * 3], ticks=2
    )
    scenario = em.load(written, {"scale": 30})
    joined = em.run(scenario, seed=1, replications=2, flows=True, threads=1)
    monkeypatch.setattr(agents, "_SHARED_SUBSTEP", 0)
    monkeypatch.setattr(agents.Agents, "joins_substeps", False)
    singly = em.run(scenario, seed=1, replications=2, flows=True, threads=4)
    assert joined.counts.new_infections.sum() > 1000
    assert joined.counts.equals(singly.counts)
    assert joined.flows.equals(singly.flows)


def test_validate_sees_every_substep_and_passes():
    scenario = random_outbreak(3, time="continuous", extras=("homes",), ticks=3)
    assert em.validate(scenario, engine="agents", replications=6, seed=1)


def test_mesas_people_have_the_same_luck():
    scenario = em.load(random_outbreak(4, time="continuous", ticks=2), {"scale": 0.02})
    model = em.PersonModel(scenario, seed=1)
    model.run_model()
    assert model.result().counts.equals(em.run(scenario, seed=1).counts)
