"""The predicted spread: against exact results, a plain version, and replications."""

import numpy as np
import pytest
from helpers import paths, towns

import epimigrate as em
from epimigrate.tick.model import Model

RUNS = 2000
# An SD of 2,000 normal runs has a standard error of 1.6%. This is five, so 1,000 comparisons fail once in 1,500 seeds.
LUCK = 0.08


def grid(predicted, state, column="sd"):
    """Give [tick, city]."""
    return predicted.table[predicted.table.state == state][column].to_numpy().reshape(predicted.scenario.ticks + 1, -1)


def town(ticks, disease, population=100_000, **start):
    return {"ticks": ticks, "disease": disease, "cities": [{"name": "a", "population": population, **start}]}


def test_independent_people_have_binomial_spread():
    scenario = towns(disease={"kind": "sird", "transmission": 0, "recovery": 0.1, "death": 0.05})
    predicted, ticks = em.theory(scenario), np.arange(9)
    at_home = 1 / 3 + 2 / 3 * 0.97**ticks
    for state, city, chance in [
        ("infected", 0, 0.85**ticks * at_home),
        ("infected", 1, 0.85**ticks * (1 - at_home) / 2),
    ]:
        assert grid(predicted, state)[:, city] == pytest.approx(np.sqrt(30 * chance * (1 - chance)), rel=1e-5, abs=1e-6)
    dying = (1 - 0.85**8) / 3
    assert predicted.outcomes.set_index("outcome").sd["deaths"] == pytest.approx(np.sqrt(30 * dying * (1 - dying)))


@pytest.mark.parametrize("size", [10**4, 10**12])
def test_one_city_matches_the_equations_written_out(size):
    beta, gamma = 0.4, 0.15
    predicted = em.theory(
        town(60, {"kind": "sird", "transmission": beta, "recovery": gamma}, size, infected=size // 100)
    )
    s, i, covariance = 0.99 * size, 0.01 * size, np.zeros((2, 2))
    for tick in range(1, 61):
        chance = beta * i / size
        jacobian = np.array([[1 - chance, -beta * s / size], [chance, 1 + beta * s / size - gamma]])
        noise = s * chance * (1 - chance) * np.array([[1, -1], [-1, 1]]) + np.diag([0, i * gamma * (1 - gamma)])
        covariance = jacobian @ covariance @ jacobian.T + noise
        s, i = s * (1 - chance), i * (1 - gamma) + s * chance
        found = [grid(predicted, state)[tick, 0] for state in ("susceptible", "infected")]
        assert found == pytest.approx(np.sqrt(np.diag(covariance)), rel=1e-4)
    assert predicted.outcomes.sd[0] == pytest.approx(np.sqrt(covariance[0, 0]), rel=1e-4)


def test_a_quota_is_exact_but_for_its_fraction():
    disease = {"kind": "sird", "transmission": 0, "recovery": 0, "doses": 50, "imported": 2.25}
    predicted = em.theory(town(12, disease))
    assert grid(predicted, "recovered").max() < 1e-3
    assert grid(predicted, "infected")[:, 0] == pytest.approx(np.sqrt(np.arange(13) * 0.25 * 0.75), abs=1e-4)


def seeded(name, state, ticks, changes=None):
    written = em.load(name, {"scale": 10, "ticks": ticks} | (changes or {})).to_dict()
    for number, city in enumerate(written["cities"]):
        city[state] = city["population"] * (0.01 if number else 0.05)
    return em.load(written)


POPULATION = {
    "groups": [{"name": "young", "share": 0.7}, {"name": "old", "share": 0.3, "frailty": 3, "mobility": 0.5}],
    "contacts": {"all": [[1.2, 0.2], [0.47, 0.6]]},
    "commuting": {"share": 0.05, "time_away": 0.3},
    "interventions": [{"start": 5, "end": 9, "scale": {"all": 0.5}}],
}
CHOOSING = {
    "migration.rule": "logit",
    "migration.dispersion": 0.2,
    "preferences": {"health_weight": 1, "utility": {"infected": 0}, "lookahead": 10},
}
CASES = {
    "laissez-faire": lambda: em.load("three-cities", {"scale": 10, "ticks": 12}),
    "stages, homes, groups and commuters": lambda: seeded("seir-hospital", "infected", 12, POPULATION),
    "doses": lambda: seeded("waning-vaccine", "infected", 30),
    "continuous": lambda: seeded("sir", "infected", 12, {"disease.substeps": 5}),
    "continuous choices": lambda: seeded("sir", "infected", 10, CHOOSING | {"disease.substeps": 3}),
    "continuous doses": lambda: em.load(
        "two-patch", {"ticks": 3, "disease.substeps": 9, "cities.Germany.exposed": 10**5}
    ),
    "testing": lambda: towns(
        scale=300, disease={"kind": "sird", "transmission": 0.3, "recovery": 0.1, "testing": 0.3, "contact": 0.2}
    ),
    "traits": lambda: towns(
        scale=300, traits={"infectiousness": {"distribution": "discrete", "values": [0.1, 10], "shares": [0.9, 0.1]}}
    ),
    "sis": lambda: towns(scale=300, disease={"kind": "sis", "transmission": 0.3, "recovery": 0.1, "imported": 1}),
}


@pytest.mark.parametrize("name", CASES)
def test_prediction_matches_replications(name):
    scenario = em.load(CASES[name]())
    predicted, runs = em.theory(scenario), em.run(scenario, engine="counts", replications=RUNS, seed=1)
    path = em.run(scenario, engine="meanfield")
    for state in predicted.table.state.unique():
        assert grid(predicted, state, "mean") == pytest.approx(paths(path, state)[0], rel=1e-9, abs=1e-9)
        measured = paths(runs, state).std(axis=0)
        assert grid(predicted, state)[measured > 3] == pytest.approx(measured[measured > 3], rel=LUCK)
    for row in predicted.outcomes.itertuples():
        assert row.mean == pytest.approx(path.outcomes[row.outcome][0])
        assert row.sd == pytest.approx(runs.outcomes[row.outcome].std(), rel=LUCK, abs=1e-3)


@pytest.mark.parametrize("scale", [1, 1000])
def test_the_peak_allows_for_runs_that_peak_at_other_ticks(scale):
    disease = {"kind": "sird", "transmission": 0.9, "recovery": 0.4}
    scenario = town(24, disease, 10**6, infected=100) | {"scale": scale}
    measured = em.run(scenario, engine="counts", replications=RUNS, seed=1).outcomes.peak_infected.std()
    assert em.theory(scenario).outcomes.sd.iloc[-1] == pytest.approx(measured, rel=LUCK)


def test_fixed_choices_are_those_of_people_who_keep_the_mean_fields_rates():
    scenario = em.load("three-cities", {"scale": 10, "ticks": 12, "preferences.health_weight": 1000})
    planned = []

    class Noting(em.Rule):
        def moves(self, now):
            planned.append(chooser.moves(now).rates)
            return em.Moves(planned[-1])

    class Keeping(em.Rule):
        def moves(self, now):
            return em.Moves(planned[now.tick])

    chooser = Model(scenario).rule
    em.run(scenario, engine="meanfield", rule=Noting)
    cases = em.theory(scenario).outcomes.iloc[0]
    for rule, sd in [(None, cases.sd), (Keeping, cases.sd_fixed_choices)]:
        runs = em.run(scenario, engine="counts", replications=RUNS, seed=1, rule=rule)
        assert sd == pytest.approx(runs.outcomes.cases.std(), rel=LUCK)
    assert abs(cases.sd / cases.sd_fixed_choices - 1) > 2 * LUCK


def test_spread_grows_as_the_root_of_the_population():
    small, large = (em.theory(em.load("outbreak", {"scale": scale, "ticks": 70})) for scale in (1, 10_000))
    assert large.table.sd.to_numpy() == pytest.approx(100 * small.table.sd.to_numpy(), rel=2e-3, abs=1e-3)
