"""The two-patch paper: Distribution of Resources in an Epidemic Using Two Patch SEIR Model."""

from pathlib import Path

from epimigrate.analysis.papers.findings import Reproduction
from epimigrate.analysis.papers.two_patch import cases, claims, figures
from epimigrate.analysis.papers.two_patch.never_reached import never_reached

_NOTES = [
    "The paper gives no starting counts, and its text no values from its figures. We start with 100 exposed, and run "
    f"{cases.DAYS} days. Case 1 gives both countries Germany's size and rates. Peaks are found between days.",
    f"We read 'no change' as under {claims.UNCHANGED:.0%}, 'slight' as under {claims.SLIGHT:.0%}, 'drastic' or "
    f"'significant' as over {claims.DRASTIC:.0%}, and 'the same time' as within {claims.SAME_TIME:g} days.",
]


def reproduce(data: Path | None) -> Reproduction:
    """The paper has no empirical part, so `data` is not used."""
    travel, sharing, escapes = cases.travel_table(), cases.sharing_table(), never_reached()
    return Reproduction(
        "The two-patch paper: Distribution of Resources in an Epidemic Using Two Patch SEIR Model",
        claims.findings(travel, sharing, escapes),
        tables={"travel": travel, "vaccine_sharing": sharing, "never_reached": escapes},
        figures={
            "travel": figures.draw_travel(travel),
            "delay": figures.draw_delay(),
            "vaccine_sharing": figures.draw_sharing(sharing),
            "never_reached": figures.draw_never_reached(escapes),
        },
        notes=_NOTES,
    )
