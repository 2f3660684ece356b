"""The keys of `[disease]`, for each kind."""

import functools
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field

from epimigrate.scenarios.keys.disease_graph import DiseaseGraph, Passage, Quota
from epimigrate.scenarios.section import NonNegative, Positive, Probability, Section, Whole


class DiseaseKeys(Section):
    """Each numeric key is a parameter that cities and interventions may also set."""

    state_names: ClassVar[tuple[str, ...]]  # "susceptible" comes first, and "dead" last if there is one
    numeric: ClassVar[tuple[str, ...]]
    required: ClassVar[tuple[str, ...]]  # here or in every city; another key left as None is unlimited
    head_counts: ClassVar[tuple[str, ...]] = ()  # numbers of people, which `scale` multiplies
    needing_beds: ClassVar[tuple[str, ...]] = ()  # a city with any of these above zero must give its beds
    multipliers: ClassVar[tuple[str, ...]] = ("susceptibility", "infectiousness")  # of groups and traits
    continuous: ClassVar[bool] = False  # its numbers and the natural rates are rates, not chances

    kind: str

    @functools.cached_property
    def graph(self) -> DiseaseGraph:
        raise NotImplementedError

    def shared(self, key: str) -> float | None:
        """Give a numeric key's value for the cities that have none of their own."""
        value: float | None = getattr(self, key)
        return value

    def own_keys(self) -> tuple[tuple[str, Any], ...]:
        """Give the keys that a city may set for this disease, each with its type."""
        return tuple((key, type(self).model_fields[key].rebuild_annotation()) for key in self.numeric)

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
    state_names: ClassVar[tuple[str, ...]] = ("susceptible", "infected", "recovered", "dead")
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
    self_healing: Probability | None = None  # an untested case's `recovery`

    @functools.cached_property
    def graph(self) -> DiseaseGraph:
        """With testing, each living state has an untested twin, three places on. New cases are untested."""
        twins, dead = range(0, len(self.state_names) - 1, 3), len(self.state_names) - 1
        by = tuple((twin + 1, 1.0 if twin else "contact") for twin in twins)
        infection = Passage(
            "infection", 0, twins[-1] + 1, "transmission", by, 0.0, "susceptibility", 1, "elasticity", True
        )
        fates = (
            # Death comes before recovery, so that a frail agent's recovery is what gives way.
            Passage("death", 1, dead, "death", (), "death_crowding", "frailty", bounds=(None, "death_ceiling")),
            Passage(
                "recovery", 1, 2, "recovery", (), "-recovery_crowding", bounds=("recovery_floor", "recovery_ceiling")
            ),
        )
        healing = "self_healing" if "self_healing" in self.numeric else "recovery"
        passages = [
            way
            for twin in twins
            for way in (
                Passage("vaccination", twin, 2, "vaccination"),
                infection._replace(source=twin, bounds=(None, "infection_ceiling")),
                fates[0]._replace(source=twin + 1),
                fates[1]._replace(source=twin + 1, target=twin + 2, chance=healing if twin else "recovery"),
            )
        ]
        quotas = (
            Quota("vaccination", (*twins,), 2, "doses"),
            Quota("infection", (*twins,), infection.target, "imported"),
        )
        bounds = ("infection_ceiling", "recovery_floor", "recovery_ceiling", "death_ceiling", "max_load")
        patients = tuple((twin + 1, "hospital_share") for twin in twins)
        return DiseaseGraph(self.state_names, tuple(passages), quotas, patients, bounds=bounds)

    @classmethod
    def variant(cls, given: Mapping[str, Any]) -> type[DiseaseKeys]:
        if given.get("testing") is None:
            return SirdKeys
        return SirdTestingKeys if given.get("self_healing") is None else SirdSelfHealingKeys


class SirdTestingKeys(SirdKeys):
    """The first three states are then those of people who know them."""

    state_names = (*SirdKeys.state_names[:-1], *UNTESTED, "dead")
    numeric = (*SirdKeys.numeric, "testing")


class SirdSelfHealingKeys(SirdTestingKeys):
    numeric = (*SirdTestingKeys.numeric, "self_healing")


class SeirKeys(ContinuousKeys):
    state_names = ("susceptible", "exposed", "infected", "recovered")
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

    @functools.cached_property
    def graph(self) -> DiseaseGraph:
        by = ((self.state_names.index(self.infectious), 1.0),)
        passages = (
            Passage("onset", 1, 2, "onset"),
            Passage("recovery", 2, 3, "recovery"),
            Passage("waning", 3, 0, "waning"),
            Passage("vaccination", 0, 3, "vaccination * vaccine_efficacy"),
            Passage("infection", 0, 1, "transmission", by, trait="susceptibility"),
        )
        quotas = Quota("vaccination", (0,), 3, "doses * vaccine_efficacy"), Quota("infection", (0,), 1, "imported")
        return DiseaseGraph(self.state_names, passages, quotas, per_head=self.incidence == "frequency")

    def scale_power(self, key: str) -> int:
        return -1 if key == "transmission" and self.incidence == "mass-action" else super().scale_power(key)


class SisKeys(DiseaseKeys):
    state_names = ("susceptible", "infected")
    numeric = ("transmission", "recovery", "imported")
    required = ("transmission", "recovery")
    head_counts = ("imported",)

    transmission: NonNegative | None = None
    recovery: Probability | None = None
    imported: NonNegative = 0.0

    @functools.cached_property
    def graph(self) -> DiseaseGraph:
        infection = Passage("infection", 0, 1, "transmission", ((1, 1.0),), trait="susceptibility")
        passages = infection._replace(bounds=(None, "infection_ceiling")), Passage("recovery", 1, 0, "recovery")
        imported = Quota("infection", (0,), 1, "imported")
        return DiseaseGraph(self.state_names, passages, (imported,), bounds=("infection_ceiling",), before_moving=True)
