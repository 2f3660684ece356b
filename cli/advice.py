"""Word advice for the command line, where there is no scenario file to edit."""

import re
import shlex
import tomllib

from epimigrate.scenarios.tables import TableSource
from epimigrate.scenarios.tables.report import toml_value

_TEXT = r'"(?:[^"\\]|\\.)*"'
_VALUE = rf'\{{(?:{_TEXT}|[^"}}])*\}}|\[(?:{_TEXT}|[^"\]])*\]|{_TEXT}|true|false|\d+'
_OPTION = re.compile(rf"(?:(?P<verb>[Ss]et) )?\b(?P<key>{'|'.join(TableSource.model_fields)}) = (?P<value>{_VALUE})")


def as_flags(message: str) -> str:
    """Turn each `option = value` in a message about a table into the flag that sets it."""
    table = message.partition(":")[0]
    if not re.fullmatch(r"cities|commuting\.share|migration\.\w+|data(\.\d+)?", table):
        return message

    def flag(match: re.Match[str]) -> str:
        try:
            value = tomllib.loads(f"value = {match['value']}")["value"]
        except ValueError:
            return match[0]
        if match["key"] == "columns" and isinstance(value, dict):
            start = "--column " if table == "cities" else "--set "
            within = "" if table == "cities" else f"{table}.columns."
            flags = " ".join(start + _setting(within + name, header) for name, header in value.items())
        else:
            flags = "--set " + _setting(f"{table}.{match['key']}", value)
        return {"Set": "Add ", "set": "add ", None: ""}[match["verb"]] + flags

    return _OPTION.sub(flag, message)


def quoted(argument: str) -> str:
    """Quote in the way that Windows' shells and the others all take, where there is one."""
    if re.fullmatch(r"[\w./=+-]+", argument):
        return argument
    return shlex.quote(argument) if re.search(r'["$`!]|\\$|\\\\', argument) else f'"{argument}"'


def _setting(key: str, value: object) -> str:
    text = toml_value(value)
    if (
        isinstance(value, str)
        and re.fullmatch(r"[^\W\d][\w ./()-]*", value)
        and value not in ("true", "false", "inf", "nan")
    ):
        text = value
    elif not re.search(r"['\\]", text):
        text = text.replace('"', "'")
    return quoted(f"{key}={text}")
