"""The keys of `[disease]`, for each kind."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field

from epimigrate.scenarios.section import NonNegative, Positive, Probability, Section, Whole


class DiseaseKeys(Section):
    """Each numeric key is a parameter that cities and interventions may also set."""

    states: ClassVar[tuple[str, ...]]  # "susceptible" comes first, and "dead" last if there is one
    numeric: ClassVar[tuple[str, ...]]
    required: ClassVar[tuple[str, ...]]  # here or in every city; another key left as None is unlimited
    head_counts: ClassVar[tuple[str, ...]] = ()  # numbers of people, which `scale` multiplies
    needing_beds: ClassVar[tuple[str, ...]] = ()  # a city with any of these above zero must give its beds
    multipliers: ClassVar[tuple[str, ...]] = ("susceptibility", "infectiousness")  # of groups and traits
    continuous: ClassVar[bool] = False  # its numbers and the natural rates are rates, not chances

    kind: str

    @classmethod
    def variant(cls, given: Mapping[str, Any]) -> type["DiseaseKeys"]:
        """Give the class that reads a table, for a disease in which some key adds states."""
        return cls

    def scale_power(self, key: str) -> int:
        """Give the power of the scenario's `scale` that multiplies a parameter."""
        return int(key == "beds" or key in self.head_counts)


TOLERANCE = 0.02


class ContinuousKeys(DiseaseKeys):
    """How finely the stochastic engines cut a tick. `meanfield` uses neither key."""

    continuous = True

    tolerance: Annotated[Positive, Field(le=1)] = TOLERANCE  # the most that any rate × a sub-step's length may be
    substeps: Annotated[Whole, Field(ge=1, le=1_000_000)] | None = None  # per tick, in place of the tolerance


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


class SeirKeys(ContinuousKeys):
    states = ("susceptible", "exposed", "infected", "recovered")
    numeric = ("transmission", "onset", "recovery", "waning", "vaccination", "doses", "vaccine_efficacy", "imported")
    required = ("transmission", "onset", "recovery")
    head_counts = ("doses", "imported")

    infectious: Literal["infected", "exposed"] = "infected"
    incidence: Literal["frequency", "mass-action"] = "frequency"
    transmission: NonNegative | None = None
    onset: NonNegative | None = None
    recovery: NonNegative | None = None
    waning: NonNegative = 0.0
    vaccination: NonNegative = 0.0
    doses: NonNegative = 0.0
    vaccine_efficacy: Probability = 1.0
    imported: NonNegative = 0.0

    def scale_power(self, key: str) -> int:
        return -1 if key == "transmission" and self.incidence == "mass-action" else super().scale_power(key)


class SisKeys(DiseaseKeys):
    states = ("susceptible", "infected")
    numeric = ("transmission", "recovery", "imported")
    required = ("transmission", "recovery")
    head_counts = ("imported",)

    transmission: NonNegative | None = None
    recovery: Probability | None = None
    imported: NonNegative = 0.0
