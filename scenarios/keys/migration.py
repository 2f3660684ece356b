"""The keys of `[migration]`, and what each rule needs.

The table holds every rule's keys at once, so that `--set migration.rule=…` can switch between them.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, PlainSerializer, PlainValidator, ValidationInfo, model_validator

from epimigrate.scenarios.errors import InputError, suggest
from epimigrate.scenarios.keys.pairs import PAIR_WRITER, PairTable, PairValue, pair_reader
from epimigrate.scenarios.section import Name, Names, NonNegative, Positive, Probability, Section, Whole


def _read(given: Any, info: ValidationInfo) -> dict[str, PairValue] | None:
    if given is None:
        return None
    if not isinstance(given, Mapping):
        raise InputError("migration.state_rates: must be a table by state, as in { infected = 0.001 }.")
    readers: dict[str, Any] = {state: pair_reader(f"migration.state_rates.{state}", of_people=True) for state in given}
    return {state: reader.func(given[state], info) for state, reader in readers.items()} or None


def _write(rates: dict[str, PairValue] | None) -> dict[str, Any] | None:
    if rates is None:
        return None
    return {state: value.written_out() if isinstance(value, PairTable) else value for state, value in rates.items()}


StateRates = Annotated[dict[str, PairValue] | None, PlainValidator(_read), PlainSerializer(_write)]


@dataclass(frozen=True)
class RuleNeeds:
    diseases: tuple[str, ...] | None  # None for all
    keys: tuple[str, ...]  # the dotted keys that must be given
    routes_from: str = "natural_rate"  # the pairs for which this key is above zero are the routes
    joins_all: bool = False  # every pair is a route instead, and that key may be zero on it


_TASTES = ("preferences.health_weight", "preferences.infected_utility", "preferences.death_utility")

RULES = {
    "natural": RuleNeeds(None, ("migration.natural_rate",)),
    "laissez-faire": RuleNeeds(("sird", "declared"), ("migration.natural_rate", "migration.fee", *_TASTES)),
    "planner": RuleNeeds(("sird",), ("migration.natural_rate", "migration.fee", *_TASTES)),
    "logit": RuleNeeds(("sird", "declared"), ("migration.natural_rate", "migration.dispersion", *_TASTES)),
    "forward-logit": RuleNeeds(
        ("sird", "declared"), ("migration.dispersion", "migration.discount"), routes_from="cost"
    ),
    "sorting": RuleNeeds(
        ("sis",),
        ("migration.cost", "migration.discount", "preferences.endowment", "preferences.sickness_cost"),
        routes_from="cost",
        joins_all=True,
    ),
}

ROUTE_KEYS = ("natural_rate", "fee", "cost")
ORIGIN_KEYS = ("max_rate", "dispersion")
COMMUTING_KEYS = ("share", "time_away")  # by commuters' route, and by where they live


def _known_rule(name: str) -> str:
    if name not in RULES:
        raise ValueError(f"unknown rule '{name:.60}'. {suggest(name, RULES)}")
    return name


class Migration(Section):
    rule: Annotated[str, AfterValidator(_known_rule)] = "natural"
    natural_rate: Annotated[PairValue | None, pair_reader("migration.natural_rate", of_people=True), PAIR_WRITER] = None
    max_rate: Probability = 1.0
    travellers: Names | None = None
    state_rates: StateRates = None
    fee: Annotated[PairValue | None, pair_reader("migration.fee", positive=True), PAIR_WRITER] = None
    return_rate: NonNegative | None = None
    acts_as: dict[Name, Name] | None = None
    fee_scaling: Literal["constant", "proportional"] = "constant"
    dispersion: Positive | None = None
    cost: Annotated[PairValue | None, pair_reader("migration.cost"), PAIR_WRITER] = None
    discount: Annotated[NonNegative, Field(lt=1)] | None = None
    shares: Annotated[PairValue | None, pair_reader("migration.shares", of_people=True), PAIR_WRITER] = None
    horizon: Annotated[Whole, Field(le=1_000_000)] | None = None
    replan: Annotated[Whole, Field(ge=1)] | None = None
    expectations: Literal["stationary", "perfect-foresight"] = "stationary"

    @property
    def route_key(self) -> str:
        """The key whose pairs above zero are the routes. Under `forward-logit`, observed shares may replace costs."""
        return "shares" if self.rule == "forward-logit" and self.shares is not None else RULES[self.rule].routes_from


class Commuting(Section):
    share: Annotated[PairValue, pair_reader("commuting.share", of_people=True), PAIR_WRITER]
    time_away: Probability

    @model_validator(mode="wrap")
    @classmethod
    def _count_people(cls, data: Any, then: Callable[[Any], Self]) -> Self:
        """`people = true`, beside `share` or within it, makes its values head counts."""
        if not isinstance(data, Mapping) or "share" not in data:
            return then(data)
        rest, share = {key: value for key, value in data.items() if key != "people"}, data["share"]
        within = isinstance(share, Mapping) and share.get("people")
        if isinstance(share, Mapping):
            rest["share"] = share = {key: value for key, value in share.items() if key != "people"}
        if any(not isinstance(flag, bool | None) for flag in (within, data.get("people"))):
            raise InputError("commuting.people: must be true or false.")
        if within or data.get("people"):
            form = share if isinstance(share, Mapping) else {"file" if hasattr(share, "columns") else "pairs": share}
            rest["share"] = {**form, "people_per_ticks": 1}
        return then(rest)
