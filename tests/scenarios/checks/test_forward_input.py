import pytest
from economies import uneven

import epimigrate as em
from epimigrate.rules.forward import fixed_point

ONE_PAIR = {"origin": ["one"], "destination": ["two"], "value": [0.5]}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"migration.discount": 1}, "migration.discount: must be below 1"),
        ({"migration.discount": None}, "migration.discount: missing"),
        ({"trade.substitution": 3.961}, "Raise trade.elasticity, or lower trade.substitution"),
        ({"disease.testing": 0.5, "migration.acts_as": {"untested_infected": "susceptible"}}, "what they believe"),
        ({"migration.acts_as": {"infected": "susceptible"}, "migration.travellers": ["infected"]}, "Name both there"),
        ({"trade.elasticity": None}, "trade.elasticity: this key is missing"),
        ({"trade.cost": 0}, "trade.cost: must be a finite number above 0"),
        ({"trade.cost": [[1, 2, 2], [0, 1, 2], [2, 2, 1]]}, "trade.cost: must be above 0, not 0 from 'two' to 'one'"),
        ({"trade.cost": ONE_PAIR}, "trade.cost: there is none from 'one' to 'three'"),
        ({"trade.shares": 0.1}, "trade.shares: observed shares stand in"),
        ({"trade.cost": None, "trade.shares": 0.5}, "leaves no home share"),
        ({"trade.cost": None, "trade.shares": ONE_PAIR}, "trade cannot balance"),
        ({"migration.cost": 0}, "migration.cost: must be above 0"),
        ({"migration.cost": -1}, "migration.cost: must be"),
        ({"migration.cost": None}, "migration.cost: missing"),
        ({"migration.cost": None, "migration.shares": 0.6}, "nobody stays"),
        ({"migration.horizon": 40}, "migration.horizon: 40 does not pass"),
        ({"migration.replan": 0}, "migration.replan: must be 1 or more"),
        ({"equations": "paper"}, "equations: rule 'forward-logit' needs probabilities"),
        ({"interventions": [{"scale": {"dispersion": 2}}]}, "dispersion is the unit"),
        ({"interventions": [{"set": {"cost": 0}}]}, "takes cost to 0"),
        ({"disease.testing": 1.5}, "disease.testing: must be at most 1"),
        ({"disease.testing": 0.5, "migration.travellers": ["untested_infected"]}, "tell the untested apart"),
    ],
)
def test_bad_keys_are_named(changes, message):
    with pytest.raises(em.InputError, match=message):
        em.load("three-regions", changes)


def test_testing_needs_a_rule_that_knows_of_it():
    with pytest.raises(em.InputError, match="everyone knows their state"):
        em.load("three-cities", {"disease.testing": 0.5})


def test_a_missing_column_is_named(tmp_path):
    (tmp_path / "costs.csv").write_text("origin,destination\none,two\n")
    with pytest.raises(em.InputError, match=r"trade\.cost.*value"):
        em.load("three-regions", {"trade.cost": {"file": str(tmp_path / "costs.csv")}})


def test_a_short_horizon_names_one_that_works():
    with pytest.raises(em.SolverError, match=r"migration\.horizon: at tick 30") as error:
        em.rates(em.load(uneven(), {"migration.horizon": 30}))
    advised = int(str(error.value).split("about ")[1].split(", or")[0].replace(",", ""))
    assert len(em.rates(em.load(uneven(), {"migration.horizon": advised}))) == 36


def test_a_path_that_does_not_converge_raises(monkeypatch):
    monkeypatch.setattr(fixed_point, "_MOST_EVALUATIONS", 20)
    with pytest.raises(em.SolverError, match=r"did not converge.*raise migration\.dispersion"):
        em.rates(em.load(uneven(2, 1), {"migration.dispersion": 0.01}))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: em.policy_game("three-cities"), "needs rule 'forward-logit'"),
        (lambda: em.policy_game("three-regions", players=["one", "tow"]), "'tow' is not in the scenario"),
        (lambda: em.policy_game("three-regions", players=2), "'2' is not in the scenario"),
        (lambda: em.policy_game("three-regions", players=["one", "one"]), "each only once"),
        (lambda: em.policy_game("three-regions", levels=[0, 2]), "levels: give at least two"),
        (lambda: em.policy_game("three-regions", levels=5), "levels: give at least two"),
        (lambda: em.policy_game("three-regions", welfare="long"), "welfare: 'long' is not known"),
        (lambda: em.steady_state("three-regions").migration_shares("dead"), "not a state that can move"),
        (lambda: em.reproduction_numbers(em.load("three-regions", {"disease.elasticity": 0.5})), "only where it is 1"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(em.InputError, match=message):
        call()
