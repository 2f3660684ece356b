"""Tell the user which bounds were active, and when hospitals saturated."""

from collections.abc import Iterator
from typing import Any, Protocol

import numpy as np

# For each bound: what happened under bounded equations, and what went unchecked under the paper's.
_WORDING = {
    "recovery_floor": (
        "hospitals saturated, and the chance of recovery was held at its bound of 0",
        "hospitals saturated, and the chance of recovery fell past its bound of 0",
    ),
    "death_ceiling": (
        "hospitals saturated, and the chance of death was held at its bound of 1",
        "hospitals saturated, and the chance of death rose past its bound of 1",
    ),
    "max_load": ("hospitals saturated, and the load was held at its bound, max_load",) * 2,
    "infection_ceiling": (
        "the chance of infection was held at its bound of 1",
        "the chance of infection rose past its bound of 1",
    ),
    "recovery_ceiling": (
        "the chances of recovery and death were held at their joint bound of 1",
        "the chances of recovery and death summed past their bound of 1",
    ),
    "rate_floor": (
        "a migration rate was held at its bound of 0",
        "a migration rate fell past its bound of 0",
    ),
    "max_rate": (
        "a city's migration rates were held at their bound, max_rate",
        "a city's migration rates summed past their bound, max_rate",
    ),
    "endowment": ("the rent rose past the endowment, so that consumption was negative",) * 2,
}


class Columns(Protocol):
    """A DataFrame, or anything else that lists its columns and gives them one at a time."""

    def __iter__(self) -> Iterator[Any]: ...
    def __getitem__(self, name: str, /) -> Any: ...


def bound_names(outcomes: Columns) -> list[str]:
    names = [column.removeprefix("bound_") for column in outcomes if column.startswith("bound_")]
    return sorted(names, key=[*_WORDING, *names].index)


def bound_wording(name: str, equations: str) -> str:
    if name in CAVEATS:
        return CAVEATS[name].partition(": ")[2]
    return _WORDING.get(name, (name.replace("_", " "),) * 2)[equations == "paper"]


# What a rule says of a whole tick's solution, by marking every city.
CAVEATS = {
    "local_optimum": "Note: the planner's rates are a local optimum, the best found from several starts",
    "coarse_optimum": "Warning: the planner's search needed a coarser resolution, so its taxes are approximate",
    "saddle": "Warning: the planner's first-order point is a saddle of welfare, and not its maximum",
}


def bound_warnings(scenario: dict[str, Any], outcomes: Columns) -> list[str]:
    warnings = []
    for name in bound_names(outcomes):
        times = np.asarray(outcomes[f"bound_{name}"], np.int64)
        if not times.any():
            continue
        if name in CAVEATS:
            ticks = times.sum() // len(scenario["cities"])
            warnings.append(f"{CAVEATS[name]}, in {ticks:,} of {len(times) * scenario['ticks']:,} ticks.")
            continue
        extent = f"in {times.sum():,} of {len(times) * len(scenario['cities']) * scenario['ticks']:,} city-ticks"
        if len(times) > 1:
            extent += f" ({np.count_nonzero(times):,} of {len(times):,} replications)"
        first = int(np.asarray(outcomes[f"first_{name}"])[times > 0].min())
        warnings.append(f"Warning: {bound_wording(name, scenario['equations'])}, {extent}, first at tick {first}.")
    return warnings
