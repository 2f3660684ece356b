"""The two ways in which a run can be refused or stopped."""

from epimigrate.scenarios.errors import InputError

__all__ = ["InputError", "SolverError"]


class SolverError(RuntimeError):
    """A solver did not converge. The message says where, and what to change."""
