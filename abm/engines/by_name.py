"""The engines by name, and which scenarios each can run."""

from epimigrate.engines.agents import Agents
from epimigrate.engines.aggregate import Counts, MeanField
from epimigrate.engines.base import Engine, Numbering
from epimigrate.engines.threads import PassThreads
from epimigrate.engines.trait_agents import TraitAgents
from epimigrate.errors import InputError
from epimigrate.scenarios.arrays.scenario import Scenario, binned
from epimigrate.scenarios.errors import suggest
from epimigrate.scenarios.limits import MOST_ROUTES
from epimigrate.scenarios.loading import load
from epimigrate.scenarios.points import Sharing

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
        _check_bins(scenario, name)
    return name


def new_engine(
    name: str, scenario: Scenario, replications: Numbering, seed: int, threads: PassThreads | None = None
) -> Engine:
    if name == "agents":
        return (TraitAgents if scenario.spec.traits.names else Agents)(scenario, replications, seed, threads)
    return (Counts if name == "counts" else MeanField)(scenario, replications, seed)


def sharing_in(name: str) -> Sharing:
    """Say what the rows of a batch may differ in. Agents are numbered by where they start, so must start alike."""
    return "parameters" if name == "agents" else "all"


def _check_bins(scenario: Scenario, engine: str) -> None:
    if scenario.spec.migration.rule == "forward-logit":
        raise InputError(
            f"traits.{scenario.spec.traits.names[0]}: rule 'forward-logit' plans for whole groups, so engine "
            f"'{engine}' cannot put their traits in bins. Use engine 'agents', or [[groups]] in their place."
        )
    if (strata := len(binned(scenario).strata)) * (routes := len(scenario.routes)) > MOST_ROUTES:
        raise InputError(
            f"traits.bins: engine '{engine}' would have {strata:,} bins and groups on each of {routes:,} routes, past "
            f"the limit of {MOST_ROUTES:,} in all. Lower traits.bins, or use engine 'agents'."
        )


def for_mean_field(scenario: Scenario) -> Scenario:
    """Give a scenario whose mean field stands for its agents: with its traits in bins, or failing that without them."""
    try:
        choose_engine(scenario, "meanfield")
    except InputError:
        return load(scenario, {"traits": None})
    return binned(scenario)
