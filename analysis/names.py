"""Arguments that name one place or several."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from epimigrate.errors import InputError
from epimigrate.scenarios.errors import suggest


def positions(given: object, known: Sequence[str], problem: Callable[[str], str]) -> list[int]:
    """Give each name's place among the known, in the order given. `problem` words the refusal of a quoted name."""
    names: list[Any] = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    for name in names:
        if not isinstance(name, str) or name not in known:
            quoted = f"{str(name)!r:.60}"
            raise InputError(f"{problem(quoted)}. {suggest(name, known)}")
    return [known.index(name) for name in names]
