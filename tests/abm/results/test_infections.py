"""Who infected whom."""

import numpy as np
import pandas as pd
import pytest
from helpers import invoke
from scipy import stats
from worlds import one_city, random_outbreak

import epimigrate as em


@pytest.mark.parametrize(
    "scenario",
    [
        *(random_outbreak(seed, "logit", extras=["homes", "contacts", "commuting"]) for seed in range(3)),
        random_outbreak(4, time="continuous", extras=["commuting"], ticks=2),
        em.load("sorting", {"ticks": 5}),
        em.load("three-cities", {"ticks": 5, "traits.infectiousness": {"distribution": "gamma", "cv": 2}}),
    ],
)
def test_every_case_is_recorded_and_no_other_draw_changes(scenario):
    result = em.run(scenario, replications=2, seed=1, infections=True)
    pd.testing.assert_frame_equal(result.counts, em.run(scenario, replications=2, seed=1).counts)
    cases, keys = result.infections, ["replication", "tick", "city"]
    expected = result.counts.groupby(keys, observed=True).new_infections.sum()
    assert dict(cases[cases.tick > 0].groupby(keys, observed=True).size()) == dict(expected[expected > 0])
    assert cases.offspring.sum() == (cases.source_tick >= 0).sum() > 0
    assert (cases.source_tick <= cases.tick).all()
    alone = em.run(scenario, seed=1, infections=True, threads=1).infections
    pd.testing.assert_frame_equal(alone, cases[cases.replication == 0])


def test_a_source_was_infected_and_in_the_same_city_at_the_time():
    scenario = em.load("three-cities", {"ticks": 6, "scale": 0.1})
    result = em.run(scenario, seed=1, infections=True, histories=scenario.population)
    whole = result.histories.pivot(index="tick", columns="agent").astype(object).reindex(range(7)).ffill()
    cases = result.infections.query("tick > 0")
    assert len(cases) > 20
    assert (whole.state.to_numpy()[cases.tick - 1, cases.source] == "infected").all()
    assert (whole.city.to_numpy()[cases.tick, cases.source] == cases.city.astype(object)).all()


def test_sources_are_drawn_in_proportion_to_their_share_of_the_pressure():
    contacts, away, people = np.array([[3.0, 1.0], [0.5, 2.0]]), np.array([[0, 0.3], [0.1, 0]]), np.array([4e5, 2e5])
    ill, shares, infectiousness = np.array([[3e4, 1e4], [2e3, 2e4]]), np.array([0.6, 0.4]), np.array([1.0, 2.0])
    scenario = {
        "ticks": 1,
        "disease": {
            "kind": "declared",
            "states": ["well", "mild", "bad"],
            "transitions": [{"from": "well", "to": "mild", "chance": 0.2, "by": {"mild": 0.5, "bad": 1}}],
        },
        "groups": [{"name": "a", "share": 0.6}, {"name": "b", "infectiousness": 2}],
        "contacts": {"all": contacts},
        "commuting": {"share": away, "time_away": 0.5},
        "cities": [
            {"name": name, "population": people[k], "mild": ill[k, 0], "bad": ill[k, 1]} for k, name in enumerate("xy")
        ],
    }
    result = em.run(scenario, seed=1, infections=True, histories=600_000)
    sources = result.histories.query("tick == 0").set_index("agent")
    cases = result.infections.query("tick == 1").join(sources[["city", "group", "state"]].add_suffix("_"), on="source")
    found = cases.groupby(["city", "group", "city_", "group_", "state_"], observed=True).size().to_numpy().reshape(4, 8)
    time = 0.5 * away + np.diag(1 - 0.5 * away.sum(axis=1))
    present = np.outer(shares, people @ time)
    weights = np.einsum(
        "ij,gh,kj,hj,ks,h->igkhs", time, contacts, time, 1 / present, ill * [0.5, 1], shares * infectiousness
    )
    weights = weights.reshape(4, 8)
    expected = weights / weights.sum(axis=1, keepdims=True) * found.sum(axis=1, keepdims=True)
    assert stats.chisquare(found.ravel(), expected.ravel(), ddof=3).pvalue > 1e-3
    brought = result.transmission.brought.set_index("city").share
    assert brought["x"] == pytest.approx(found[:2, 4:].sum() / found[:2].sum())


def test_offspring_have_the_size_of_the_gamma_of_infectiousness():
    town = one_city(2_000_000, 2000, 6, transmission=1.6, recovery=1)
    town["traits"] = {"infectiousness": {"distribution": "gamma", "cv": 0.16**-0.5}}
    found = em.run(town, seed=1, infections=True).transmission
    assert found.size == pytest.approx(0.16, rel=0.1)  # the standard error is about 1%
    assert list(found.generation_times.ticks) == [1]
    assert found.r_by_tick.r[4] == pytest.approx(1.6, rel=0.1)
    assert list(found.r_by_tick.finished) == [1] * 6 + [0]


def test_generation_times_are_geometric_when_recovery_is():
    found = em.run(one_city(1_000_000, 8000, 40, transmission=0.35, recovery=0.5), seed=1, infections=True).transmission
    times = found.generation_times
    assert times.ticks @ times.share == pytest.approx(2, abs=0.06)  # 4 standard errors
    assert found.size == pytest.approx(2, rel=0.25)  # a Poisson over a geometric stay, whose CV² is 1/2


def test_imported_cases_have_no_source():
    scenario = {
        "ticks": 2,
        "disease": {
            "kind": "declared",
            "states": ["well", "ill"],
            "transitions": [
                {"from": "well", "to": "ill", "chance": 0.5, "by": {"ill": 1}},
                {"from": "well", "to": "ill", "people": 40},
            ],
        },
        "cities": [{"name": "a", "population": 1000}],
    }
    cases = em.run(scenario, seed=1, infections=True).infections
    assert (cases.source == -1).sum() == 80 and cases.source_city.isna().sum() == 80
    assert set(cases.source[cases.source >= 0]) <= set(cases.agent[cases.tick == 1])
    assert len(cases) > 80


def test_the_command_reports_draws_and_stores_it(tmp_path, capsys):
    invoke("run", "three-cities", "--infections", "--out", str(tmp_path), "--plot", str(tmp_path / "tree.png"))
    assert "Travellers brought" in capsys.readouterr().out
    assert len(em.read(tmp_path).infections) > em.read(tmp_path).outcomes.cases[0]


def test_an_outbreak_with_no_cases_says_so():
    result = em.run(one_city(100, 0, 2, transmission=1, recovery=0.5), infections=True)
    assert "Nobody was infected." in str(result)
    assert result.plot().axes[-1].get_title() == "Brought by travellers"


def test_other_engines_refuse():
    with pytest.raises(em.InputError, match="no individuals to trace"):
        em.run("three-cities", engine="counts", infections=True)
