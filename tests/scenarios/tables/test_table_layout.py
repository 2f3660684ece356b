"""Headers, titles, footnotes and totals in a table of cities."""

import numpy as np
import pytest
from pydantic import ValidationError

from epimigrate.scenarios.errors import InputError
from epimigrate.scenarios.tables import TableSource

CLEAN = "name,population\nNA,1200\n007,35\n"
EXPECTED = [("NA", 1200), ("007", 35)]


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", ";"),
        CLEAN.replace(",", "\t"),
        "sep=:\n" + CLEAN.replace(",", ":"),
        ' NAME , Population \n "NA" , 1200\n"=""007""",35',
        "# " + CLEAN,
        "remark,name,population\n,NA,1200\nNote: estimated,007,35\n",
        ",,\n,name,population\n\n,NA,1200\n,,\n,007,35\n",
        "Population\nBy city, sex, and age\n\n" + CLEAN.replace(",", ";"),
    ],
)
def test_forms_of_one_table_read_alike(populations, text):
    assert populations(text) == EXPECTED


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("Cities\n" + CLEAN, "'Cities' (line 1)"),
        (CLEAN + "\nSource: Census, 2020\nProvisional\n", "footnotes"),
        (CLEAN + "1) Rounded.\n", "(line 4)"),
        (CLEAN + "Total,1235\n", "totals"),
        (CLEAN + "合计,1235\n", "totals"),
        (CLEAN + "# Gone,5\n", "line 4"),
        ("name,population\n,persons\nNA,1200\n007,35\n", "further lines"),
        ("name,population\nNA,1200\nname,population\n007,35\n", "repeat of the header"),
        ("name,population,a,b,c\ntown,all,,,\n1,2,3,4,5\nNA,1200,,,\n007,35,,,\n", "(lines 2, 3)"),
    ],
)
def test_rows_left_out_are_reported(cities, populations, text, note):
    assert populations(text) == EXPECTED
    assert note in " ".join(cities(text).notes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN + "Paris,\n", "line 4.*blank.*skip_lines"),
        (CLEAN + "\nParis\n", "line 5.*blank"),
        (CLEAN + "Paris,unknown\n", "line 4.*not a finite number"),
        ("name,population\nParis,unknown\nNA,1\n", "line 2.*not a finite number"),
        ("name,population,area\nA,5,1\nNorth: coast,,12\n", "line 3.*blank"),
        (CLEAN + ",9\n", "line 4.*'name' is blank"),
        (CLEAN + "Paris,2,100\n", "line 4.*no header"),
        ("name,population,\nParis,2,100\n", "line 2.*no header"),
        (CLEAN + "Counted on 3 May, 2020\n", r"data or a footnote.*skip_lines = \[4\]"),
        (CLEAN + "Ruritania,1235\n", r"sum of all the other rows.*skip_lines = \[4\]"),
        (CLEAN + "North total,77\n", "summary of other rows"),
        ('name,population,note\nA,1,"\nB,2,"\nC,4,\n', "line 2.*quote"),
        ('name,population\n"A,1\nB,2\n', "line 2.*quote"),
        ("name,population,Population\nA,1,2\n", "columns 2, 3"),
        ("name,populaton\nA,1\n", "Did you mean 'populaton'"),
        ("name population\nA 1\n", "check delimiter"),
        ("name,population\n", "no data"),
        ("name,population\nTotal,5\n", "every row is a total"),
        ("\n\n", "empty"),
    ],
)
def test_a_doubtful_row_is_refused(cities, text, message):
    with pytest.raises(InputError, match=f"^cities: table.csv.*{message}"):
        cities(text)


def test_a_clean_table_has_lines_and_no_notes(cities):
    table = cities('name,population,beds,mayor\n"A\nB",5,,x\n\nC,6,2,y\n')
    assert (table.text, list(table.lines), table.notes) == ({"name": ["A B", "C"]}, [2, 5], [])
    assert set(table.numbers) == {"population", "beds"}
    np.testing.assert_array_equal(table.numbers["beds"], [np.nan, 2])


def test_options_settle_totals(populations):
    text = CLEAN + "Total,1235\n"
    assert populations(text, find_totals=False) == [*EXPECTED, ("Total", 1235)]
    assert populations(text.replace("Total", "Ruritania"), skip_lines=[4]) == EXPECTED


def test_round_numbers_that_add_up_are_kept_with_a_note(cities):
    table = cities("name,population\nA,1000\nB,2000\nC,3000\n")
    assert len(table.lines) == 3
    assert "looks like a total" in table.notes[0]


def test_a_misspelt_header_is_noted(cities):
    assert 'productivity = "productivty"' in cities("name,population,productivty\nA,5,1\n").notes[0]


def test_columns_by_header_number_and_joined(populations):
    text = "code,town,2019\n01,Neustadt,5\n02,Neustadt,6\n"
    found = populations(text, columns={"name": ["town", 1], "population": "2019"})
    assert found == [("Neustadt 01", 5), ("Neustadt 02", 6)]


def test_a_table_with_no_header_keeps_its_first_row(populations):
    columns = {"name": 1, "population": 2}
    with pytest.raises(InputError, match="header_line"):
        populations("NA,1200\n007,35\n", columns=columns)
    assert populations("NA,1200\n007,35\n", columns=columns, header_line=0) == EXPECTED


def test_where_keeps_matching_rows(cities, populations):
    text = "name,population,year\nA,1,2019.0\nA,2,2020\nB,4,2019\nC,8,\n"
    assert populations(text, where={"Year": 2019}) == [("A", 1), ("B", 4)]
    assert populations(text, where={"year": [2019, 2020], "name": "a"}) == [("A", 1), ("A", 2)]
    assert "nothing under 'year' (line 5)" in cities(text, where={"year": 2019}).notes[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": {"bed": "x"}}, "Did you mean 'beds'"),
        ({"columns": {"beds": "x"}}, "no column is headed 'x'"),
        ({"columns": {"beds": 2019}}, "no column 2019"),
        ({"columns": {"beds": [1, 2]}}, "only names can be joined"),
        ({"where": {"name": ["NA", "008"]}}, "'008'.*no row has"),
        ({"where": {"name": "NA", "population": 35}}, "no row meets"),
        ({"skip_lines": [9]}, "skip_lines holds 9"),
        ({"header_line": 9}, "header_line is 9"),
        ({"sheet": "x"}, "not a workbook"),
        ({"origins": "rows"}, "tables of pairs"),
        ({"encoding": "hex"}, "not an encoding"),
        ({"encoding": "unicode_escape"}, "not an encoding"),
    ],
)
def test_a_wrong_option_is_explained(cities, options, message):
    with pytest.raises(InputError, match=message):
        cities(CLEAN, **options)


@pytest.mark.parametrize(
    "options",
    [
        {"file": 3},
        {"columns": {"name": 0}},
        {"columns": {"name": []}},
        {"where": {"a": []}},
        {"delimiter": ";;"},
    ],
)
def test_the_schema_refuses_malformed_options(options):
    with pytest.raises(ValidationError):
        TableSource(**{"file": "a.csv", **options})
