"""Lists of pairs and labelled matrices."""

import pandas as pd
import pytest

from epimigrate.scenarios.errors import InputError

LIST = "origin,destination,value\nA,B,1.5\nB,A,0\n"
MATRIX = ",A,B\nA,-,1.5\nB,0,N/A\n"
EXPECTED = {("A", "B"): 1.5, ("B", "A"): 0}


@pytest.mark.parametrize(
    "text",
    [
        LIST,
        LIST + "A,A,N/A\nB,B,\n",
        LIST + "Total,,1.5\n",
        "Value;Origin;Destination\n1,5; a ;b\n0;B;A\n",
        MATRIX,
        "A,B\nA,0,1.5\nB,0,0\n",
        "origin,B,A\nA,1.5,\nB,,0\n",
        "from\\to" + MATRIX,
        "from → to" + MATRIX,
        "from ↓ / to →" + MATRIX,
        "Origin-destination table\nRows: origin; columns: destination\n" + MATRIX + "Source: a survey\n",
        ",A,B,Total\nA,0,1.5,1.5\nB,0,0,0\nTotal,0,1.5,1.5\n",
        "id,city,A,B,\n1,A,0,1.5,\n2,B,0,0,\n",
    ],
)
def test_forms_of_the_same_pairs_read_alike(routes, text):
    assert routes(text) == EXPECTED


@pytest.mark.parametrize(
    "text",
    [
        "to\\from" + MATRIX,
        "Destination" + MATRIX,
        "from → / to ↓" + MATRIX,
        ",Origin,\n" + MATRIX,
        "Moves (rows are destinations)\n" + MATRIX,
        MATRIX + "Note: origins in columns\n",
    ],
)
def test_origins_settles_a_hint_of_reversal(routes, text):
    with pytest.raises(InputError, match='origins = "columns"'):
        routes(text)
    assert routes(text, origins="rows") == EXPECTED
    assert routes(text, origins="columns") == {("B", "A"): 1.5, ("A", "B"): 0}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LIST + "A,B,2\n", "line 4.*also on line 2"),
        (LIST + "A,C,-2\n", "line 4.*negative"),
        (LIST + "A,C,\n", "line 4.*blank"),
        (LIST + "A,Berlim,2\n", "line 4.*Did you mean 'Berlin'"),
        ("from,to,people\nA,B,1\n", "columns = "),
        ("A,B,1\nB,A,2\n", "header_line = 0"),
        ("1,A,B\n2,B,A\n", "header_line = 0"),
        ("0,1\n2,0\n", "corner cell"),
        (",A,B\nA,0,x\nB,1,0\n", "line 2.*'x' in column 'B'"),
        (",A,B,A\nA,0,1,0\nB,1,0,1\n", "second column"),
        (MATRIX + "A,0,2\n", "line 4.*second row"),
        (",Z,A,B\nA,1,0,1\nB,1,1,0\n", "line 1.*'Z' is not one"),
        (",A,,B\nA,0,9,1\nB,1,9,0\n", "column 3 holds values"),
        (",A,B,C\nA,0,1,2\n", "different cities"),
    ],
)
def test_bad_pairs_are_refused(pairs, text, message):
    with pytest.raises(InputError, match=f"^fee: table.csv.*{message}"):
        pairs(text, ["A", "B", "C", "Berlin"])


@pytest.mark.parametrize("text", [LIST + "A,Z,3\n", ",A,B,Z\nA,0,1.5,3\nB,0,0,3\nZ,3,3,0\n"])
def test_unknown_cities_can_be_skipped(pairs, routes, text):
    assert routes(text, skip_unknown=True) == EXPECTED
    assert "'Z'" in pairs(text, skip_unknown=True).notes[0]


def test_a_code_that_lost_its_zeros_is_never_skipped(pairs):
    with pytest.raises(InputError, match=r"'01'.*leading zeros"):
        pairs("origin,destination,value\n1,10,5\n10,11,5\n", ["01", "10", "11"], skip_unknown=True)


def test_a_list_of_codes_is_not_taken_for_a_matrix(pairs):
    with pytest.raises(InputError, match="columns = "):
        pairs("o,d,n\n1,2,3\n2,1,3\n3,1,2\n", ["1", "2", "3"])


def test_where_picks_one_of_several_matrices(routes):
    assert routes("city,year,A,B\nA,1,0,9\nB,1,9,0\nA,2,0,1.5\nB,2,0,0\n", where={"year": 2}) == EXPECTED


def test_blank_cells_are_absent_and_noted(pairs):
    found = pairs(",A,B\nA,,2\nB,,\n")
    assert found.value.tolist() == [2]
    assert "not mirrored" in found.notes[0]


def test_a_dataframe_matrix_and_its_parquet(routes, tmp_path):
    frame = pd.DataFrame([[0, 1.5], [0, 0]], index=["A", "B"], columns=["A", "B"])
    frame.to_parquet(tmp_path / "m.parquet")
    assert routes(frame) == routes(tmp_path / "m.parquet") == EXPECTED
    with pytest.raises(InputError, match="origins"):
        routes(frame.rename_axis(columns="origin"))
