"""The engines by name, and which scenarios each can run."""

from epimigrate.engines.agents import Agents
from epimigrate.engines.aggregate import Counts, MeanField
from epimigrate.engines.base import Engine
from epimigrate.engines.threads import PassThreads
from epimigrate.engines.trait_agents import TraitAgents
from epimigrate.errors import InputError
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.scenarios.errors import suggest

ENGINES = ("agents", "counts", "meanfield")


def choose_engine(scenario: Scenario, name: str | None) -> str:
    """Check the user's choice. With none, it is `agents` wherever agents can follow the equations."""
    if name is None:
        return "agents" if scenario.bounded else "meanfield"
    if name not in ENGINES:
        raise InputError(f"engine: unknown engine '{name}'. {suggest(name, ENGINES)}")
    if not scenario.bounded and name != "meanfield":
        raise InputError(
            f"equations: \"paper\" allows probabilities outside [0, 1], which engine '{name}' cannot draw. "
            "Use engine 'meanfield', or set equations = \"bounded\"."
        )
    if scenario.spec.traits.names and name != "agents":
        raise InputError(
            f"traits.{scenario.spec.traits.names[0]}: engine '{name}' has no individuals to carry a trait. "
            "Use engine 'agents', or describe the differences with [[groups]]."
        )
    return name


def new_engine(
    name: str, scenario: Scenario, replications: range, seed: int, threads: PassThreads | None = None
) -> Engine:
    if name == "agents":
        return (TraitAgents if scenario.spec.traits.names else Agents)(scenario, replications, seed, threads)
    return (Counts if name == "counts" else MeanField)(scenario, replications, seed)
