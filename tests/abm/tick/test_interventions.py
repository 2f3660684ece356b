import numpy as np
import pandas as pd
import pytest
from helpers import paths
from worlds import one_city

import epimigrate as em

ENGINES = ["agents", "counts", "meanfield"]
GROUPS = [{"name": "young", "share": 0.5}, {"name": "old"}]
LOCKDOWN = {"scale": {"transmission": 0.1}, "trigger": {"measure": "infected", "above": 0.05}}


def run(*interventions, base="three-cities", engine="meanfield", replications=1, **overrides):
    scenario = em.load(base, {"ticks": 10, "interventions": list(interventions)} | overrides)
    return em.run(scenario, engine=engine, replications=replications, seed=1, flows=True)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    "change",
    [{"scale": {"transmission": 0.5}}, {"set": {"max_rate": 0.05}}, {"add": {"imported": 3, "doses": 50, "beds": 100}}],
)
def test_an_intervention_changes_nothing_before_it_starts(engine, change):
    plain, changed = run(engine=engine).counts, run(change | {"start": 6}, engine=engine).counts
    pd.testing.assert_frame_equal(plain.query("tick < 6"), changed.query("tick < 6"), check_exact=True)
    assert not plain.query("tick == 6").equals(changed.query("tick == 6"))


def test_a_window_includes_both_ends_and_reaches_only_its_cities_and_groups():
    pause = {"set": {"transmission": 0}, "start": 3, "end": 5, "cities": ["large"], "groups": "old"}
    spared = run(pause, groups=GROUPS).counts.query("tick > 0 and new_infections == 0")
    assert spared[["tick", "city", "group"]].to_numpy().tolist() == [[tick, "large", "old"] for tick in (3, 4, 5)]


@pytest.mark.parametrize("rule", ["natural", "laissez-faire", "logit"])
@pytest.mark.parametrize(
    ("targets", "closed"),
    [
        ({"cities": ["small"]}, {"fs", "ls", "sf", "sl"}),
        ({"origins": ["small"]}, {"sf", "sl"}),
        ({"destinations": ["small"]}, {"fs", "ls"}),
        ({"origins": ["focus"], "destinations": ["small"]}, {"fs"}),
        ({"routes": [["large", "focus"], ["small", "large"]]}, {"lf", "sl"}),
    ],
)
def test_a_travel_ban_closes_its_routes_and_no_others(rule, targets, closed):
    flows = run({"scale": {"natural_rate": 0}} | targets, **{"migration.rule": rule}).flows
    used = {origin[0] + destination[0] for origin, destination in zip(flows.origin, flows.destination, strict=True)}
    assert used == {"fl", "fs", "lf", "ls", "sf", "sl"} - closed


@pytest.mark.parametrize("rule", ["natural", "laissez-faire", "logit"])
def test_quarantine_holds_the_infected_only(rule):
    result = run({"set": {"max_rate": 0}, "states": ["infected"]}, engine="agents", **{"migration.rule": rule})
    assert set(result.flows.state) == {"susceptible", "recovered"}


def test_an_intervention_that_always_holds_equals_editing_the_scenario():
    moved = run({"add": {"beds": -500}, "cities": "large"}, {"add": {"beds": 500}, "cities": "focus"}, scale=3)
    edited = run(scale=3, **{"cities.large.beds": 2500, "cities.focus.beds": 1500})
    pd.testing.assert_frame_equal(moved.counts.query("tick > 0"), edited.counts.query("tick > 0"))


@pytest.mark.parametrize("engine", ENGINES)
def test_imported_cases_arrive_on_their_tick(engine):
    base = one_city(1000, 0, 4, transmission=0, recovery=0)
    counts = run({"set": {"imported": 7}, "start": 2, "end": 2}, base=base, engine=engine).counts
    assert counts.infected[:4].tolist() == pytest.approx([0, 0, 7, 7])
    assert counts.new_infections.sum() == pytest.approx(7)


@pytest.mark.parametrize(("until_below", "hold"), [(None, 1), (0.02, 1), (None, 6)])
def test_a_trigger_follows_a_plain_loop(until_below, hold):
    trigger = {"measure": "infected", "above": 0.05, "until_below": until_below, "hold": hold}
    result = run(LOCKDOWN | {"trigger": trigger}, base=one_city(1000, 10, 60, transmission=0.5, recovery=0.2), ticks=60)
    susceptible, infected, ticks_on, expected = 990.0, 10.0, 0, [10.0]
    for _ in range(60):
        on = infected > 50 or (ticks_on and (infected >= 1000 * (until_below or 0.05) or ticks_on < hold))
        ticks_on = ticks_on + 1 if on else 0
        new = (0.05 if on else 0.5) * susceptible * infected / 1000
        susceptible, infected = susceptible - new, 0.8 * infected + new
        expected.append(infected)
    np.testing.assert_allclose(result.counts.infected, expected)


def test_a_trigger_acts_city_by_city_unless_it_watches():
    """At the start the loads are 3, 0.67 and 0.8."""
    for watch, stopped in ((None, [True, False, False]), (["focus"], [True] * 3), (["focus", "large"], [False] * 3)):
        policy = {"set": {"transmission": 0}, "trigger": {"measure": "hospital_load", "above": 2, "watch": watch}}
        assert (paths(run(policy), "new_infections")[0, 1] == 0).tolist() == stopped


@pytest.mark.parametrize("engine", ["agents", "counts"])
def test_each_replication_has_its_own_trigger(engine):
    ban = {"scale": {"natural_rate": 0.1, "fee": 2}, "trigger": {"measure": "hospital_load", "above": 0.3}}
    scenario = em.load("outbreak", {"scale": 0.2, "ticks": 70, "interventions": [LOCKDOWN, ban]})
    alone, together = (em.run(scenario, engine=engine, replications=n, seed=1, threads=1).counts for n in (1, 6))
    pd.testing.assert_frame_equal(alone, together.query("replication == 0"), check_exact=True)


@pytest.mark.parametrize(
    ("intervention", "message"),
    [
        ({"name": "ban"}, r"interventions\.ban: it changes nothing"),
        ({"set": {"transmision": 0}}, r"interventions\.0\.set\.transmision: .* Did you mean 'transmission'"),
        ({"set": {"beds": 0}, "cities": ["smal"]}, r"cities: 'smal' is not in the scenario\. Did you mean 'small'"),
        ({"set": {"recovery": 0}, "groups": ["old"]}, r"groups: 'old' is not in the scenario"),
        ({"set": {"fee": 1}, "states": ["dead"]}, r"states: 'dead' is not in the scenario"),
        ({"set": {"fee": 1}, "routes": [["small", "small"]]}, r"there is no route"),
        ({"set": {"beds": 0}, "start": 5, "end": 4}, r"the window from start = 5 to end = 4 is empty"),
        ({"set": {"beds": 0}, "states": ["infected"]}, r"beds does not vary by states"),
        ({"add": {"beds": -200}}, r"takes beds to -100"),
        ({"scale": {"recovery": 30}}, r"takes recovery to 1\.2"),
        ({"set": {"fee": 0}}, r"takes fee to 0"),
        (LOCKDOWN | {"trigger": {"measure": "load", "above": 1}}, r"unknown measure 'load'"),
        (LOCKDOWN | {"trigger": {"measure": "dead", "above": 0.1, "until_below": 0.2}}, r"must not exceed above"),
    ],
)
def test_bad_interventions_are_named(intervention, message):
    with pytest.raises(em.InputError, match=message):
        em.load("three-cities", {"interventions": [intervention]})


def test_an_intervention_after_the_last_tick_is_noted():
    assert "starts at tick 11, after the last tick" in str(run({"set": {"beds": 0}, "start": 11}).summary())
