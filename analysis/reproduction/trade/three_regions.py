"""The trade paper's three-region economy: Figures 6 to 12 and Proposition 4.

The paper's text gives these figures' directions and shapes, and no numbers, so each claim is checked as worded.
"""

from epimigrate.analysis.reproduction.findings import Reproduction
from epimigrate.analysis.reproduction.trade.region_dynamics import border_cost, containment
from epimigrate.analysis.reproduction.trade.region_games import games
from epimigrate.analysis.reproduction.trade.region_statics import comparative_statics, proposition_4


def reproduce_three_regions() -> Reproduction:
    parts = [comparative_statics(), containment(), border_cost(), games(), proposition_4()]
    return Reproduction(
        "Trade, Migration, and Pandemics: the three-region economy",
        [finding for part in parts for finding in part.findings],
        {name: table for part in parts for name, table in part.tables.items()},
        {name: figure for part in parts for name, figure in part.figures.items()},
        [note for part in parts for note in part.notes],
    )
