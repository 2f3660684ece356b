"""The two-patch paper: Distribution of Resources in an Epidemic Using Two Patch SEIR Model."""

from pathlib import Path

from epimigrate.analysis.papers.findings import Reproduction, combined
from epimigrate.analysis.papers.numbered import Numbered
from epimigrate.analysis.papers.two_patch import cases, claims, figures, frontier
from epimigrate.analysis.papers.two_patch.never_reached import never_reached

NUMBERED = (
    Numbered(
        "Table 1",
        "Parameters for Germany and France",
        "Its R₀ is βN/α. In its equations the exposed transmit, so R₀ is βN/θ, over twice as large.",
    ),
    Numbered("Table 2", "The extreme parameters", "It changes β by orders of magnitude, and prints Table 1's R₀."),
    Numbered("Table 3", "Doses in a day"),
    Numbered("Table 4", "Less travel delays the second peak"),
    Numbered("Figure 1", "Doses from June to December 2021"),
    Numbered("Figure 2", "Peaks against travel, in identical countries"),
    Numbered("Figure 3", "Days to the peak against travel"),
    Numbered(
        "Figure 4",
        "Peaks against travel, in Germany and France",
        "The directions hold, but the changes are slight only up to λ = 3%. The text gives no range for λ.",
    ),
    Numbered(
        "Figure 5",
        "Peaks against travel, with extreme parameters",
        "The directions hold, but country 2's rise is slight only up to λ = 3%.",
    ),
    Numbered("Figure 6", "Peaks against the sharing of doses"),
    Numbered(
        "Figure 7",
        "Sharing doses, with extreme parameters",
        "Country 2 peaks at 15 million, not 20, and sharing lowers that and the joint peak a little. We found "
        "no cause; the paper gives no starting counts.",
    ),
)
_NOTES = [
    "The paper gives no starting counts, and its text no values from its figures. We start with 100 exposed, and run "
    f"{cases.DAYS} days. Case 1 gives both countries Germany's size and rates. Peaks are found between days.",
    f"We read 'no change' as under {claims.UNCHANGED:.0%}, 'slight' as under {claims.SLIGHT:.0%}, 'drastic' or "
    f"'significant' as over {claims.DRASTIC:.0%}, and 'the same time' as within {claims.SAME_TIME:g} days.",
]


def reproduce(data: Path | None) -> Reproduction:
    """The paper has no empirical part, so `data` is not used."""
    travel, sharing, escapes = cases.travel_table(), cases.sharing_table(), never_reached()
    its_cases = Reproduction(
        "",
        claims.findings(travel, sharing, escapes),
        tables={"travel": travel, "vaccine_sharing": sharing, "never_reached": escapes},
        figures={
            "travel": figures.draw_travel(travel),
            "delay": figures.draw_delay(),
            "vaccine_sharing": figures.draw_sharing(sharing),
            "never_reached": figures.draw_never_reached(escapes),
        },
    )
    title = "The two-patch paper: Distribution of Resources in an Epidemic Using Two Patch SEIR Model"
    return combined(title, [its_cases, frontier.reproduce()], _NOTES)
