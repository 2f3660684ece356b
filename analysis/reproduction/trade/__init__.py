"""The trade paper: "Trade, Migration, and Pandemics: Theory and Evidence from United States"."""

from dataclasses import replace
from pathlib import Path

from epimigrate.analysis.reproduction.findings import Reproduction
from epimigrate.analysis.reproduction.trade.three_regions import reproduce_three_regions

_NO_DATA = (
    "The 51-region part (Tables 2 and 3, and sections 5.1 and 6) was not run. "
    "It needs --data DIR, a folder of the public tables that docs/estimation.md lists."
)


def reproduce(data: Path | None) -> Reproduction:
    if data is None:
        theory = reproduce_three_regions()
        return replace(theory, notes=[*theory.notes, _NO_DATA])
    from epimigrate.analysis.reproduction.trade.united_states import reproduce_united_states

    evidence, theory = reproduce_united_states(data), reproduce_three_regions()  # bad data shows first
    return Reproduction(
        "Trade, Migration, and Pandemics: three regions, and the United States",
        [*theory.findings, *evidence.findings],
        theory.tables | evidence.tables,
        theory.figures | evidence.figures,
        [*theory.notes, *evidence.notes],
    )
