import pickle

import mesa
import pandas as pd
import pytest

import epimigrate as em

SMALL = {"scale": 0.005, "ticks": 6, "cities.port.infected": 8000}
GROUPS = {"groups": [{"name": "young", "share": 0.75}, {"name": "old", "share": 0.25}]}
both = pytest.mark.parametrize("kind", ["MesaModel", "PersonModel"])


@both
def test_the_data_collector_agrees_with_the_table(kind):
    reporters = {"port": lambda model: model.count("infected", city="port", group="old")}
    model = getattr(em, kind)("outbreak", SMALL | GROUPS, seed=1, model_reporters=reporters)
    assert isinstance(model, mesa.Model) and isinstance(model.datacollector, mesa.DataCollector)
    model.run_model()
    collected, table = model.datacollector.get_model_vars_dataframe(), model.result().counts
    columns = [*model.states, "new_infections", "welfare"]
    assert collected[columns].to_numpy() == pytest.approx(table.groupby("tick")[columns].sum().to_numpy())
    assert collected.port.tolist() == table.query("city == 'port' and group == 'old'").infected.tolist()
    assert model.counts.to_numpy().tolist() == table.query("tick == 6")[model.counts.columns].to_numpy().tolist()
    assert model.counts.loc[("port", "old"), "infected"] == collected.port.iloc[-1]


def test_a_subclass_may_bring_its_own_collector():
    class Mine(em.MesaModel):
        def __init__(self, rng=None):
            super().__init__("outbreak", SMALL, rng=rng)
            self.datacollector = mesa.DataCollector({"tick": "tick"})

    model = Mine(rng=4)
    model.run_model()
    assert model.datacollector.get_model_vars_dataframe().tick.tolist() == [1, 2, 3, 4, 5, 6]
    assert model.seed == 4 and model.random.random() == Mine(rng=4).random.random()


@both
@pytest.mark.parametrize("ticks", [0, 3])
def test_a_result_partway_is_that_of_a_shorter_run(kind, ticks, tmp_path):
    model = getattr(em, kind)("outbreak", SMALL, flows=True)
    for _ in range(ticks):
        model.step()
    early = model.result()
    model.step()
    early.save(tmp_path / "out")
    pd.testing.assert_frame_equal(em.run(tmp_path / "out").counts, early.counts)
    assert early.plot().axes and f"{ticks} ticks" in str(early.summary())


def test_it_stops_at_the_last_tick():
    model = em.MesaModel("outbreak", SMALL, seed=1)
    model.run_model()
    assert (model.tick, model.steps, model.running) == (6, 6, False)
    model.step()
    assert model.tick == 6 and len(model.datacollector.get_model_vars_dataframe()) == 7


def test_counts_under_testing_are_of_true_states():
    model = em.MesaModel("three-regions", {"disease.testing": 0.3, "ticks": 2}, seed=1)
    model.run_model()
    for state in model.states:
        assert model.count(state) == model.counts[state].sum()
    assert model.count() == 30000 and 0 < model.count("untested_infected") < model.count("infected")


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: em.MesaModel("outbreak", SMALL).count("infcted"), "infected"),
        (lambda: em.MesaModel("outbreak", SMALL).count(city="prt"), "port"),
        (lambda: em.MesaModel("outbreak", SMALL).count(group="old"), "group"),
        (lambda: em.MesaModel("outbreak", seed=1, rng=2), "only one"),
        (lambda: em.MesaModel("outbreak", seed=-1), "whole number"),
        (lambda: em.PersonModel("outbreak", {"scale": 100}), "Lower scale"),
        (lambda: em.PersonModel("three-cities-paper", {"scale": 0.001}), "bounded"),
        (lambda: em.PersonModel("outbreak", person=mesa.Agent), "subclass of Person"),
    ],
)
def test_bad_input_names_its_cure(attempt, message):
    with pytest.raises(em.InputError, match=message):
        attempt()


@pytest.mark.parametrize("kind", [em.MesaModel, em.PersonModel])
@pytest.mark.parametrize("name", ["three-cities", "two-patch", "three-regions", "sorting"])
def test_a_pickled_model_goes_on_as_the_original_does(kind, name):
    scenario = em.load(name, {"ticks": 4})
    model = kind(scenario, {"scale": scenario.spec.scale * 600 / scenario.population}, seed=1)
    model.step()
    twin = pickle.loads(pickle.dumps(model))
    for each in (model, twin):
        each.run_model()
    assert twin.result().counts.equals(model.result().counts)


@pytest.mark.parametrize("error", [ValueError, KeyboardInterrupt])
def test_running_again_after_an_error_does_not_hang(error):
    class Failing(em.Rule):
        def moves(self, now):
            raise error

    model = em.MesaModel("three-cities", rule=Failing)
    with pytest.raises(error):
        model.run_model()
    with pytest.raises(em.InputError, match="Make a new one"):
        model.run_model()
