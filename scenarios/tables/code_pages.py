"""Guess a legacy code page.

General detectors need running text, and often misjudge a short table of names and numbers. So the
common code pages are tried first, each against the letters that its languages use.
"""

import re
from itertools import islice, pairwise

_WESTERN = "àáâãäåæçèéêëìíîïñòóôõöøùúûüßœ"
_CENTRAL = "áäâăąćčçďđéęěëíîĺľłńňóôöőŕřśšşťţúůüűýźžż"
_LATIN = {"cp1252": _WESTERN, "cp1250": _CENTRAL, "mac_roman": _WESTERN, "cp850": _WESTERN}
_OTHERS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "koi8_r", "gb18030", "cp932", "cp949", "big5"]
_TYPOGRAPHY = "\xa0©®°²³µ€£§«»–—‘’“”„…"
_WORD = re.compile(rb"[A-Za-z]{0,20}[\x80-\xff][@-~\x80-\xff]{0,40}")
_MOST_WORDS = 500


def guess_code_page(data: bytes) -> str | None:
    first = re.search(rb"[\x80-\xff]", data)
    start = max(0, first.start() - 20) if first else 0
    words = [word[0] for word in islice(_WORD.finditer(data[start : start + 500_000]), _MOST_WORDS)]
    fits = {name: sum(_reads_well(word, name) for word in words) for name in _LATIN}
    best = max(fits, key=fits.__getitem__)
    return best if fits[best] >= 0.7 * len(words) else _detect(words)


def _reads_well(word: bytes, encoding: str) -> bool:
    text = word.decode(encoding, "replace")
    if re.search("[^\x00-\x7f]{4}|^[^\x00-\x7f]{2,}$|[a-z][–—‘“„…©®°²³µ€£§«»][a-z]", text):
        return False
    letters = _LATIN[encoding] + _TYPOGRAPHY
    if any(not character.isascii() and character.lower() not in letters for character in text):
        return False
    return not any(a.islower() and b.isupper() and not (a + b).isascii() for a, b in pairwise(text))


def _detect(words: list[bytes]) -> str | None:
    from charset_normalizer import from_bytes

    match = from_bytes(b" ".join(words), cp_isolation=[*_OTHERS, *_LATIN, "cp1254", "cp1257"]).best()
    return match.encoding if match else None
