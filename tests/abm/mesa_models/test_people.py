"""The tables follow what people really did."""

from collections import Counter

import pandas as pd
import pytest
from helpers import paths

import epimigrate as em

SMALL = {"scale": 0.005, "ticks": 5, "cities.port.infected": 8000}
SPREAD = {"distribution": "gamma", "cv": 1.0}
MIXED = {
    "groups": [{"name": "young", "share": 0.7}, {"name": "old", "share": 0.3}],
    "traits": {"infectiousness": SPREAD, "health_weight": SPREAD, "bins": 2},
    "disease.doses": 1000,
}
SEIR = {"scale": 2e-6, "ticks": 3, "cities.Germany.exposed": 10**7, "disease.substeps": 4}


def finished(person, overrides=None, **options):
    model = em.PersonModel("outbreak", SMALL | (overrides or {}), person=person, seed=1, **options)
    model.run_model()
    return model


class Wanderer(em.Person):
    """Does everything that the scenario would not, by every means, and keeps a diary."""

    def __init__(self, model):
        super().__init__(model)
        self.moves, self.infections = [], []

    def choose_city(self, chances):
        city = self.random.choice(self.model.cities) if self.random.random() < 0.2 else super().choose_city(chances)
        return self.note_move(city)

    def next_state(self, chances):
        state = self.random.choice(self.model.states) if self.random.random() < 0.05 else super().next_state(chances)
        return self.note_change(state)

    def step(self):
        if self.random.random() < 0.05:
            self.city = self.note_move(self.random.choice(self.model.cities), ended=1)
            self.state = self.note_change("infected", ended=1)

    def note_move(self, city, ended=0):
        if city != self.city:
            self.moves.append((self.model.tick + 1 - ended, self.state, self.city, city))
        return city

    def note_change(self, state, ended=0):
        if state in ("exposed", "infected") and self.state not in ("exposed", "infected"):
            self.infections.append((self.model.tick + 1 - ended, self.city))
        return state


def tally(table, keys, column):
    return {key: people for key, people in table.groupby(keys, observed=True)[column].sum().items() if people}


@pytest.mark.parametrize(
    "scenario",
    [
        ("outbreak", SMALL),
        ("outbreak", SMALL | MIXED),
        ("outbreak", SMALL | {"migration.natural_rate": 0}),
        ("two-patch", SEIR),
        ("sorting", {"scale": 0.002, "ticks": 4, "migration.cost": 0.01}),
        ("three-regions", {"scale": 0.01, "ticks": 4, "migration.replan": 1}),
    ],
    ids=["plain", "mixed", "no routes", "seir", "sorting", "forward-logit"],
)
def test_every_table_agrees_with_peoples_diaries(scenario, tmp_path):
    reporters = {"city": "city", "state": "state"}
    model = em.PersonModel(*scenario, person=Wanderer, seed=2, flows=True, agent_reporters=reporters)
    model.run_model()
    model.result().save(tmp_path / "out")
    result, seen = em.read(tmp_path / "out"), model.datacollector.get_agent_vars_dataframe().reset_index()
    for state in model.states:
        there = seen[seen.state == state]
        assert tally(result.counts, ["tick", "city"], state) == Counter(zip(there.Step, there.city, strict=True))
    moves = Counter(move for person in model.agents for move in person.moves)
    assert moves and tally(result.flows, ["tick", "state", "origin", "destination"], "people") == moves
    assert not result.flows.drop(columns="people").duplicated().any()
    infections = Counter(case for person in model.agents for case in person.infections)
    assert infections and tally(result.counts, ["tick", "city"], "new_infections") == infections
    with pytest.raises(em.InputError, match=r"Wanderer.*Make that PersonModel again"):
        em.run(tmp_path / "out")


def test_the_disease_sees_where_people_went_and_what_they_carry():
    class Exile(em.Person):
        def choose_city(self, chances):
            return "highland" if self.state == "infected" else self.city  # no route leads there from the port

    infections = paths(finished(Exile, MIXED | {"ticks": 1, "disease.transmission": 2}).result(), "new_infections")
    assert infections[0, 1, :4].sum() == 0 and infections[0, 1, 4] > 0


def test_lower_chances_spare_some_of_the_same_people():
    class Masked(em.Person):
        def next_state(self, chances):
            if "infected" in chances:
                chances["infected"] *= 0.5
            return super().next_state(chances)

    def ill(person):
        model = finished(person, {"ticks": 1, "disease.transmission": 3})
        return {agent.number for agent in model.agents if agent.state == "infected" and agent.number < 160}  # once well

    masked, bare = ill(Masked), ill(em.Person)
    assert masked < bare and len(masked) > 0


def test_a_dose_is_a_certainty_that_can_be_halved_fairly():
    class Hesitant(em.Person):
        def next_state(self, chances):
            return super().next_state({state: chance / 2 for state, chance in chances.items()})

    overrides = {"ticks": 1, "scale": 0.05, "cities.port.infected": 0, "disease.doses": 4000}
    assert finished(em.Person, overrides).count("recovered") == 1000
    assert abs(finished(Hesitant, overrides).count("recovered") - 500) < 4 * 15.9  # fails 1 seed in 16,000


def test_changes_at_birth_are_the_start_and_changes_between_steps_count_in_the_next():
    class Immune(em.Person):
        def __init__(self, model):
            super().__init__(model)
            if self.city == "resort":
                self.state = "recovered"

    model = em.PersonModel("outbreak", SMALL | {"disease.transmission": 0}, person=Immune, seed=1)
    assert model.counts.loc["resort", "recovered"] == 100
    for person in model.agents.select(lambda person: person.city == "highland"):
        person.state = "infected"
    assert model.count("infected", city="highland") == 50
    model.step()
    assert paths(model.result(), "new_infections")[0].tolist() == [[0] * 5, [0, 0, 0, 0, 50]]


def test_everyone_in_a_draw_sees_the_same_counts():
    seen = set()

    class Onlooker(em.Person):
        def choose_city(self, chances):
            seen.add(self.model.count(city="highland"))
            return "highland"

    assert finished(Onlooker, {"ticks": 1}).count(city="highland") == 950 and seen == {50}


def test_people_know_their_group_and_traits():
    model = em.PersonModel("outbreak", SMALL | MIXED, seed=1, histories=950)
    people = pd.DataFrame([{"agent": one.number, "group": one.group, **one.traits} for one in model.agents])
    assert people.to_numpy().tolist() == model.result().histories[people.columns].to_numpy().tolist()


def test_health_is_asked_in_every_sub_step_and_step_once_a_tick():
    calls = Counter()

    class Timer(em.Person):
        def next_state(self, chances):
            calls["next_state"] += self.number == 0
            return self.state

        def step(self):
            calls["step"] += self.number == 0

    em.PersonModel("two-patch", SEIR | {"cities.doses": 0}, person=Timer, seed=1).step()
    assert calls == {"next_state": 4, "step": 1}


@pytest.mark.parametrize(
    ("method", "body", "message"),
    [
        ("choose_city", lambda self, chances: "capitol", "capital"),
        ("choose_city", lambda self, chances: None, "returns self.city"),
        ("next_state", lambda self, chances: "exposed", "cannot be 'exposed'"),
        ("next_state", lambda self, chances: self.draw({"dead": float("nan")}), "0 or more"),
        ("step", lambda self: self.draw({"dead": 0.1}), "self.random"),
        ("step", lambda self: self.remove(), "dead"),
        ("step", lambda self: em.Person(self.model), "cannot be added"),
        ("step", lambda self: (setattr(self, "state", "dead"), setattr(self, "city", "resort")), "do not move"),
    ],
)
def test_a_slip_gets_a_clear_error_and_keeps_the_ticks_before_it(method, body, message):
    model = em.PersonModel("outbreak", SMALL, person=type("Slip", (em.Person,), {method: body}), seed=1)
    with pytest.raises(em.InputError, match=message):
        model.step()
    assert model.result().counts.tick.max() == 0
