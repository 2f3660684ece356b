"""The keys that every disease in continuous time has."""

from typing import Annotated

from pydantic import Field

from epimigrate.scenarios.keys.disease import DiseaseKeys
from epimigrate.scenarios.section import Positive, Whole

TOLERANCE = 0.02


class ContinuousKeys(DiseaseKeys):
    """How finely the stochastic engines cut a tick. `meanfield` uses neither key."""

    continuous = True

    tolerance: Annotated[Positive, Field(le=1)] = TOLERANCE  # the most that any rate × a sub-step's length may be
    substeps: Annotated[Whole, Field(ge=1, le=1_000_000)] | None = None  # per tick, in place of the tolerance
