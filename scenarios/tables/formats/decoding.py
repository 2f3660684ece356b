"""Turn bytes into text, guessing a legacy code page if need be.

General detectors need running text, and often misjudge a short table of names and numbers. So the
common code pages are tried first, each against the letters that one of its languages uses.
"""

import codecs
import re
from itertools import islice, pairwise
from pathlib import Path

from epimigrate.scenarios.tables.formats.files import read_bytes
from epimigrate.scenarios.tables.report import Report, shown

_WESTERN = ("äöüß", "àâæçèéêëîïôùûüœ", "áéíñóúüºª", "áàâãçéêíóôõú", "àèéìíòóùúïüç", "åäöæøéü", "áðéíóúýþæöø")
# In the order in which a tie is settled.
_ALPHABETS = {
    "cp1252": _WESTERN,
    "cp1250": ("ąćęłńóśźż", "áčďéěíňóřšťúůýžäĺľôŕ", "áéíóöőúüű", "ăâîşţ", "čćđšž"),
    "cp1254": ("âçğıİîöşûü",),
    "mac_roman": _WESTERN,
    "cp850": _WESTERN,
    "cp1257": ("ąčęėįšųūž", "āčēģīķļņšūž", "äöõüšž"),
}
_OTHERS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "koi8_r", "gb18030", "cp932", "cp949", "big5"]
_TYPOGRAPHY = "\xa0©®°²³µ€£§«»–—‘’“”„…"
_WORD = re.compile(rb"[A-Za-z]{0,20}[\x80-\xff][@-~\x80-\xff]{0,40}")
_UNLIKELY = re.compile("[^\x00-\x7f]{5}|^[^\x00-\x7f]{2,}$|[a-z][–—‘“„…©®°²³µ€£§«»][a-z]")
_MOST_WORDS = 500


def guess_code_page(data: bytes) -> str | None:
    first = re.search(rb"[\x80-\xff]", data)
    start = max(0, first.start() - 20) if first else 0
    words = [word[0] for word in islice(_WORD.finditer(data[start : start + 500_000]), _MOST_WORDS)]
    if _is_japanese(words):
        return "cp932"
    if _is_chinese(words):
        return "gb18030"
    fits = {name: _fit(words, name) for name in _ALPHABETS}
    best = max(fits, key=fits.__getitem__)
    if best == "cp1252" and fits[best] == fits["cp1254"] and re.search(rb"[\xdd\xde\xfd\xfe]", b"".join(words)):
        best = "cp1254"  # ı and ş are far commoner than Icelandic ý and þ
    return best if fits[best][0] >= 0.7 * len(words) else _detect(words)


def _is_japanese(words: list[bytes]) -> bool:
    """Kana and the common kanji start with bytes that begin no common character in the other code pages."""
    pairs = [re.findall(rb"[\x81-\x9f\xe0-\xfc][@-~\x80-\xfc]|.", word, re.DOTALL) for word in words[:100]]
    characters = [each for word in pairs for each in word]
    common = sum(len(each) == 2 and 0x81 <= each[0] <= 0x98 for each in characters)
    return common >= max(0.8 * len(characters), 2)


def _is_chinese(words: list[bytes]) -> bool:
    """Common hanzi are pairs of high bytes. So is hangul, but none of it starts past 0xC8."""
    runs = re.findall(rb"[\x80-\xff]+", b" ".join(words[:100]))
    pairs = b"".join(run for run in runs if re.fullmatch(rb"(?:[\xb0-\xf7][\xa1-\xfe]){2,}", run))
    common, past_hangul = (sum(low <= byte <= 0xD7 for byte in pairs[::2]) for low in (0xB0, 0xC9))
    not_cyrillic = any(byte < 0xC0 for byte in pairs)
    return 2 * common >= 0.75 * sum(map(len, runs)) and past_hangul >= 0.1 * common > 0 and not_cyrillic


def _fit(words: list[bytes], encoding: str) -> tuple[int, int]:
    """Count the words that some language spells so, and then the most that one language does."""
    texts = [text for word in words if _reads_well(text := word.decode(encoding, "replace"))]
    letters = [
        {letter if letter == "İ" else letter.lower() for letter in text if not letter.isascii()} for text in texts
    ]
    spelt = [[used <= {*alphabet, *_TYPOGRAPHY} for used in letters] for alphabet in _ALPHABETS[encoding]]
    return sum(map(any, zip(*spelt, strict=True))), max(map(sum, spelt))


def _reads_well(text: str) -> bool:
    return not _UNLIKELY.search(text) and not any(
        a.islower() and b.isupper() and not (a + b).isascii() for a, b in pairwise(text)
    )


def _detect(words: list[bytes]) -> str | None:
    from charset_normalizer import from_bytes

    match = from_bytes(b" ".join(words), cp_isolation=[*_OTHERS, *_ALPHABETS]).best()
    return match.encoding if match else None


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
