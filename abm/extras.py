"""Libraries that only some features need."""

import importlib.util
import sys

from epimigrate.errors import InputError


def require(module: str, extra: str) -> None:
    """Stop, with the line that installs it, if an extra's library is absent."""
    if importlib.util.find_spec(module) is None:
        raise InputError(f"This needs {module}, which comes with the extra '{extra}'. Run: {install_line(extra)}")


def install_line(extra: str) -> str:
    """Name this Python, whose pip adds the extra to the copy that is installed, wherever that came from."""
    python = f'"{sys.executable}"' if " " in sys.executable else sys.executable
    return f'{python} -m pip install "epimigrate[{extra}]"'
