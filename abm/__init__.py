"""Epidemics in which people choose where to go.

The names below are the public interface. Each is imported on first use, so that `import epimigrate`
and `epimigrate --help` stay quick.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from epimigrate.errors import InputError, SolverError
    from epimigrate.first_rates import rates
    from epimigrate.results.result import Result, read
    from epimigrate.runner import run
    from epimigrate.scenarios.loading import load
    from epimigrate.scenarios.scenario import Scenario

__version__ = "0.1.0"

__all__ = ["InputError", "Result", "Scenario", "SolverError", "load", "rates", "read", "run"]

_MODULES = {
    "InputError": "errors",
    "Result": "results.result",
    "Scenario": "scenarios.scenario",
    "SolverError": "errors",
    "load": "scenarios.loading",
    "rates": "first_rates",
    "read": "results.result",
    "run": "runner",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'epimigrate' has no attribute '{name}'")
    return getattr(importlib.import_module(f"epimigrate.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
