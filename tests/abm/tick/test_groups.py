import numpy as np
import pandas as pd
import pytest
from helpers import paths, rate_matrix
from worlds import one_city

import epimigrate as em

CITIES = ["focus", "large", "small"]
AGES = [
    {"name": "young", "infectiousness": 1.3, "frailty": 0.2, "bed_need": 0.3, "mobility": 1.5, "fee_factor": 0.05},
    {
        "name": "old",
        "share": {"focus": 0.2, "large": 0.3, "small": 0.6},
        **{"susceptibility": 1.4, "frailty": 5, "bed_need": 2, "health_weight": 150, "death_utility": -20},
    },
]


@pytest.mark.parametrize("rule", ["natural", "laissez-faire", "logit"])
def test_identical_groups_change_nothing(rule):
    whole = em.load("three-cities", {"migration.rule": rule, "disease.doses": 25})
    groups = [
        {"name": "a", "share": {"focus": 0.1, "large": 0.7, "small": 0}},
        {"name": "b", "share": 0.25},
        {"name": "c"},
    ]
    one, split = (em.run(scenario, engine="meanfield") for scenario in (whole, em.load(whole, {"groups": groups})))
    for column in ("susceptible", "infected", "recovered", "dead", "new_infections", "welfare"):
        np.testing.assert_allclose(paths(split, column), paths(one, column), rtol=1e-9, atol=1e-9)


def test_each_group_best_responds_to_the_joint_load():
    scenario = em.load("three-cities", {"groups": AGES, "migration.fee": 3000})
    table = em.rates(scenario)
    rates = np.array([rate_matrix(table[table.group == name], "infected", CITIES) for name in ("young", "old")])
    old = np.array([0.2, 0.3, 0.6])
    infected = np.array([1 - old, old]) * [3000, 2000, 80]
    arrived = infected * (1 - rates.sum(axis=2)) + np.einsum("gi,gij->gj", infected, rates)
    load = [0.3, 2] @ arrived / [1000, 3000, 100]
    for group, (frailty, weight, death_utility, natural, fee) in enumerate(
        [(0.2, 100, -10, 0.15, 150), (5, 150, -20, 0.1, 3000)]
    ):
        r, q = frailty * (0.0008 + 0.0005 * load), np.maximum(0.04 - 0.01 * load, 0)
        value = weight * ((1 - q - r) * 0.5 + q + r * death_utility)
        np.testing.assert_allclose(rates[group], (natural + (value - value[:, None]) / (2 * fee)) * (1 - np.eye(3)))


def test_multipliers_act_on_their_own_group():
    groups = [{"name": "a", "share": 0.25, "susceptibility": 2, "frailty": 3}, {"name": "b", "infectiousness": 0}]
    world = one_city(1000, 200, 1, transmission=0.5, recovery=0.1, death=0.01) | {"groups": groups}
    after = em.run(world, engine="meanfield").counts.query("tick == 1")
    assert after.group.tolist() == ["a", "b"]
    assert after.new_infections.tolist() == pytest.approx([200 * 2 * 0.5 * 0.05, 600 * 0.5 * 0.05])
    assert after.dead.tolist() == pytest.approx([50 * 0.03, 150 * 0.01])


@pytest.mark.parametrize("engine", ["agents", "counts"])
def test_stochastic_engines_keep_groups_whole_and_follow_the_mean_field(engine):
    """Six means within 5 standard errors: a false alarm in about 1e-4 of seeds."""
    scenario = em.load("three-cities", {"groups": AGES, "ticks": 6})
    drawn = em.run(scenario, engine=engine, replications=60, seed=1).counts
    drawn["everyone"] = drawn[["susceptible", "infected", "recovered", "dead"]].sum(axis=1)
    assert set(drawn.groupby(["replication", "tick", "group"], observed=True).everyone.sum()) == {19_000, 11_000}
    infected = drawn.query("tick == 6").infected.to_numpy().reshape(60, 6)
    expected = em.run(scenario, engine="meanfield").counts.query("tick == 6").infected.to_numpy()
    assert (abs(infected.mean(axis=0) - expected) < 5 * infected.std(axis=0) / np.sqrt(60)).all()


def test_shares_can_come_from_a_table():
    table = pd.DataFrame({"town": CITIES[::-1], "over 65": [0.6, 0.3, 0.2]})
    share = {"file": table, "columns": {"name": "town", "share": "over 65"}}
    from_table = em.load("three-cities", {"groups": AGES, "groups.old.share": share})
    assert from_table.to_dict() == em.load("three-cities", {"groups": AGES}).to_dict()


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"groups.young.share": 0.5}, r"the shares sum to 0\.7 in 'focus'"),
        ({"groups.old.share": None}, r"Only one group may leave it out"),
        ({"groups.old.share": 1.5}, r"groups\.old\.share: must be at most 1"),
        ({"groups.old.share.smal": 0.1}, r"unknown city 'smal'\. Did you mean 'small'"),
        ({"groups.old.share.small": None}, r"there is none for 'small'"),
        ({"groups.old.name": "young"}, r"duplicate name 'young'"),
        ({"groups.old.fraility": 2}, r"groups\.old\.fraility: unknown key\. Did you mean 'frailty'"),
        ({"groups.young.mobility": 6}, r"sum to 1\.2 for its most mobile people"),
    ],
)
def test_bad_groups_are_named(overrides, message):
    with pytest.raises(em.InputError, match=message):
        em.load("three-cities", {"groups": AGES} | overrides)
