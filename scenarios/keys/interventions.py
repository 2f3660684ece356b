"""The keys of `[[interventions]]`."""

from typing import Annotated, Any, Self

from pydantic import Field, ValidationInfo, WrapValidator, field_serializer, field_validator, model_validator

from epimigrate.scenarios.errors import InputError
from epimigrate.scenarios.keys.pairs import Surroundings
from epimigrate.scenarios.keys.series import Series, TickOrDate, read_amount
from epimigrate.scenarios.section import Name, Names, NonNegative, Number, Section, Whole, validated

Tick = Annotated[Whole, Field(ge=1)]
_OR_SERIES = WrapValidator(lambda given, number: given if isinstance(given, Series) else number(given))


_UNNAMED = "\0"  # stands for a number that the entry itself does not know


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
    start: TickOrDate = 1
    end: TickOrDate | None = None
    trigger: Trigger | None = None
    cities: Names | None = None
    origins: Names | None = None
    destinations: Names | None = None
    routes: Annotated[tuple[tuple[Name, Name], ...], Field(min_length=1)] | None = None
    groups: Names | None = None
    states: Names | None = None
    set: dict[str, Annotated[Number, _OR_SERIES]] = Field(default_factory=dict)
    scale: dict[str, Annotated[NonNegative, _OR_SERIES]] = Field(default_factory=dict)
    add: dict[str, Annotated[Number, _OR_SERIES]] = Field(default_factory=dict)

    @field_validator("set", "scale", "add", mode="before")
    @classmethod
    def _read_series(cls, given: Any, info: ValidationInfo) -> Any:
        where = f"interventions.{info.data.get('name') or _UNNAMED}.{info.field_name}"
        if not isinstance(given, dict) or not isinstance(info.context, Surroundings):
            return given
        amounts = {key: read_amount(value, f"{where}.{key}", info.context) for key, value in given.items()}
        for key, amount in amounts.items():
            if info.field_name == "scale" and isinstance(amount, Series) and min(amount.value) < 0:
                raise InputError(
                    f"{where}.{key}: the series holds {min(amount.value):g}, and a factor cannot be negative. "
                    "For a fall of 40%, give 0.6."
                )
        return amounts

    @field_serializer("set", "scale", "add")
    def _write_series(self, amounts: dict[str, Any]) -> dict[str, Any]:
        return {
            key: amount.model_dump(mode="json", exclude_none=True) if isinstance(amount, Series) else amount
            for key, amount in amounts.items()
        }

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


def read_interventions(given: Any, around: Surroundings) -> Any:
    """Check the entries one by one, so that a message on a series can say whose it is."""
    if not isinstance(given, list):
        return given
    found = []
    for number, entry in enumerate(given):
        name, noted = entry.get("name") if isinstance(entry, dict) else None, len(around.notes)
        try:
            found.append(validated(Intervention, entry, f"interventions.{name or number}", around))
        except InputError as error:
            raise InputError(str(error).replace(_UNNAMED, str(number), 1)) from None
        around.notes[noted:] = [note.replace(_UNNAMED, str(number), 1) for note in around.notes[noted:]]
    return found
