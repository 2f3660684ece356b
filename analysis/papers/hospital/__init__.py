"""The hospital paper: "Contagion, Migration and Misallocation in a Pandemic"."""

from pathlib import Path

from epimigrate.analysis.papers.findings import Reproduction, combined
from epimigrate.analysis.papers.hospital import (
    beds,
    blocks,
    china,
    composition,
    table_1,
    table_2,
    table_3,
    table_4,
    two_cities,
)
from epimigrate.analysis.papers.hospital.setups import REPLICATIONS, SEED
from epimigrate.analysis.papers.numbered import Numbered

_SINGULAR = "Rates act on the susceptible only through the n − 1 free city totals, so the block A_SI is singular."
NUMBERED = (
    Numbered(
        "Table 1",
        "Death rates within countries and within China",
        "The public counts differ a little from the paper's, whose sources are not dated. They leave out Wuhan.",
    ),
    Numbered(
        "Table 2",
        "The transition matrix",
        "Its formulas give equations 4 to 7, but at the paper's parameters some entries are not probabilities.",
    ),
    Numbered(
        "Table 3",
        "The linear systems for the rates",
        "Laissez-faire holds. The planner's rows drop two factors of 2, and the susceptible from third cities.",
    ),
    Numbered(
        "Table 4",
        "Five systems of cities",
        "Laissez-faire deaths and spreads without contagion match to the digit. Its case counts, its spreads with "
        "contagion and the planner's rows come out of no reading that we tried.",
    ),
    Numbered(
        "Table A.1",
        "The linear systems without contagion",
        "Laissez-faire holds. The planner's rows drop the same two factors of 2 as in Table 3.",
    ),
    Numbered("Figure 1", "The order of events in a tick"),
    Numbered(
        "Figure 2",
        "Rates as beds move",
        "The main directions hold. Three claims that the text makes of every split are true only of most.",
    ),
    Numbered(
        "Figure 3",
        "Welfare as beds move",
        "Welfare peaks near 2,400 beds, but the ratio of welfares has no peak there, and the gain is 1%, not 25%.",
    ),
    Numbered("Figure A.1", "Who is in each city"),
    Numbered("Proposition 3.1", "The blocks of the laissez-faire system", f"{_SINGULAR} The rates are still unique."),
    Numbered("Proposition 3.2", "The blocks of the planner's system", f"{_SINGULAR} So is A_IS."),
    Numbered("Proposition D.1", "More beds in one of two cities"),
)


def reproduce(data: Path | None) -> Reproduction:
    parts = [table_1.reproduce(data), china.reproduce(data)]
    parts += [part.reproduce() for part in (table_2, table_3, blocks, table_4, beds, composition, two_cities)]
    method = (
        "Each mark judges the paper's own unbounded equations. Agents can follow only the bounded ones, and their "
        f"intervals hold the middle 95% of {REPLICATIONS} runs with seed {SEED}."
    )
    return combined("The hospital paper: Contagion, Migration and Misallocation in a Pandemic", parts, [method])
