"""The keys of disease `seir`."""

from typing import Literal

from epimigrate.scenarios.keys.continuous import ContinuousKeys
from epimigrate.scenarios.section import NonNegative, Probability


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
