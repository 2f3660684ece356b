"""Libraries that only some features need."""

import importlib.util

from epimigrate.errors import InputError


def require(module: str, extra: str) -> None:
    """Stop, with the line that installs it, if an extra's library is absent."""
    if importlib.util.find_spec(module) is None:
        raise InputError(
            f"This needs {module}, which comes with the extra '{extra}'. "
            f'In a clone of epimigrate, run: pip install ".[{extra}]"'
        )
