"""Epidemics in which people choose where to go.

The names below are the public interface. Each is imported on first use, so that `import epimigrate`
and `epimigrate --help` stay quick.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from epimigrate.analysis.allocation.allocator import allocate
    from epimigrate.analysis.death_rates import death_rate_dispersion
    from epimigrate.analysis.display.report.sections import report
    from epimigrate.analysis.equilibria.games import policy_game
    from epimigrate.analysis.equilibria.sorting_states import sorting_steady_states
    from epimigrate.analysis.equilibria.steady_states import steady_state
    from epimigrate.analysis.estimation.pipeline import estimate
    from epimigrate.analysis.experiments.choice_effect import choice
    from epimigrate.analysis.experiments.comparison import compare
    from epimigrate.analysis.experiments.evaluation import evaluate
    from epimigrate.analysis.experiments.reading import read_experiment
    from epimigrate.analysis.experiments.sensitivities import sensitivity
    from epimigrate.analysis.experiments.sweeps import sweep
    from epimigrate.analysis.fitting.fitter import fit
    from epimigrate.analysis.fitting.result import read_fit
    from epimigrate.analysis.papers.reproduce import reproduce
    from epimigrate.analysis.theory.prediction import theory
    from epimigrate.analysis.theory.reproduction_numbers import reproduction_numbers
    from epimigrate.analysis.validation.validate import validate
    from epimigrate.core.graph import Arrow
    from epimigrate.core.situation import Situation
    from epimigrate.diseases.base import ContinuousDisease, Disease, Transitions
    from epimigrate.errors import InputError, SolverError
    from epimigrate.execution.rates import rates
    from epimigrate.execution.runner import run
    from epimigrate.mesa_models.model import MesaModel
    from epimigrate.mesa_models.person import Person
    from epimigrate.mesa_models.person_model import PersonModel
    from epimigrate.results.result import Result, read
    from epimigrate.rules.base import Moves, Rule
    from epimigrate.scenarios.arrays.scenario import Scenario
    from epimigrate.scenarios.loading import load

__version__ = "0.1.0"

__all__ = [
    "Arrow",
    "ContinuousDisease",
    "Disease",
    "InputError",
    "MesaModel",
    "Moves",
    "Person",
    "PersonModel",
    "Result",
    "Rule",
    "Scenario",
    "Situation",
    "SolverError",
    "Transitions",
    "allocate",
    "choice",
    "compare",
    "death_rate_dispersion",
    "estimate",
    "evaluate",
    "fit",
    "load",
    "policy_game",
    "rates",
    "read",
    "read_experiment",
    "read_fit",
    "report",
    "reproduce",
    "reproduction_numbers",
    "run",
    "sensitivity",
    "sorting_steady_states",
    "steady_state",
    "sweep",
    "theory",
    "validate",
]

_MODULES = {
    "Arrow": "core.graph",
    "ContinuousDisease": "diseases.base",
    "Disease": "diseases.base",
    "InputError": "errors",
    "MesaModel": "mesa_models.model",
    "Moves": "rules.base",
    "Person": "mesa_models.person",
    "PersonModel": "mesa_models.person_model",
    "Result": "results.result",
    "Rule": "rules.base",
    "Scenario": "scenarios.arrays.scenario",
    "Situation": "core.situation",
    "SolverError": "errors",
    "Transitions": "diseases.base",
    "allocate": "analysis.allocation.allocator",
    "choice": "analysis.experiments.choice_effect",
    "compare": "analysis.experiments.comparison",
    "death_rate_dispersion": "analysis.death_rates",
    "estimate": "analysis.estimation.pipeline",
    "evaluate": "analysis.experiments.evaluation",
    "fit": "analysis.fitting.fitter",
    "load": "scenarios.loading",
    "policy_game": "analysis.equilibria.games",
    "rates": "execution.rates",
    "read": "results.result",
    "read_experiment": "analysis.experiments.reading",
    "read_fit": "analysis.fitting.result",
    "report": "analysis.display.report.sections",
    "reproduce": "analysis.papers.reproduce",
    "reproduction_numbers": "analysis.theory.reproduction_numbers",
    "run": "execution.runner",
    "sensitivity": "analysis.experiments.sensitivities",
    "sorting_steady_states": "analysis.equilibria.sorting_states",
    "steady_state": "analysis.equilibria.steady_states",
    "sweep": "analysis.experiments.sweeps",
    "theory": "analysis.theory.prediction",
    "validate": "analysis.validation.validate",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'epimigrate' has no attribute '{name}'")
    return getattr(importlib.import_module(f"epimigrate.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
