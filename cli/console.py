"""Print on any console. Windows' may lack Greek letters and the names of users' cities."""

import codecs
import io
import sys
import unicodedata
import warnings
from typing import Any

_PLAIN = {"−": "-", "–": "-", "≥": ">=", "≤": "<=", "≈": "~", "→": "->", "…": "...", "±": "+/-", "×": "x", "·": "*"}


def never_fail_on_a_character() -> None:
    codecs.register_error("epimigrate.spell", _spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="epimigrate.spell")


def show_our_warnings_as_notes() -> None:
    usual = warnings.formatwarning

    def formatted(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> str:
        return f"Note: {message}\n" if category is UserWarning else usual(message, category, *place, **more)

    warnings.formatwarning = formatted


def _spell(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(_in_ascii, error.object[error.start : error.end])), error.end


def _in_ascii(character: str) -> str:
    name = unicodedata.name(character, "")
    if name.startswith("GREEK"):
        return name.split()[-1].lower()
    bare = unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode()
    return _PLAIN.get(character) or bare or character.encode("ascii", "backslashreplace").decode()
