"""Encodings, workbooks, Parquet, DataFrames, and files that are no table."""

import gzip
import io
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pandas as pd
import pytest

from epimigrate.scenarios.errors import InputError
from epimigrate.scenarios.tables import read_text, report
from epimigrate.scenarios.tables import report as limits

WESTERN = "name,population\nMünchen,5\nSão Paulo,7\nBesançon,9\n"


def workbook(**sheets):
    """A minimal .xlsx file. Each sheet maps cell addresses to text, a number or raw XML."""
    main = 'xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"'
    office = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    links = '<Relationships xmlns="http://schemas.openxmlformats.org/package/2006/relationships">{}</Relationships>'
    entries = "".join(f'<sheet name="{name}" sheetId="{n + 1}" r:id="{name}"/>' for n, name in enumerate(sheets))
    targets = "".join(f'<Relationship Id="{n}" Type="{office}/worksheet" Target="worksheets/{n}.xml"/>' for n in sheets)
    root = f'<Relationship Id="r" Type="{office}/officeDocument" Target="xl/workbook.xml"/>'
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("_rels/.rels", links.format(root))
        archive.writestr(
            "xl/workbook.xml", f'<workbook {main} xmlns:r="{office}"><sheets>{entries}</sheets></workbook>'
        )
        archive.writestr("xl/_rels/workbook.xml.rels", links.format(targets))
        for name, cells in sheets.items():
            rows = "".join(f'<row><c r="{place}"{cell_xml(value)}</c></row>' for place, value in cells.items())
            archive.writestr(
                f"xl/worksheets/{name}.xml", f"<worksheet {main}><sheetData>{rows}</sheetData></worksheet>"
            )
    return data.getvalue()


def cell_xml(value):
    if isinstance(value, bytes):
        return value.decode()
    return f' t="inlineStr"><is><t>{value}</t></is>' if isinstance(value, str) else f"><v>{value}</v>"


SHEET = {"B2": "name", "C2": "population", "D2": "beds", "B3": "007", "C3": 1.234, "B4": 36001, "C4": "1 200"}


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "mac_roman", "cp850"]
)
def test_western_encodings(populations, encoding):
    assert populations(WESTERN.encode(encoding)) == populations(WESTERN)


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1250", "Łódź Kraków Poznań Gdańsk Wrocław Plzeň"),
        ("cp1251", "Москва Новосибирск Екатеринбург Казань Челябинск Самара"),
        ("gb18030", "北京市 上海市 武汉市 广州市 深圳市 天津市 成都市 南京市"),
        ("cp932", "東京都 大阪府 さいたま市 横浜市 名古屋市 つくば市"),
        ("cp949", "서울특별시 부산광역시 대구광역시 인천광역시 경기도"),
    ],
)
def test_a_guessed_code_page_is_reported(cities, encoding, names):
    data = ("name,population\n" + "".join(f"{name},5\n" for name in names.split())).encode(encoding)
    table = cities(data)
    assert table.text["name"] == names.split()
    assert "Set encoding" in table.notes[0]
    assert cities(data, encoding=encoding).notes == []


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_scenario_saved_by_notepad(tmp_path, encoding):
    (tmp_path / "s.toml").write_bytes('name = "Köln"\r\nticks = 3\r\n'.encode(encoding))
    assert read_text(tmp_path / "s.toml", key="scenario", most_bytes=100) == 'name = "Köln"\nticks = 3\n'
    with pytest.raises(InputError, match="limit of 10 bytes"):
        read_text(tmp_path / "s.toml", key="scenario", most_bytes=10)


def test_a_workbook_keeps_text_numbers_and_row_numbers(cities, populations):
    data = workbook(Empty={}, Data=SHEET)
    assert populations(data, decimal=",") == [("007", 1.234), ("36001", 1200)]
    assert list(cities(data).lines) == [3, 4]


def test_one_of_several_sheets_must_be_named(populations):
    data = workbook(Old=SHEET, New={**SHEET, "C3": 9})
    with pytest.raises(InputError, match="Old, New"):
        populations(data)
    with pytest.raises(InputError, match="Did you mean 'New'"):
        populations(data, sheet="Neww")
    assert populations(data, sheet="new")[0] == populations(data, sheet=2)[0] == ("007", 9)


@pytest.mark.parametrize("cell", [b' t="e"><f>1/0</f><v>#DIV/0!</v>', b"><f>1+1</f><v></v>"])
def test_a_formula_with_no_value_is_not_a_blank(cities, cell):
    with pytest.raises(InputError, match="line 4: '#"):
        cities(workbook(Data={**SHEET, "D4": cell}))


@pytest.mark.skipif(sys.platform != "linux", reason="needs a memory cap")
def test_a_cell_in_the_far_corner_of_a_sheet(cities):
    with pytest.raises(InputError, match="far outside"):
        cities(workbook(Data={**SHEET, "XFD1048576": 1}))


def test_a_dataframe_and_its_parquet(cities, populations, tmp_path):
    frame = pd.DataFrame({"name": ["NA", "007"], "population": [1.234, 5], "beds": pd.array([None, 2], "Int64")})
    for form in (frame, frame.set_index("name"), frame.set_axis([7, 3]), frame.assign(shape=[[1], [2, 3]])):
        form.to_parquet(tmp_path / "c.parquet")
        assert populations(form) == populations(tmp_path / "c.parquet") == [("NA", 1.234), ("007", 5)]
    assert pd.isna(cities(frame).numbers["beds"]).tolist() == [True, False]
    with pytest.raises(InputError, match=r"the DataFrame, line 2.*finite"):
        cities(frame.assign(beds=float("inf")))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (Path("absent.csv"), "no file"),
        (Path(), "folder"),
        (Path("a\0b"), "control character"),
        (bytes(range(256)), "not text"),
        (gzip.compress(WESTERN.encode(), mtime=0)[:-12], "compressed, and is damaged"),
        (b"PAR1 junk PAR1", "damaged"),
        (b"PK\x03\x04 junk", "damaged"),
        (b"\xd0\xcf\x11\xe0 junk", "damaged"),
        (WESTERN.encode() + b"K\xf6ln,3\n", "line 5.*mixes"),
        (WESTERN + "x" * 200_000, "line 5.*limit"),
        (WESTERN + "x" * 600 + ",1", "line 5.*limit"),
    ],
    ids=lambda value: ascii(value)[:20],
)
def test_what_is_no_table(cities, content, message):
    with pytest.raises(InputError, match=message):
        cities(content)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a named pipe")
def test_a_pipe_is_refused_without_waiting(cities, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match="pipe"):
        cities(tmp_path / "pipe")


def test_a_file_past_the_size_limit(cities, tmp_path):
    with (tmp_path / "big.csv").open("wb") as stream:
        stream.truncate(limits.MOST_BYTES + 1)
    with pytest.raises(InputError, match="over the limit"):
        cities(tmp_path / "big.csv")


@pytest.mark.parametrize("limit", ["MOST_CELLS", "MOST_UNPACKED_BYTES"])
def test_packed_formats_obey_the_limits(cities, monkeypatch, limit):
    monkeypatch.setattr(report, limit, 3)
    with pytest.raises(InputError, match="limit of 3"):
        cities(pd.DataFrame({"name": ["A", "B"], "population": [1, 2]}).to_parquet())
    with pytest.raises(InputError, match="limit of 3"):
        cities(workbook(Data=SHEET))


def test_text_past_the_cell_limit(cities):
    with pytest.raises(InputError, match="cells"):
        cities("," * 5000 + "\na" * 5000)


def test_a_clean_csv_needs_no_slow_import(tmp_path):
    (tmp_path / "p.csv").write_text("origin,destination,value\nA,B,1\n")
    script = (
        "import pathlib, sys; from epimigrate.scenarios.tables import TableSource, read_pairs;"
        "read_pairs(TableSource(file='p.csv'), ['A', 'B'], base=pathlib.Path(sys.argv[1]), key='fee');"
        "print({'pandas', 'pyarrow', 'python_calamine', 'charset_normalizer'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", script, tmp_path], capture_output=True, text=True, check=True)
    assert done.stdout.strip() == "set()"
