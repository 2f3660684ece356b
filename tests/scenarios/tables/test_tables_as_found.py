"""Published tables, read without editing."""

import pytest

from epimigrate.scenarios.errors import InputError
from epimigrate.scenarios.tables import TableSource, read_table


@pytest.mark.parametrize(
    ("file", "name", "count", "people", "member"),
    [
        ("kreise.csv", [3, 1], 401, 83_019_213, "Lübeck, Hansestadt 01003"),
        ("05-staedte.csv", ["Stadt", "Postleitzahl"], 2059, 61_479_832, "Leipzig, Stadt 04109"),
    ],
)
def test_german_tables(cities, shared_data, file, name, count, people, member):
    table = cities(shared_data / "as-found" / file, columns={"name": name, "population": 6})
    assert len(table.lines) == len(set(table.text["name"])) == count
    assert table.numbers["population"].sum() == people
    assert member in table.text["name"]


def test_new_york_commuters(pairs, shared_data):
    path = shared_data / "as-found" / "NY_commuting_flows_2011.csv"
    columns = ["origin", "flow"]
    whole = read_table(
        TableSource(file=path), base=shared_data, key="k", text=["origin"], numbers=["flow"], required=columns
    )
    found = pairs(path, sorted(set(whole.text["origin"])), columns={"value": "flow"})
    assert whole.numbers["flow"].sum() == 8_831_941 == found.value.sum() + 5_853_895
    assert "5,853,895" in found.notes[0]


def test_census_list_loads_and_its_matrix_is_refused(cities, pairs, shared_data):
    states = shared_data / "us_states.csv"
    codes = cities(states, columns={"name": "state", "population": "population_2019"}).text["name"]
    names = cities(states, columns={"population": "population_2019"}).text["name"]
    moves = pairs(shared_data / "us_migration_acs.csv", codes, columns={"value": "persons"}, where={"year": 2019})
    assert (len(moves.value), moves.value.sum()) == (51 * 50, 7_398_337)
    with pytest.raises(InputError, match="one column for each city"):
        pairs(shared_data / "as-found" / "State_to_State_Migrations_Table_2019.csv", names)
