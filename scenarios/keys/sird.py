"""The keys of disease `sird`."""

from collections.abc import Mapping
from typing import Any, ClassVar

from epimigrate.scenarios.keys.disease import DiseaseKeys
from epimigrate.scenarios.section import NonNegative, Positive, Probability

UNTESTED = ("untested_susceptible", "untested_infected", "untested_recovered")


class SirdKeys(DiseaseKeys):
    states: ClassVar[tuple[str, ...]] = ("susceptible", "infected", "recovered", "dead")
    numeric: ClassVar[tuple[str, ...]] = (
        *("transmission", "contact", "elasticity", "recovery", "death"),
        *("recovery_crowding", "death_crowding", "hospital_share", "max_load"),
        *("vaccination", "doses", "imported"),
    )
    required = ("transmission", "recovery")
    head_counts = ("doses", "imported")
    needing_beds = ("recovery_crowding", "death_crowding")
    multipliers = ("susceptibility", "infectiousness", "frailty", "bed_need")

    transmission: NonNegative | None = None
    contact: NonNegative = 1.0
    elasticity: Positive = 1.0
    recovery: Probability | None = None
    death: Probability = 0.0
    recovery_crowding: NonNegative = 0.0
    death_crowding: NonNegative = 0.0
    hospital_share: Probability = 1.0
    max_load: NonNegative | None = None
    vaccination: Probability = 0.0
    doses: NonNegative = 0.0
    imported: NonNegative = 0.0
    testing: Probability | None = None

    @classmethod
    def variant(cls, given: Mapping[str, Any]) -> type[DiseaseKeys]:
        return SirdKeys if given.get("testing") is None else SirdTestingKeys


class SirdTestingKeys(SirdKeys):
    """The first three states are then those of people who know them."""

    states = (*SirdKeys.states[:-1], *UNTESTED, "dead")
    numeric = (*SirdKeys.numeric, "testing")
