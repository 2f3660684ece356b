"""The keys of disease `sis`."""

from epimigrate.scenarios.keys.disease import DiseaseKeys
from epimigrate.scenarios.section import NonNegative, Probability


class SisKeys(DiseaseKeys):
    states = ("susceptible", "infected")
    numeric = ("transmission", "recovery", "imported")
    required = ("transmission", "recovery")
    head_counts = ("imported",)

    transmission: NonNegative | None = None
    recovery: Probability | None = None
    imported: NonNegative = 0.0
