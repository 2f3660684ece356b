"""Fonts for the letters that matplotlib's own lacks, such as those of Chinese, Japanese and Korean names."""

import contextlib
import functools
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

from matplotlib import font_manager
from matplotlib.ft2font import FT2Font

_LIKELY = ("cjk", "yahei", "pingfang", "hiragino", "gothic", "meiryo", "unicode", "sans")  # tried first


@contextlib.contextmanager
def fonts_for(texts: Sequence[Any]) -> Iterator[None]:
    """Add installed fonts to the texts that need them. One warning takes the place of one for each letter."""
    needy = [text for text in texts if not text.get_text().isascii()]
    families, missing = _families(frozenset("".join(text.get_text() for text in needy)) - {"\n"})
    for text in needy if families else ():
        text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *families])))
    if not missing:
        yield
        return
    if not any(getattr(text, "warned", False) for text in needy):
        warnings.warn(
            f"No installed font has the letters {''.join(sorted(missing))[:10]}, so the figure shows boxes. For "
            "Chinese, Japanese and Korean install Noto Sans CJK (the package fonts-noto-cjk on Debian and Ubuntu), "
            "and for other scripts their own Noto font.",
            stacklevel=1,
        )
    for text in needy:
        text.warned = True
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


@functools.lru_cache(maxsize=64)
def _families(letters: frozenset[str]) -> tuple[list[str], set[str]]:
    """Give the families to add, and the letters that no font has."""
    missing = _lacking(font_manager.findfont(font_manager.FontProperties()), set(letters))
    families = []
    for font in _installed() if missing else ():
        if missing and len(left := _lacking(font.fname, missing)) < len(missing):
            families.append(font.name)
            missing = left
    return families, missing


def _lacking(file: str, letters: set[str]) -> set[str]:
    try:
        font = FT2Font(file) if letters else None
    except (OSError, RuntimeError):
        return letters
    return {letter for letter in letters if font and not font.get_char_index(ord(letter))}


def _installed() -> list[font_manager.FontEntry]:
    """matplotlib's list is cached, and so lacks a font that was installed on our advice."""
    manager = font_manager.fontManager
    for file in set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}:
        with contextlib.suppress(Exception):  # a font that it cannot use
            manager.addfont(file)
    usable = [font for font in manager.ttflist if "lastresort" not in font.name.lower().replace(" ", "")]
    return sorted(
        usable,
        key=lambda font: (
            (font.style, font.weight) != ("normal", 400),
            [word not in font.name.lower() for word in _LIKELY],
            font.name,
        ),
    )
