"""The sorting paper: Migration and the Equilibrium Prevalence of Infectious Diseases."""

from pathlib import Path

import pandas as pd

from epimigrate.analysis.papers.findings import Reproduction, combined
from epimigrate.analysis.papers.numbered import Numbered
from epimigrate.analysis.papers.sorting import extensions, figures
from epimigrate.analysis.papers.sorting.example import SAMPLES, Example, drawn_economies
from epimigrate.analysis.papers.sorting.lemmas import lemmas
from epimigrate.analysis.papers.sorting.propositions import findings

_AS_PROVED = "As in its proof: for people who stay, with one of p, α and π raised at a time."
NUMBERED = (
    Numbered("Figure 1", "The rents that the healthy and the sick will pay"),
    Numbered("Figure 2", "The two thresholds, m′ and m*"),
    Numbered("Proposition 1", "Who moves which way"),
    Numbered("Proposition 2", "The steady state without disease"),
    Numbered("Proposition 3", "The steady state without migration"),
    Numbered("Proposition 4", "Sorting keeps one city free of disease"),
    Numbered("Proposition 5", "That city may be the more disease-prone"),
    Numbered(
        "Proposition 6",
        "The steady states at each cost of moving",
        "Parts 1 and 3 hold. Part 2 does not: between m′ and m* the state without migration is stable too.",
    ),
    Numbered("Proposition 7", "Sorting is Pareto superior", caveat="At one cost of moving. Lowering it has losers."),
    Numbered(
        "Proposition 8",
        "The less disease-prone sink is Pareto superior",
        caveat="Comparing sink with sink, as the paper does. City by city, it has losers.",
    ),
    Numbered("Lemma 1", "Nobody of one state moves both ways"),
    Numbered("Lemma 2", "The land market can clear"),
    Numbered("Lemma 3", "The worth of health", caveat=_AS_PROVED),
    Numbered("Lemma 4", "Health is worth more in the safer city", caveat=_AS_PROVED),
)
_NOTES = [
    "The paper gives no numbers. These are for the bundled scenario `sorting`, whose city 1 is the marsh and city 2 "
    f"the hill. Claims about all parameters are also tried on {SAMPLES} drawn sets that meet the paper's assumptions.",
    "Runs use engine meanfield, under both stationary expectations and perfect foresight. Stability and the map "
    "are for stationary expectations.",
]


def reproduce(data: Path | None) -> Reproduction:
    """The paper has no empirical part, so `data` is not used."""
    example, drawn = Example(), drawn_economies()
    curves, reached = example.rent_curves(), figures.basin_table(example)
    states = [example.states(cost).table.assign(cost=cost) for cost in example.costs]
    theory = Reproduction(
        "",
        [*findings(example, curves, drawn), *lemmas([example.economy, *drawn])],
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
    )
    title = "The sorting paper: Migration and the Equilibrium Prevalence of Infectious Diseases"
    return combined(title, [theory, extensions.reproduce(example)], _NOTES)
