"""Find the cells of an .xlsx sheet whose formula failed or never ran. The reader shows them as blank."""

import io
import re
import zipfile
from xml.etree import ElementTree

_ERROR = re.compile(rb'<c ([^<>]*\bt="e"[^<>]*)>(?:<f[^<>]*/>|<f[^<>]*>[^<]*</f>)?<v>([^<]*)')
_NEVER_RUN = re.compile(rb"<c ([^<>]*)>(?:<f[^<>]*/>|<f[^<>]*>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>")
_PLACE = re.compile(rb'\br="([A-Z]{1,3})([1-9][0-9]{0,6})"')


def cells_without_value(data: bytes, sheet: str) -> dict[tuple[int, int], str]:
    """Map each such cell's row and column, from 0, to a text that is not a number."""
    xml = _sheet_xml(data, sheet)
    found = [(cell[1], cell[2].decode()) for cell in _ERROR.finditer(xml)]
    found += [(cell[1], "#NOT CALCULATED") for cell in _NEVER_RUN.finditer(xml) if b't="str"' not in cell[1]]
    places = ((_PLACE.search(attributes), text) for attributes, text in found)
    return {(int(place[2]) - 1, _column(place[1])): text for place, text in places if place}


def _sheet_xml(data: bytes, sheet: str) -> bytes:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            return b""
        book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        entry = next(each for each in book.iterfind(".//{*}sheet") if each.get("name") == sheet)
        link = next(value for name, value in entry.items() if name.endswith("}id"))
        target = next(each.attrib["Target"] for each in links if each.get("Id") == link)
        return archive.read(target[1:] if target.startswith("/") else f"xl/{target}")


def _column(letters: bytes) -> int:
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number - 1
