"""The keys of `[preferences]`."""

from typing import Annotated

from pydantic import Field

from epimigrate.scenarios.section import NonNegative, Number, Section

StateUtility = Annotated[Number, Field(le=1)]  # being well is worth 1


class Preferences(Section):
    """Every key may also be set by a group."""

    endowment: NonNegative | None = None
    health_weight: NonNegative | None = None
    infected_utility: StateUtility | None = None
    death_utility: StateUtility | None = None
    sickness_cost: NonNegative | None = None
    risk_aversion: Annotated[NonNegative, Field(le=10)] | None = None  # 0 is linear utility, and 1 logarithmic
