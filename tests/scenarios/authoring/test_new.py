"""The command `new`, and the natural rates that it falls back on."""

import re
import shlex

import numpy as np
import pytest
from helpers import SHARED, needs_shared, paths, rate_matrix

import epimigrate as em
from epimigrate.cli.main import build_app
from epimigrate.scenarios.bundle import bundled_scenarios

# Three cities on the equator, one and then two degrees apart.
LINE = [
    {"name": name, "population": people, "latitude": 0, "longitude": east}
    for name, people, east in (("a", 1000, 0), ("b", 2000, 1), ("c", 4000, 3))
]


def new(*arguments):
    build_app()(["new", *map(str, arguments)], standalone_mode=False)


def peacetime(natural_rate, cities=LINE):
    disease = {"kind": "sird", "transmission": 0, "recovery": 0}
    return em.load({"ticks": 20, "disease": disease, "migration": {"natural_rate": natural_rate}, "cities": cities})


def people_moving(scenario):
    population = np.array([city.population for city in scenario.spec.cities])
    return rate_matrix(em.rates(scenario), "susceptible", scenario.cities) * population[:, None]


@pytest.mark.parametrize(
    ("model", "pulls"),
    [
        ("gravity", [[0, 2 / 1, 4 / 9], [1 / 1, 0, 4 / 4], [1 / 9, 2 / 4, 0]]),
        ("radiation", [[0, 2 / (1 * 3), 4 / (3 * 7)], [1 / (2 * 3), 0, 4 / (3 * 7)], [1 / (6 * 7), 2 / (4 * 6), 0]]),
    ],
)
def test_models_match_a_calculation_by_hand(model, pulls):
    sent = np.array(pulls) / np.sum(pulls, axis=1, keepdims=True) * [[10], [20], [40]]
    np.testing.assert_allclose(people_moving(peacetime({"model": model, "moving": 0.01})), (sent + sent.T) / 2)


@pytest.mark.parametrize("model", ["gravity", "radiation"])
@pytest.mark.parametrize("seed", range(3))
def test_modelled_rates_keep_populations_constant(model, seed):
    random = np.random.default_rng(seed)
    cities = [
        {"name": index, "population": int(10**size) - 1, "latitude": north, "longitude": east}
        for index, (size, north, east) in enumerate(random.uniform([0, -60, -180], [7, 60, 180], (60, 3)))
    ]
    scenario = peacetime({"model": model, "moving": 0.2, "destinations": 5}, cities)
    people = paths(em.run(scenario, engine="meanfield"), "susceptible")[0]
    np.testing.assert_allclose(people[-1], people[0])
    assert 60 <= len(scenario.routes) <= 2 * 5 * 60


@pytest.mark.parametrize("given", [{"value": [70, 14], "people_per_ticks": 7}, {"value": [0.01, 0.001]}])
def test_observed_flows_balance_to_their_mean(given):
    scenario = peacetime({"origin": ["a", "b"], "destination": ["b", "a"], "balance": True} | given)
    np.testing.assert_allclose(people_moving(em.load(scenario.to_dict())), [[0, 6, 0], [6, 0, 0], [0, 0, 0]])


def test_a_city_without_coordinates_is_named():
    with pytest.raises(em.InputError, match=r"cities\.d: the gravity model needs its latitude"):
        peacetime({"model": "gravity", "moving": 0.1}, [*LINE, {"name": "d", "population": 1}])


@pytest.mark.parametrize("template", bundled_scenarios())
def test_a_template_is_its_scenario_with_comments(template, tmp_path):
    new(tmp_path / f"{template}.toml", "--template", template)
    assert em.load(tmp_path / f"{template}.toml").to_dict() == em.load(template).to_dict()
    assert (tmp_path / f"{template}.toml").read_text().count("  # ") > 5


def test_a_spreadsheet_becomes_an_epidemic(tmp_path):
    (tmp_path / "towns.csv").write_text('Town;People\nNA;50 000\n"=1+1 ""x""";80 000\n007;20 000\n')
    (tmp_path / "moves.csv").write_text("origin,destination,value\nNA,007,700\n")
    columns = ["--column", "name=Town", "--column", "population=People"]
    new(tmp_path / "deep" / "mine.toml", "--table", tmp_path / "towns.csv", *columns)
    result = em.run(tmp_path / "deep" / "mine.toml", engine="meanfield")
    assert result.scenario.cities == ("NA", '=1+1 "x"', "007")
    assert paths(result, "infected")[0, 0].tolist() == [0, 20, 0]
    assert paths(result, "recovered")[0, -1].min() > 10_000
    flows = ["--flows", tmp_path / "moves.csv", "--people-per-ticks", 7]
    new(tmp_path / "flows.toml", "--table", tmp_path / "towns.csv", *columns, *flows)
    np.testing.assert_allclose(people_moving(em.load(tmp_path / "flows.toml")), [[0, 0, 100], [0, 0, 0], [0, 0, 0]])


def test_real_cities_come_with_their_credit(tmp_path):
    new(tmp_path / "china.toml", "--country", "CN", "--cities", 30)
    cities = em.load(tmp_path / "china.toml").cities
    assert len(cities) == 30
    assert {"Shanghai", "Wuhan"} <= set(cities)
    assert "GeoNames" in (tmp_path / "china.toml").read_text()


@needs_shared
def test_the_german_districts_load_as_found(tmp_path):
    columns = ["--column", "name=[3, 1]", "--column", "population=6"]
    new(tmp_path / "districts.toml", "--table", SHARED / "data" / "as-found" / "kreise.csv", *columns)
    scenario = em.load(tmp_path / "districts.toml")
    assert (len(scenario.cities), scenario.population) == (401, 83_019_213)


def test_nothing_is_written_over_a_file_or_for_bad_input(tmp_path):
    (tmp_path / "mine.toml").write_text("precious")
    with pytest.raises(em.InputError, match="already exists"):
        new(tmp_path / "mine.toml")
    with pytest.raises(em.InputError, match="must be 0 or more"):
        new(tmp_path / "mine.toml", "--overwrite", "--set", "disease.death=-1")
    assert (tmp_path / "mine.toml").read_text() == "precious"


@pytest.mark.parametrize(
    ("table", "people"),
    [
        ("name,population\nA,48213\nB,17650\nC,92407\nAll of them,158270\n", 158_270),
        ("name,populaton\nA,48213\nB,17650\n", 65_863),
        ("name;population\nA;48.213\nB;17.650\n", 65_863),
        ("kind,name,population\nregion,R,158270\n" + "town,A,48213\ntown,B,17650\ntown,C,92407\n", 158_270),
        ("name,population\nA,48213\nB,:\nC,92407\nD,17650\nE,158270\n", 158_270),
    ],
)
def test_advice_works_as_typed(tmp_path, table, people):
    (tmp_path / "towns.csv").write_text(table)
    line = [tmp_path / "mine.toml", "--table", tmp_path / "towns.csv"]
    for _ in range(3):
        try:
            new(*line)
            break
        except em.InputError as error:
            line += shlex.split(re.search(r'--(set|column) ("[^"]*"|\S*[^\s.,])', str(error))[0])
    assert em.load(tmp_path / "mine.toml").population == people


def test_too_many_towns_for_every_pair_still_run(tmp_path, capsys):
    rows = "".join(f"Town {rank},{200 + 900_000 // rank}\n" for rank in range(1, 3201))
    (tmp_path / "towns.csv").write_text("name,population\n" + rows)
    new(tmp_path / "mine.toml", "--table", tmp_path / "towns.csv")
    assert "among 30 destinations" in capsys.readouterr().out
    fewer = em.load(tmp_path / "mine.toml", {"migration.natural_rate.destinations": 5})
    assert 3200 * 5 < len(fewer.routes) <= 3200 * 10


def test_balancing_gives_its_largest_change():
    scenario = peacetime({"origin": ["a", "b"], "destination": ["b", "a"], "value": [0.001, 0.0045], "balance": True})
    assert "from 'a' to 'b', which is 0.005 and was 0.001" in scenario.notes[0]
