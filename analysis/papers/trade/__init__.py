"""The trade paper: "Trade, Migration, and Pandemics: Theory and Evidence from United States".

Its text gives the directions and shapes of Figures 6 to 12, and no numbers, so each claim is checked as worded.
"""

from pathlib import Path

from epimigrate.analysis.papers.findings import Reproduction, combined
from epimigrate.analysis.papers.numbered import Numbered
from epimigrate.analysis.papers.trade.region_dynamics import border_cost, containment
from epimigrate.analysis.papers.trade.region_equations import equations
from epimigrate.analysis.papers.trade.region_extensions import extensions
from epimigrate.analysis.papers.trade.region_games import games
from epimigrate.analysis.papers.trade.region_statics import comparative_statics, proposition_4
from epimigrate.analysis.papers.trade.united_states import reproduce_united_states

TITLE = "The trade paper: Trade, Migration, and Pandemics: Theory and Evidence from United States"
NUMBERED = (
    Numbered(
        "Table 1",
        "Summary statistics",
        "Only the policy index differs: the paper's is not public, and ours is built from the same database. The "
        "windows, and lagging nothing, were chosen in hindsight.",
    ),
    Numbered(
        "Table 2",
        "Moves against infection",
        caveat="In hindsight, we chose its window and its quarantine control, and took the destination to be where "
        "a phone had been.",
    ),
    Numbered(
        "Table 3",
        "Cases against policy and exposure",
        "With exposure lagged, as in equation 2, its coefficients are too small; the same period's cases come close. "
        "Policy has no clear effect on our index.",
    ),
    Numbered("Table 4", "Parameters of the three regions"),
    Numbered(
        "Table A.1",
        "The trade elasticity θ",
        "Its fixed effects absorb the income ratio, so the regression cannot give θ. The public table also lacks "
        "sales within states, and the weights for columns 3 and 4.",
    ),
    Numbered(
        "Table A.2",
        "The dispersion κ",
        "The data do not identify κ: the slope has the wrong sign, here and in the paper. Ours are the Census tables "
        "for 2014 to 2019, without zero flows, and the paper's are microdata to 2018.",
    ),
    Numbered("Figure 1", "The mean policy index"),
    Numbered("Figure 2", "The policy index by state"),
    Numbered("Figure 3", "The order of events in a tick"),
    Numbered(
        "Figure 4",
        "Changes in the cost of entering each state",
        "Six of the eight directions agree, and the sizes do not. They depend on how many people move in a tick, "
        "which the paper does not state.",
    ),
    Numbered(
        "Figure 5",
        "The matching scale χ by state",
        "New cases give a tenth of the published χ. Cumulative cases in their place give its level in dense states, "
        "but not in sparse ones.",
    ),
    Numbered("Figure 6", "Welfare in the steady state"),
    Numbered(
        "Figure 7",
        "Containment and people",
        caveat="In hindsight, we read total labour as the living. Effective labour has no U in region 1.",
    ),
    Numbered("Figure 8", "Containment and the real economy"),
    Numbered(
        "Figure 9",
        "A dearer border",
        caveat="Only the infected pay more, as in the caption. If everyone does, two of the three claims fail.",
    ),
    Numbered("Figure 10", "Policy games, with an outbreak in region 3"),
    Numbered("Figure 11", "Policy games, with outbreaks in regions 1 and 2"),
    Numbered("Figure 12", "Policy games, with an outbreak in region 1"),
    Numbered(
        "Figure 13",
        "The baseline against reported cases",
        "With one χ for each state, new cases level off, and miss the spring wave in the north-east. Moves by phone "
        "fit fewer states than yearly migration does.",
    ),
    Numbered(
        "Figure 14",
        "Without the changes in moving costs",
        "The mean rise in the chance of infection matches, and the total is a third too large. Single states change "
        "far more than published.",
    ),
    Numbered(
        "Figure 15",
        "Without containment policies",
        "Our policy effect b is a seventh of the paper's. Its total also needs a baseline of 12 times the reported "
        "cases, which suggests that it fitted cumulative cases as new ones.",
    ),
    Numbered("Figure A1", "The distribution of trade costs"),
    Numbered("Figure A2", "The distribution of moving costs"),
    Numbered(
        "Proposition 4",
        "Migration and R₀",
        "Both parts hold of its formula. But the formula passes 1 through a negative eigenvalue, while the epidemic "
        "shrinks.",
    ),
    Numbered("Proposition 6", "The normalised hat algebra"),
)
_NO_DATA = (
    "The 51-region part (sections 2, 5.1 and 6) was not run. "
    "It needs --data DIR, a folder of the public tables that docs/estimation.md lists."
)


def reproduce(data: Path | None) -> Reproduction:
    evidence = Reproduction("", [], notes=[_NO_DATA])
    if data is not None:
        evidence = reproduce_united_states(data)  # first, so that bad data shows at once
    theory = [equations(), comparative_statics(), containment(), border_cost(), games(), proposition_4(), extensions()]
    return combined(TITLE, [*theory, evidence])
