"""The hospital paper: "Contagion, Migration and Misallocation in a Pandemic"."""

from pathlib import Path

from epimigrate.analysis.papers.findings import Reproduction, combined
from epimigrate.analysis.papers.hospital import beds, composition, table_1, table_2, table_3, table_4, two_cities
from epimigrate.analysis.papers.hospital.setups import REPLICATIONS, SEED


def reproduce(data: Path | None) -> Reproduction:
    parts = [table_1.reproduce(data)]
    parts += [part.reproduce() for part in (table_2, table_3, table_4, beds, composition, two_cities)]
    method = (
        "Each mark judges the paper's own unbounded equations. Agents can follow only the bounded ones, and their "
        f"intervals hold the middle 95% of {REPLICATIONS} runs with seed {SEED}."
    )
    return combined("Contagion, Migration and Misallocation in a Pandemic", parts, [method])
