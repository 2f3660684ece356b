"""Tables as statistical offices publish them: stacked headers, flags, legends, archives and code pages."""

import bz2
import gzip
import io
import lzma
import zipfile

import pytest

from epimigrate.scenarios.errors import InputError
from epimigrate.scenarios.tables.formats import files

CLEAN = "name,population\nAyr,1210\nBath,357\n"
EXPECTED = [("Ayr", 1210), ("Bath", 357)]
STACKED = "Title\nTown,Births,,Residents,,\n,2022,2023,2021,2022,2023\nAyr,7,8,1100,1150,1210\nBath,2,3,340,351,357\n"


@pytest.mark.parametrize("header", ["Residents 2023", 6])
def test_a_header_on_two_lines_is_joined(populations, header):
    assert populations(STACKED, columns={"name": "Town", "population": header}) == EXPECTED


def test_one_label_of_a_stacked_header_serves_if_it_is_the_only_one(populations):
    assert populations(STACKED, columns={"name": "Town", "population": 2021}) == [("Ayr", 1100), ("Bath", 340)]


@pytest.mark.parametrize("header", ["Residents", "2023"])
def test_a_label_over_several_columns_is_refused_with_the_choices(cities, header):
    with pytest.raises(InputError, match=r"heads several columns.*'Residents 2023'"):
        cities(STACKED, columns={"name": "Town", "population": header})


def test_a_merged_header_over_words_reads_its_first_column_with_a_note(cities):
    table = cities("name,population,,\n,all,men,women\nAyr,1210,600,610\nBath,357,170,187\n")
    assert table.numbers["population"].tolist() == [1210, 357]
    assert "may head several columns" in " ".join(table.notes)


@pytest.mark.parametrize("cell", ["1210 p", "1210 ep", "1 210(1)", "1210*", "1210[a]", "1210¹", "1210 (r)", "1210 1)"])
def test_flags_are_ignored_with_a_note(cities, populations, cell):
    text = CLEAN.replace("1210", cell)
    assert populations(text) == EXPECTED
    assert "flags" in cities(text).notes[0]


@pytest.mark.parametrize("cell", ["12 k", "1.2m", "3 bn", "12-15", "12 000 approx", "<5"])
def test_a_unit_is_no_flag_and_its_row_is_not_to_be_skipped(cities, cell):
    with pytest.raises(InputError, match="not a finite number") as error:
        cities(CLEAN.replace("1210", cell))
    assert "skip_lines" not in str(error.value)


def test_missing_values_are_named_all_at_once(cities, populations):
    text = CLEAN + "Cork,:\nDeal,..\n"
    with pytest.raises(InputError, match=r"'Cork :' has no value.*skip_lines = \[4, 5\]"):
        cities(text)
    assert populations(text, skip_lines=[4, 5]) == EXPECTED


@pytest.mark.parametrize("opening", ["Symbols used:", "Special value", "Legend"])
def test_a_legend_is_left_out(cities, populations, opening):
    text = CLEAN + f'\n{opening}\n..,not collected\nE,estimate\n\nFootnotes:\n1,"2021 boundaries are used here."\n'
    assert populations(text) == EXPECTED
    assert "lines 5 to 10" in cities(text).notes[0]


def zipped(**members):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return content.getvalue()


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, lambda data: zipped(towns=data)])
def test_a_packed_table_is_read_up_to_the_limit(populations, pack, monkeypatch):
    assert populations(pack(CLEAN.encode())) == EXPECTED
    monkeypatch.setattr(files, "MOST_BYTES", 1000)
    with pytest.raises(InputError, match="unpacks to more than"):
        populations(pack(b"a" * 5000))


def test_an_archive_of_several_files_lists_them(cities):
    with pytest.raises(InputError, match="holds 'one', 'two'"):
        cities(zipped(one=CLEAN, two=CLEAN))


@pytest.mark.parametrize("delimiter", ",;\t")
def test_a_header_far_down_is_found(populations, delimiter):
    assert populations("A remark, and a long one; indeed\n" * 900 + CLEAN.replace(",", delimiter)) == EXPECTED


@pytest.mark.parametrize("header", ["Name ID,Town,Residents,Population/bed", "name,Population 2023,Population density"])
def test_no_column_is_favoured_for_only_resembling_ours(cities, header):
    with pytest.raises(InputError, match="The columns are") as error:
        cities(f"{header}\nA,1,2\n")
    assert "Did you mean" not in str(error.value)


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("shift_jis", ["東京", "大阪", "横浜"]),
        ("shift_jis", ["さいたま市", "札幌市", "那覇市"]),
        ("cp1254", ["İstanbul", "Şanlıurfa", "Muğla", "Çorum"]),
        ("cp1254", ["Diyarbakır", "Eskişehir", "Tekirdağ"]),
        ("gb18030", ["北京", "上海", "武汉", "重庆"]),
        ("cp949", ["서울", "부산", "인천", "대구"]),
        ("cp1252", ["Reykjavík", "Hafnarfjörður", "Garðabær"]),
        ("cp1250", ["Łódź", "Kraków", "Gdańsk"]),
    ],
)
def test_code_pages_are_told_apart(cities, encoding, names):
    table = cities(("name,population\n" + "".join(f"{name},{7**n}\n" for n, name in enumerate(names))).encode(encoding))
    assert table.text["name"] == names
    assert "not UTF-8" in table.notes[0]
