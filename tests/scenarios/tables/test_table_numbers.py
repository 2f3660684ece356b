"""Decimal marks and thousands."""

import numpy as np
import pytest

from epimigrate.scenarios.errors import InputError


def table(cells, delimiter):
    rows = [f'c{row}{delimiter}7{delimiter}"{cell}"' for row, cell in enumerate(cells)]
    return "\n".join([delimiter.join(["name", "population", "productivity"]), *rows])


@pytest.mark.parametrize(
    ("cells", "delimiter", "expected"),
    [
        (["1.234", "2.500"], ",", [1.234, 2.5]),
        (["0.125", "1.234"], ";", [0.125, 1.234]),
        (["0,5", "1,234"], ";", [0.5, 1.234]),
        (["1,234", "1,234,567"], ",", [1234, 1234567]),
        (["1.234", "1.234,5"], ";", [1234, 1234.5]),
        (["1 234", "1\u202f234,5", "1'234"], ";", [1234, 1234.5, 1234]),
        (["12,34,567", "1e-3", "−2", ".5", "5%", "１．５"], ",", [1234567, 0.001, -2, 0.5, 0.05, 1.5]),
    ],
)
def test_numbers_that_read_one_way(cities, cells, delimiter, expected):
    assert cities(table(cells, delimiter)).numbers["productivity"].tolist() == expected


@pytest.mark.parametrize(("cell", "delimiter"), [("1,234", ","), ("1,234", ";"), ("1.234", ";"), ("1.234", "\t")])
def test_decimal_settles_a_number_that_reads_two_ways(cities, cell, delimiter):
    text = table([cell, "5"], delimiter)
    with pytest.raises(InputError, match=r"line 2.*two ways.*decimal"):
        cities(text)
    for mark in ".,":
        assert cities(text, decimal=mark).numbers["productivity"][0] == (1.234 if mark in cell else 1234)


def test_a_population_never_passes_for_a_decimal(cities):
    with pytest.raises(InputError, match="two ways"):
        cities("name,population,productivity\nA,250.000,1.5\n")


def test_another_column_can_settle_the_mark(cities):
    found = cities("name;population;productivity\nA;250.000;1,5\n")
    assert found.numbers["population"][0] == 250000
    assert "as 250000" in found.notes[0]


def test_mixed_marks_are_refused(cities):
    with pytest.raises(InputError, match=r"line 3.*does not fit"):
        cities(table(["0.5", "0,5"], ";"))


@pytest.mark.parametrize("cell", ["nan", "inf", "1e999", "1_000", "12²", "1 2", "1,23,4", "NA", "-", "0x10", "1.2.3"])
def test_what_is_not_a_number(cities, cell):
    with pytest.raises(InputError, match=r"line 2.*not a finite number"):
        cities(table([cell], ","))


def test_every_digit_survives(cities):
    values = np.random.default_rng(1).lognormal(0, 20, 200).tolist()
    for cells in ([*map(repr, values)], [repr(value).replace(".", ",") for value in values]):
        assert cities(table(cells, ";")).numbers["productivity"].tolist() == values
        assert cities(table([*cells, ""], ";")).numbers["productivity"][:-1].tolist() == values
