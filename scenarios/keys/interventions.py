"""The keys of `[[interventions]]`."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from epimigrate.scenarios.section import Name, Names, NonNegative, Number, Section, Whole

Tick = Annotated[Whole, Field(ge=1)]


class Trigger(Section):
    """Switches an intervention on and off from the counts at each tick's start."""

    measure: str  # "hospital_load", or a state's share of the population
    above: NonNegative
    until_below: NonNegative | None = None
    hold: Tick = 1
    watch: Names | None = None

    @model_validator(mode="after")
    def _lift_below_start(self) -> Self:
        if self.until_below is not None and self.until_below > self.above:
            raise ValueError(f"until_below must not exceed above ({self.above:g}). Lower it.")
        return self


class Intervention(Section):
    name: Name | None = None
    start: Whole = 1
    end: Whole | None = None
    trigger: Trigger | None = None
    cities: Names | None = None
    origins: Names | None = None
    destinations: Names | None = None
    routes: Annotated[tuple[tuple[Name, Name], ...], Field(min_length=1)] | None = None
    groups: Names | None = None
    states: Names | None = None
    set: dict[str, Number] = Field(default_factory=dict)
    scale: dict[str, NonNegative] = Field(default_factory=dict)
    add: dict[str, Number] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _do_something(self) -> Self:
        if not (self.set or self.scale or self.add):
            raise ValueError("it changes nothing. Give it set, scale or add, as in scale = { transmission = 0.5 }.")
        if self.end is not None and self.end < max(self.start, 1):
            raise ValueError(
                f"the window from start = {self.start} to end = {self.end} is empty. "
                "Both ticks are included, and the first tick is 1."
            )
        return self

    def covers(self, tick: int) -> bool:
        return self.start <= tick and (self.end is None or tick <= self.end)
