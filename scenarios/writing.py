"""Write a scenario as a TOML file, with a comment on each key."""

from collections.abc import Mapping, Sequence
from typing import Any

import tomlkit
from tomlkit.items import Item

from epimigrate.scenarios.glossary import GLOSSARY

_SECTIONS = ("migration.natural_rate",)  # tables within tables are written on one line, but for these


def scenario_text(raw: Mapping[str, Any], preface: Sequence[str] = ()) -> str:
    """`preface` becomes the comments at the top."""
    lines = [f"# {line}".rstrip() for text in preface for line in "".join(map(_printable, text)).split("\n")]
    return "\n".join([*lines, *_table(raw, "", commented=True)]) + "\n"


def _printable(character: str) -> str:
    return character if character.isprintable() or character == "\n" else "?"


def _table(table: Mapping[str, Any], path: str, *, commented: bool) -> list[str]:
    keys, sections = [], []
    for key, value in table.items():
        dotted = f"{path}.{key}" if path else key
        if isinstance(value, Mapping) and (not path or dotted in _SECTIONS):
            sections += ["", f"[{dotted}]", *_table(value, dotted, commented=True)]
        elif not path and isinstance(value, list) and value and isinstance(value[0], Mapping):
            for index, entry in enumerate(value):
                sections += ["", f"[[{key}]]", *_table(entry, key, commented=index == 0)]
        else:
            comment = f"  # {GLOSSARY[dotted]}" if commented and dotted in GLOSSARY else ""
            keys.append(f"{tomlkit.key(key).as_string()} = {_inline(value).as_string()}{comment}")
    return keys + sections


def _inline(value: Any) -> Item:
    if isinstance(value, Mapping):
        table = tomlkit.inline_table()
        table.update({key: _inline(item) for key, item in value.items()})
        return table
    if isinstance(value, list):
        array = tomlkit.array()
        array.extend(map(_inline, value))
        return array.multiline(any(isinstance(item, list | Mapping) for item in value))
    item: Item = tomlkit.item(value)
    return item
