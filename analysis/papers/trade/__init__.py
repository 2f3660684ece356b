"""The trade paper: "Trade, Migration, and Pandemics: Theory and Evidence from United States".

Its text gives the directions and shapes of Figures 6 to 12, and no numbers, so each claim is checked as worded.
"""

from dataclasses import replace
from pathlib import Path

from epimigrate.analysis.papers.findings import Reproduction, combined
from epimigrate.analysis.papers.trade.region_dynamics import border_cost, containment
from epimigrate.analysis.papers.trade.region_games import games
from epimigrate.analysis.papers.trade.region_statics import comparative_statics, proposition_4
from epimigrate.analysis.papers.trade.united_states import reproduce_united_states

_NO_DATA = (
    "The 51-region part (Tables 2 and 3, and sections 5.1 and 6) was not run. "
    "It needs --data DIR, a folder of the public tables that docs/estimation.md lists."
)


def reproduce(data: Path | None) -> Reproduction:
    if data is None:
        theory = _three_regions()
        return replace(theory, notes=[*theory.notes, _NO_DATA])
    evidence = reproduce_united_states(data)  # first, so that bad data shows at once
    title = "Trade, Migration, and Pandemics: three regions, and the United States"
    return combined(title, [_three_regions(), evidence])


def _three_regions() -> Reproduction:
    parts = [comparative_statics(), containment(), border_cost(), games(), proposition_4()]
    return combined("Trade, Migration, and Pandemics: the three-region economy", parts)
