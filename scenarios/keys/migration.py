"""The keys of `[migration]`, and what each rule needs.

The table holds every rule's keys at once, so that `--set migration.rule=…` can switch between them.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, PlainSerializer, PlainValidator, ValidationInfo

from epimigrate.scenarios.errors import InputError, suggest
from epimigrate.scenarios.keys.pairs import PAIR_WRITER, PairTable, PairValue, pair_reader
from epimigrate.scenarios.section import Names, NonNegative, Positive, Probability, Section, Whole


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
    "laissez-faire": RuleNeeds(("sird",), ("migration.natural_rate", "migration.fee", *_TASTES)),
    "planner": RuleNeeds(("sird",), ("migration.natural_rate", "migration.fee", *_TASTES)),
    "logit": RuleNeeds(("sird",), ("migration.natural_rate", "migration.dispersion", *_TASTES)),
    "forward-logit": RuleNeeds(("sird",), ("migration.dispersion", "migration.discount"), routes_from="cost"),
    "sorting": RuleNeeds(
        ("sis",),
        ("migration.cost", "migration.discount", "preferences.endowment", "preferences.sickness_cost"),
        routes_from="cost",
        joins_all=True,
    ),
}

ROUTE_KEYS = ("natural_rate", "fee", "cost")
ORIGIN_KEYS = ("max_rate", "dispersion")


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
