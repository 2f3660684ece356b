"""Fixtures that save a table and read it back."""

from pathlib import Path

import pytest

from epimigrate.scenarios.tables import TableSource, read_pairs, read_table


@pytest.fixture
def source(tmp_path):
    """Make a source from text, bytes, a path or a DataFrame."""

    def make(content, **options):
        if isinstance(content, str | bytes):
            (tmp_path / "table.csv").write_bytes(content.encode() if isinstance(content, str) else content)
            content = "table.csv"
        return TableSource(file=content, **options)

    return make


@pytest.fixture
def cities(source, tmp_path):
    def read(content, **options):
        return read_table(
            source(content, **options),
            base=tmp_path,
            key="cities",
            text=["name"],
            numbers=["population", "beds", "productivity"],
            required=["name", "population"],
        )

    return read


@pytest.fixture
def populations(cities):
    def read(content, **options):
        table = cities(content, **options)
        return list(zip(table.text["name"], table.numbers["population"].tolist(), strict=True))

    return read


@pytest.fixture
def pairs(source, tmp_path):
    def read(content, names=("A", "B", "C"), **options):
        return read_pairs(source(content, **options), names, base=tmp_path, key="fee")

    return read


@pytest.fixture
def routes(pairs):
    def read(content, names=("A", "B", "C"), **options):
        found = pairs(content, names, **options)
        rows = zip(found.origin, found.destination, found.value, strict=True)
        return {(names[origin], names[destination]): value for origin, destination, value in rows}

    return read


@pytest.fixture
def shared_data():
    folder = Path(__file__).resolve().parents[4] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public data in ../shared is absent")
    return folder
