"""Loading scenarios, and refusing bad ones."""

import pickle
import runpy

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, SHARED, needs_shared, paths, rate_matrix

import epimigrate as em
from epimigrate.scenarios.bundle import bundled_path, bundled_scenarios
from epimigrate.scenarios.overrides import parse_settings

NAMES = ["focus", "large", "small"]
NATURAL = [[0, 0.1, 0], [0.2, 0, 0.05], [0.01, 0, 0]]
PAIRS = pd.DataFrame(
    [(NAMES[i], NAMES[j], rate) for (i, j), rate in np.ndenumerate(NATURAL) if rate],
    columns=["origin", "destination", "value"],
)

BAD = [
    ({"tick": 3}, r"tick: unknown key\. Did you mean 'ticks'"),
    ({"disease.transmision": 1}, r"disease\.transmision: unknown key\. Did you mean 'transmission'"),
    ({"cities.focus.bed": 1}, r"cities\.focus\.bed: unknown key\. Did you mean 'beds'"),
    ({"migration.rule": "laisez-faire"}, r"migration\.rule: unknown rule .* Did you mean 'laissez-faire'"),
    ({"migration.rule": "teleport"}, r"The choices are: natural, laissez-faire, planner, logit"),
    ({"disease.kind": "sirs"}, r"disease\.kind: unknown disease"),
    ({"equations": "papers"}, r"equations: .* Did you mean 'paper'"),
    ({"disease.recovery": -0.1}, r"disease\.recovery: must be 0 or more, not -0\.1"),
    ({"disease.recovery": 1.5}, r"disease\.recovery: must be at most 1"),
    ({"disease.transmission": float("nan")}, r"disease\.transmission: must be a finite number"),
    ({"disease.transmission": "high"}, r"disease\.transmission: must be a number"),
    ({"disease.transmission": True}, r"disease\.transmission: must be a number"),
    ({"disease.transmission": None}, r"disease\.transmission: missing for 'focus'"),
    ({"cities.small.transmission": -1}, r"cities\.small\.transmission: must be 0 or more"),
    ({"migration.fee": float("inf")}, r"migration\.fee: must be a finite number above 0"),
    ({"migration.fee": 5e-324}, r"migration\.fee: must be a finite number from 1e-100"),
    ({"migration.natural_rate": 5e-324}, r"natural_rate: must be a finite number from 1e-100"),
    ({"cities.small.beds": 5e-324}, r"cities\.small\.beds: .* too near 0"),
    ({"migration.fee": 0}, r"migration\.fee: must be a finite number above 0"),
    ({"migration.fee": None}, r"migration\.fee: missing, and rule 'laissez-faire' needs it"),
    ({"migration.fee": NATURAL}, r"migration\.fee: the route from 'focus' to 'small' has no value"),
    ({"migration.natural_rate": 0.6}, r"natural_rate: the rates out of 'focus' sum to 1\.2, past max_rate = 1"),
    ({"migration.max_rate": 0.1}, r"past max_rate = 0\.1"),
    ({"migration.natural_rate": [[0, 1], [1, 0]]}, r"must have 3 rows of 3 numbers"),
    ({"migration.natural_rate": -np.array(NATURAL)}, r"not -0\.1 from 'focus' to 'large'"),
    ({"migration.natural_rate": [{"origin": "focu", "destination": "small", "value": 0}]}, r"Did you mean 'focus'"),
    ({"migration.natural_rate": {"file": "absent.csv"}}, r"migration\.natural_rate: absent\.csv"),
    ({"migration.travellers": ["dead"]}, r"migration\.travellers: 'dead' is not a state that can move"),
    ({"cities.small.infected": 10_001}, r"cities\.small: 10,001 infected .* more than the population of 10,000"),
    ({"cities.small.population": "many"}, r"cities\.small\.population: must be a number"),
    ({"cities.small.name": "large"}, r"duplicate name 'large'"),
    ({"cities.smal.beds": 1}, r"no entry 'smal'\. Did you mean 'small'"),
    ({"cities.small.beds": None}, r"cities\.small\.beds: missing, and disease\.recovery_crowding needs it"),
    ({"cities.small.exposed": 1}, r"disease 'sird' has no such state"),
    ({"cities": []}, r"cities: there are none"),
    ({"preferences.death_utility": 0.9}, r"preferences\.death_utility: it is above infected_utility"),
    ({"ticks": 100_001}, r"ticks: must be at most 100,000"),
    ({"scale": 0}, r"scale: must be more than 0"),
    ({"scale": 1e12}, r"past the limit of 1e\+15"),
    ({"format": 2}, r"Upgrade epimigrate"),
    ({"cities": [{"name": index, "population": 1, "beds": 1} for index in range(4000)]}, r"routes, past the limit"),
    ({"cities": [{}] * 50_001}, r"past the limit of 50,000"),
]


@pytest.mark.parametrize(("overrides", "message"), BAD, ids=[message[:40] for _, message in BAD])
def test_bad_input_names_its_file_key_and_cure(overrides, message):
    with pytest.raises(em.InputError, match=f"^three-cities: .*{message}"):
        em.load("three-cities", overrides)


def test_unknown_scenario_suggests_a_bundled_one():
    with pytest.raises(em.InputError, match="Did you mean 'outbreak'"):
        em.load("outbrake")


def test_broken_toml_names_its_line(tmp_path):
    (tmp_path / "broken.toml").write_text("ticks = 3\nname = oops\n")
    with pytest.raises(em.InputError, match=r"broken\.toml: this is not valid TOML.*line 2"):
        em.load(tmp_path / "broken.toml")


def test_oversized_file_is_refused(tmp_path):
    (tmp_path / "big.toml").write_bytes(b"#" * (16 * 2**20 + 1))
    with pytest.raises(em.InputError, match=r"big\.toml.*16"):
        em.load(tmp_path / "big.toml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_by_notepad_loads(tmp_path, encoding):
    text = bundled_path("three-cities").read_text().replace("focus", "Zürich").replace("\n", "\r\n")
    (tmp_path / "saved.toml").write_bytes(text.encode(encoding))
    scenario = em.load(tmp_path / "saved.toml")
    assert scenario.cities[0] == "Zürich"
    assert ["was guessed" in note for note in scenario.notes] == [True] * (encoding == "cp1252")


@pytest.mark.parametrize("form", ["array", "entries", "lists", "frame", "csv", "parquet", "matrix", "people"])
def test_every_form_of_pair_value_gives_the_same_routes(tmp_path, form):
    PAIRS.to_csv(tmp_path / "list.csv", index=False)
    PAIRS.to_parquet(tmp_path / "list.parquet")
    pd.DataFrame(NATURAL, NAMES, NAMES).iloc[::-1].to_csv(tmp_path / "matrix.csv")
    given = {
        "array": np.array(NATURAL) + np.eye(3),
        "entries": PAIRS.to_dict("records")[::-1],
        "lists": PAIRS.to_dict("list"),
        "frame": PAIRS,
        "csv": {"file": tmp_path / "list.csv"},
        "parquet": {"file": tmp_path / "list.parquet"},
        "matrix": {"file": tmp_path / "matrix.csv"},
        "people": {"file": PAIRS.assign(value=PAIRS.value * 70_000), "people_per_ticks": 7},
    }[form]
    rates = em.rates(em.load("three-cities", {"migration.natural_rate": given, "scale": 3}))
    np.testing.assert_allclose(rate_matrix(rates, "recovered", NAMES), NATURAL)
    assert len(rates) == 3 * len(PAIRS)


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_cities_from_a_file_equal_cities_inline(tmp_path, suffix):
    inline = em.load("three-cities")
    table = pd.DataFrame(inline.to_dict()["cities"]).drop(columns="infected").rename(columns={"name": "town"})
    getattr(table, f"to_{suffix}")(tmp_path / f"towns.{suffix}", index=False)
    head = bundled_path("three-cities").read_text().partition("[[cities]]")[0]
    cities = (
        f'[cities]\nfile = "towns.{suffix}"\ncolumns = {{ name = "town" }}\ninfected = {{ focus = 3000, large = 2000 }}'
    )
    (tmp_path / "mine.toml").write_text(head + cities)
    assert em.load(tmp_path / "mine.toml", {"cities.small.infected": 80}).to_dict() == inline.to_dict()
    with pytest.raises(em.InputError, match=r"cities\.infected: unknown city 'smal'\. Did you mean 'small'"):
        em.load(tmp_path / "mine.toml", {"cities.infected.smal": 1})


def test_settings_take_toml_values_and_bare_words():
    settings = ["migration.rule=logit", "scale=1e3", "name='7'", "migration.travellers=['infected']", "a = b=c"]
    assert list(parse_settings(settings).values()) == ["logit", 1000.0, "7", ["infected"], "b=c"]


def test_overrides_reach_cities_by_name_or_position_and_leave_the_source_alone():
    source = em.load("three-cities", {"cities.0.name": "St. Paul"}).to_dict()
    scenario = em.load(source, {"cities.beds": 7, 'cities."St. Paul".beds': 1, "cities.beds.large": 2})
    assert [city.beds for city in scenario.spec.cities] == [1, 2, 7]
    assert source["cities"][0]["beds"] == 1000


def test_scale_runs_the_same_epidemic_at_another_size():
    base = em.load("three-cities", {"disease.doses": 40})
    small, large = (em.run(em.load(base, {"scale": scale}), engine="meanfield") for scale in (1, 0.0137))
    np.testing.assert_allclose(paths(large, "dead"), 0.0137 * paths(small, "dead"), rtol=1e-9)


def test_a_city_can_set_its_own_disease_keys():
    scenario = em.load("three-cities", {"cities.small.transmission": 0, "ticks": 3})
    assert (paths(em.run(scenario, seed=1), "new_infections").sum(axis=1) > 0).tolist() == [[True, True, False]]


@pytest.mark.parametrize("name", bundled_scenarios())
def test_a_scenario_survives_being_written_out_and_pickled(name):
    scenario = em.load(name)
    assert em.load(scenario.to_dict()).to_dict() == pickle.loads(pickle.dumps(scenario)).to_dict() == scenario.to_dict()


def test_outbreak_starts_small_strains_hospitals_and_ends():
    result = em.run("outbreak", engine="meanfield")
    infected = paths(result, "infected")[0].sum(axis=1)
    assert max(infected[0], infected[-1]) < 0.002 * infected.max()
    assert paths(result, "hospital_load").max(axis=1).min() > 1


@needs_shared
def test_the_united_states_load_whole_and_counts_follow_the_mean_field():
    scenario = em.load(SHARED / "scenarios" / "us-states.toml")
    assert (scenario.population, len(scenario.cities)) == (328_239_523, 51)
    expected, drawn = (em.run(scenario, engine=engine, seed=1).outcomes.cases[0] for engine in ("meanfield", "counts"))
    assert drawn == pytest.approx(expected, rel=0.1)


@needs_shared
def test_the_benchmarks_time_the_reference_workload():
    workload = runpy.run_path(str(ROOT / "benchmarks" / "workload.py"))["workload"]
    assert workload().to_dict() == em.load(SHARED / "scenarios" / "benchmark.toml").to_dict()


def test_a_table_far_past_the_limit_is_refused_before_its_rows_are_checked(tmp_path):
    (tmp_path / "many.csv").write_text("name,population\n" + "same,1\n" * 100_001)
    with pytest.raises(em.InputError, match=r"many\.csv.*rows are past the limit of 50,000"):
        em.load("three-cities", {"cities.file": tmp_path / "many.csv"})
