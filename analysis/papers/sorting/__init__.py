"""The sorting paper: Migration and the Equilibrium Prevalence of Infectious Diseases."""

from pathlib import Path

import pandas as pd

from epimigrate.analysis.papers.findings import Reproduction
from epimigrate.analysis.papers.sorting import figures
from epimigrate.analysis.papers.sorting.example import SAMPLES, Example
from epimigrate.analysis.papers.sorting.propositions import findings

_NOTES = [
    "The paper gives no numbers. These are for the bundled scenario `sorting`, whose city 1 is the marsh and city 2 "
    f"the hill. Claims about all parameters are also tried on {SAMPLES} drawn sets that meet the paper's assumptions.",
    "Runs use engine meanfield, under both stationary expectations and perfect foresight. Stability and the map "
    "are for stationary expectations.",
]


def reproduce(data: Path | None) -> Reproduction:
    """The paper has no empirical part, so `data` is not used."""
    example = Example()
    curves, reached = example.rent_curves(), figures.basin_table(example)
    states = [example.states(cost).table.assign(cost=cost) for cost in example.costs]
    return Reproduction(
        "The sorting paper: Migration and the Equilibrium Prevalence of Infectious Diseases",
        findings(example, curves),
        tables={
            "thresholds": example.thresholds,
            "rents": curves,
            "steady_states": pd.concat(states, ignore_index=True),
            "steady_state_reached": reached,
        },
        figures={
            "figure_1": figures.draw_rents(example, curves, both=False),
            "figure_2": figures.draw_rents(example, curves, both=True),
            "steady_state_reached": figures.draw_basins(example, reached),
        },
        notes=_NOTES,
    )
