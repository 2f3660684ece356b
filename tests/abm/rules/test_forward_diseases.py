"""Rule `forward-logit` with declared diseases, and without trade."""

from itertools import product

import numpy as np
import pytest
from economies import PLAIN_STATES, follow, random_economy, uneven
from helpers import paths, rate_matrix
from plain_foresight import PlainEconomy
from scipy.linalg import expm
from scipy.special import softmax
from worlds import declared_sird

import epimigrate as em
from epimigrate.rules.forward.economy import Economy
from epimigrate.rules.forward.path import solve_path

SHARES = np.random.default_rng(0).uniform(0.02, 0.2, (4, 4))
CROWDED = {"cities.beds": 3000, "disease.death_crowding": 0.01, "disease.recovery_crowding": 0.02}
GROUPS = [{"name": "old", "share": 0.3, "frailty": 2, "dispersion": 0.9, "mobility": 0.5}, {"name": "young"}]
POLICIES = [
    {"start": 3, "end": 6, "cities": ["c0"], "scale": {"transmission": 0.3, "productivity": 0.8, "cost": 3}},
    {"states": ["infected"], "trigger": {"measure": "infected", "above": 0.1}, "scale": {"cost": 2}},
]


def declared_twin(scenario):
    written = declared_sird(scenario)
    written["preferences"] = {"utility": {"infected": 0.7}}
    if "trade" in written:
        written["trade"]["labour"] = {"infected": "contact"}
    if imported := scenario.spec.disease.imported:
        written["disease"]["transitions"].append({"from": "susceptible", "to": "infected", "people": imported})
    return written


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"trade": None},
        CROWDED | {"groups": GROUPS, "interventions": POLICIES, "disease.imported": 30},
        CROWDED | {"cities.c1.beds": 0, "disease.max_load": 5, "migration.travellers": ["susceptible", "recovered"]},
        {"migration.cost": None, "migration.shares": SHARES, "trade.cost": None, "trade.shares": SHARES.T},
        {"trade.cost": None, "trade.shares": SHARES.T, "migration.acts_as": {"infected": "susceptible"}},
    ],
)
def test_sird_written_as_a_declared_disease_gives_the_same_path(changes):
    scenario = em.load(uneven(ticks=12), changes)
    built_in, declared = follow(scenario), follow(declared_twin(scenario))
    # Without [trade], every state works in full.
    columns = built_in.select_dtypes(float).columns.drop([] if scenario.spec.trade else ["output"])
    assert {*PLAIN_STATES, "real_wage", "value_infected", "welfare_steady_state"} <= set(columns)
    np.testing.assert_allclose(declared[columns], built_in[columns], rtol=1e-8, equal_nan=False)


@pytest.mark.parametrize("seed", range(8))
def test_the_path_is_an_equilibrium_in_plain_loops(seed):
    written = random_economy(seed, discount=0.9)
    scenario, plain = em.load(written), PlainEconomy(written)
    path = solve_path(Economy(scenario))
    cells = [(*kind, group, city) for kind, group, city in product(plain.kinds, plain.groups, plain.cities)]

    def by_cell(array):
        return {cell: array[scenario.disease.stages_of(cell[0])[cell[1]], *cell[2:]] for cell in cells}

    for tick in (0, 1, 5, 30):
        people, moves, values = (by_cell(each) for each in (path.people[tick], path.chances(tick), path.values[tick]))
        expected = plain.tick(people, moves, by_cell(path.values[tick + 1]))
        for ours, theirs in zip((by_cell(path.people[tick + 1]), moves, values), expected, strict=True):
            np.testing.assert_allclose([*ours.values()], [*theirs.values()], rtol=1e-9, atol=1e-10)


@pytest.mark.parametrize(("time", "error"), [("discrete", 1e-11), ("continuous", 1e-7)])
@pytest.mark.parametrize(("seed", "doses"), [(0, 10), (1, 2000), (2, 0), (3, 1e12)])
def test_people_foresee_the_path_that_the_engine_follows(seed, doses, time, error):
    written = random_economy(seed, time, ticks=8, discount=0.3)
    written["migration"]["horizon"] = 35
    written["disease"]["transitions"][-1]["people"] = doses  # the larger ones run out of people
    scenario = em.load(written)
    result, path = em.run(scenario, engine="meanfield"), solve_path(Economy(scenario))
    for name in scenario.disease.columns:
        foreseen = path.counts[:9, scenario.disease.stages_of(name)].sum(axis=1).swapaxes(1, 2)
        np.testing.assert_allclose(result.counts[name], foreseen.ravel(), rtol=error, atol=1000 * error)


def test_in_continuous_time_people_expect_the_exponential_of_the_rates_on_arrival():
    written = declared_twin(em.load(uneven(3, ticks=1), {"trade": None, "migration.discount": 0.8}))
    written["disease"]["time"] = "continuous"
    for way in written["disease"]["transitions"]:
        way["rate"] = way.pop("chance")
    result, rates, living = em.run(written, engine="meanfield"), em.rates(written), PLAIN_STATES[:3]
    moves = np.array([rate_matrix(rates, state, ["c0", "c1", "c2"]) for state in living])
    moves += (1 - moves.sum(axis=2, keepdims=True)) * np.eye(3)
    arrived = np.einsum("si,sij->js", [paths(result, state)[0, 0] for state in living], moves)
    later, ahead = np.array([paths(result, f"value_{state}")[0, 1] for state in living]).T, []
    for city, people, values in zip(written["cities"], arrived, later, strict=True):
        risk, cure = city["transmission"] * 0.7 * people[1] / people.sum(), city["recovery"]
        ahead.append(expm(np.array([[-risk, risk, 0], [0, -cure - 0.02, cure], [0, 0, 0]])) @ values)
    costs = np.log(uneven(3)["migration"]["cost"]) * (1 - np.eye(3))
    np.testing.assert_allclose(moves, softmax(0.8 / 1.5 * np.array(ahead).T[:, None] - costs, axis=2), rtol=1e-9)


def test_without_trade_a_lone_city_has_the_values_of_an_annuity():
    disease = {"kind": "sird", "transmission": 0, "recovery": 0.2, "death": 0.05, "contact": 0.5}
    migration = {"rule": "forward-logit", "dispersion": 2, "discount": 0.9}
    city = {"name": "a", "population": 100, "infected": 10, "productivity": 3}
    first = follow({"ticks": 3, "disease": disease, "migration": migration, "cities": [city]}).iloc[0]
    ill = (1.5 + 0.9 * 0.2 * 30) / (1 - 0.9 * 0.75)
    assert [first.real_wage, first.output, first.value_recovered, first.value_infected] == pytest.approx(
        [3, 285, 30, ill]
    )


def test_without_trade_the_real_wage_is_the_productivity_in_force():
    changes = {"trade": None, "interventions": [{"start": 2, "cities": ["c1"], "set": {"productivity": 9}}]}
    counts, given = follow(uneven(ticks=2), changes), [city["productivity"] for city in uneven()["cities"]]
    np.testing.assert_allclose(counts.real_wage, [*given, *given, given[0], 9, *given[2:]])
    shares = em.steady_state(em.load(uneven(), {"trade": None})).migration_shares()
    hats = follow(uneven(ticks=2), changes | {"migration.cost": None, "migration.shares": shares})
    np.testing.assert_allclose(hats[[*PLAIN_STATES, "value_infected"]], counts[[*PLAIN_STATES, "value_infected"]], 1e-9)


def latent(changes=None):
    moving = {
        "rule": "forward-logit",
        "cost": 300,
        "dispersion": 1,
        "discount": 0.9,
        "acts_as": {"exposed": "susceptible"},
    }
    return em.load("seir-hospital", {"ticks": 10, "cities.city.exposed": 8000, "migration": moving} | (changes or {}))


def test_those_who_do_not_know_move_as_the_susceptible_do_and_are_worse_off_for_it():
    costs = {"interventions": [{"states": ["susceptible"], "cities": ["town"], "scale": {"cost": 2}}]}
    rates = em.rates(latent(costs)).groupby("state").rate.apply(list)
    assert rates["exposed"] == rates["exposed#2"] == rates["susceptible"] != rates["recovered"]
    one_case = {"cities.city.exposed": 1e-6, "disease.r0": 0.5, "cities.town.severe_share": 1}
    blind, knowing = (follow(latent(one_case | each)) for each in ({}, {"migration.acts_as": None}))
    assert (blind.value_exposed < knowing.value_exposed - 1e-5).all()


@pytest.mark.parametrize("time", ["discrete", "continuous"])
@pytest.mark.parametrize("engine", ["agents", "counts", "meanfield"])
def test_every_engine_keeps_its_people_and_resumes(engine, time, tmp_path):
    scenario, options = (
        em.load(random_economy(2, time, 4, 0.3), {"migration.replan": 3, "migration.horizon": 30}),
        {"engine": engine, "seed": 5},
    )
    whole = em.run(scenario, replications=2, **options)
    em.run(scenario, replications=1, out=tmp_path, **options)
    assert em.run(scenario, replications=2, out=tmp_path, resume=True, **options).counts.equals(whole.counts)
    totals = whole.counts.groupby(["replication", "tick"])[list(scenario.disease.columns)].sum().sum(axis=1)
    np.testing.assert_allclose(totals, scenario.population)


def test_the_dead_who_transmit_are_foreseen():
    scenario = latent({"disease.r0": None, "disease.transitions.0.by": {"infected": 0.2, "dead": 5}, "ticks": 30})
    counts, path = follow(scenario), solve_path(Economy(scenario))
    np.testing.assert_allclose(counts.susceptible, path.people[:31, 0].ravel(), rtol=1e-10)


def test_doubling_the_horizon_changes_nothing_when_immunity_wanes():
    written = latent().to_dict()
    written["disease"]["transitions"].append({"from": "recovered", "to": "susceptible", "chance": 0.002})
    doubled = {"migration.horizon": 2 * solve_path(Economy(em.load(written))).horizon}
    np.testing.assert_allclose(follow(written).value_susceptible, follow(written, doubled).value_susceptible, 1e-10)
    with pytest.raises(em.SolverError, match="has not come to rest"):
        em.steady_state(written)


def test_r0_the_steady_state_and_games_take_a_declared_disease():
    scenario = em.load(uneven(3))
    twin = declared_twin(scenario)
    assert em.reproduction_numbers(twin).next_generation == pytest.approx(
        em.reproduction_numbers(scenario).next_generation
    )
    np.testing.assert_allclose(*(em.steady_state(each).table.iloc[:, 1:] for each in (twin, scenario)), rtol=1e-9)
    ours, theirs = (em.policy_game(each, players=["c0"], levels=[0, 0.7]).payoffs[1::2] for each in (twin, scenario))
    np.testing.assert_allclose(ours.welfare, theirs.welfare, rtol=1e-9)
    with pytest.raises(em.InputError, match=r"parameters\.contact: missing"):
        em.policy_game(latent())


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"trade.labour": {"exposed": "onset - 1"}}, "trade.labour.exposed: .* 0 or more"),
        ({"trade.labour": {"ill": 0}}, "trade.labour: unknown state 'ill'"),
        ({"migration.travellers": ["susceptible"]}, "Name both there, or neither"),
        ({"migration.return_rate": 0.1}, "choose a city in which to live and work"),
    ],
)
def test_what_has_no_meaning_is_refused(changes, message):
    with pytest.raises(em.InputError, match=message):
        latent({"trade": {"cost": 2, "elasticity": 3, "substitution": 2}} | changes)


def test_what_has_no_effect_gets_a_note():
    notes = " ".join(latent({"interventions": [{"states": ["exposed"], "scale": {"cost": 2}}]}).notes)
    assert "preferences.utility.dead has no effect" in notes
    assert "scale.cost has no effect: migration.acts_as" in notes


def test_a_rate_too_fast_to_follow_is_named():
    written = random_economy(1, "continuous")
    written["disease"]["transitions"][1]["rate"] = 1e7
    with pytest.raises(em.SolverError, match="a rate is too fast"):
        em.rates(written)
