"""What every `[disease]` table has in common."""

from collections.abc import Mapping
from typing import Any, ClassVar

from epimigrate.scenarios.section import Section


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
