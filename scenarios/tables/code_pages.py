"""Guess a legacy code page.

General detectors need running text, and often misjudge a short table of names and numbers. So the
common code pages are tried first, each against the letters that one of its languages uses.
"""

import re
from itertools import islice, pairwise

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
