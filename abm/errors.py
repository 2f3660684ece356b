"""The ways in which a run can be refused or stopped, a missing extra among them."""

import importlib.util
import sys

from epimigrate.scenarios.errors import InputError

__all__ = ["InputError", "SolverError"]


class SolverError(RuntimeError):
    """A solver did not converge. The message says where, and what to change.

    >>> class Rush(em.Rule):
    ...     def moves(self, now):
    ...         return em.Moves(now.parameters["natural_rate"] + 1)
    >>> em.run("three-cities", rule=Rush)
    Traceback (most recent call last):
    epimigrate.errors.SolverError: At tick 1 the chances for the susceptible in 'focus' are not probabilities...
    """


def require(module: str, extra: str) -> None:
    """Stop, with the line that installs it, if an extra's library is absent."""
    if importlib.util.find_spec(module) is None:
        raise InputError(f"This needs {module}, which comes with the extra '{extra}'. Run: {install_line(extra)}")


def install_line(extra: str) -> str:
    """Name this Python, whose pip adds the extra to the copy that is installed, wherever that came from."""
    python = f'"{sys.executable}"' if " " in sys.executable else sys.executable
    return f'{python} -m pip install "epimigrate[{extra}]"'
