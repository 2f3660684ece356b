"""Turn bytes into text."""

import codecs
import re
from pathlib import Path

from .code_pages import guess_code_page
from .files import read_bytes
from .report import Report, shown

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_NOT_FOR_FILES = ("idna", "punycode", "unicode-escape", "raw-unicode-escape", "utf-7")
_BINARY = re.compile("[\x00-\x08\x0e-\x1f]")
_SAMPLE = 100_000


def read_text(path: Path, *, key: str, most_bytes: int, notes: list[str] | None = None) -> str:
    """Read a text file in whatever encoding it was saved, with plain line ends. A guess is added to `notes`."""
    report = Report(key, str(path))
    text = decode(read_bytes(path, report, most_bytes), None, report, cure="Save it as text in UTF-8.")
    if report.notes and notes is not None:
        notes.append(f"{path} is not UTF-8, so its encoding was guessed. Check its names, or save it as UTF-8.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def decode(data: bytes, encoding: str | None, report: Report, *, cure: str) -> str:
    """Decode by the byte-order mark, else as asked, else by the look of the bytes."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    chosen = marked or encoding or _unmarked_utf16(data)
    text = _decode_as(data, chosen, report, cure) if chosen else _decode_unmarked(data, report, cure)
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")
    _refuse_binary(text, report, cure)
    return text


def _refuse_binary(text: str, report: Report, cure: str) -> None:
    if control := _BINARY.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise report.error(f"this is not text: it holds the control byte {ord(control[0]):#04x}. {cure}", line)


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[0:2000:2].count(0), data[1:2000:2].count(0)
    if max(even, odd) <= max(4 * min(even, odd), len(data[:2000]) // 8):
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _decode_as(data: bytes, encoding: str, report: Report, cure: str) -> str:
    try:
        if codecs.lookup(encoding).name in _NOT_FOR_FILES:
            raise LookupError(encoding)
        return data.decode(encoding)
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise report.error(f"this is not valid {encoding}. {cure}", line) from None
    except (LookupError, ValueError):
        raise report.error(
            f'{shown(encoding)} is not an encoding. Set encoding to one such as "utf-8", "cp1252" or "gb18030".'
        ) from None


def _decode_unmarked(data: bytes, report: Report, cure: str) -> str:
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
    _refuse_binary(data[:_SAMPLE].decode("latin-1").rstrip("\x00\x1a"), report, cure)
    if _mostly_utf8(data):
        raise report.error(f"the file mixes UTF-8 with another encoding. {cure}", line)
    encoding = guess_code_page(data)
    if encoding is None:
        raise report.error(f"this is not UTF-8, and its code page cannot be told. {cure}", line)
    text = _decode_as(data, encoding, report, cure)
    word = re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text[:_SAMPLE])
    example = f", which gives {shown(word[0])}" if word else ""
    report.note(f'not UTF-8, so read with encoding = "{encoding}"{example}. Set encoding if that is wrong.')
    return text


def _mostly_utf8(data: bytes) -> bool:
    text = data[:_SAMPLE].decode("utf-8", "replace")
    broken = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", "ignore")) - broken >= 2 * broken > 0
