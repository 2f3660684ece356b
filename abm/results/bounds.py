"""Tell the user which bounds were active, and when hospitals saturated."""

from typing import Any

import pandas as pd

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


def bound_warnings(scenario: dict[str, Any], outcomes: pd.DataFrame) -> list[str]:
    names = [column.removeprefix("bound_") for column in outcomes.columns if column.startswith("bound_")]
    warnings = []
    for name in sorted(names, key=[*_WORDING, *names].index):
        affected = outcomes[outcomes[f"bound_{name}"] > 0]
        if affected.empty:
            continue
        what = _WORDING.get(name, (name.replace("_", " "),) * 2)[scenario["equations"] == "paper"]
        city_ticks = len(outcomes) * len(scenario["cities"]) * scenario["ticks"]
        extent = f"in {affected[f'bound_{name}'].sum():,} of {city_ticks:,} city-ticks"
        if len(outcomes) > 1:
            extent += f" ({len(affected):,} of {len(outcomes):,} replications)"
        warnings.append(f"Warning: {what}, {extent}, first at tick {affected[f'first_{name}'].min()}.")
    return warnings
