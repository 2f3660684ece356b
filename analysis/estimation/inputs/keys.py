"""The keys of an estimation file. docs/estimation.md gives each one's meaning."""

import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, StrictBool, model_validator

from epimigrate.errors import InputError
from epimigrate.scenarios.section import Name, Names, NonNegative, Positive, Probability, Section, Whole
from epimigrate.scenarios.tables import TableSource

MOST_PERIODS = 2000
_DAYS_ILL = 18


def _day(value: Any) -> datetime.date:
    try:
        return datetime.date.fromisoformat(str(value).removesuffix(" 00:00:00"))
    except ValueError:
        raise ValueError(f"must be a date such as 2020-03-07, not {value!r:.60}.") from None


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < 1e100


def _replacement(value: Any) -> Any:
    if _is_number(value) or value == "published":
        return value
    raise ValueError(f'must be a number or "published", not {value!r:.60}.')


def _by_region(value: Any) -> Any:
    if _is_number(value) or value == "published" or (isinstance(value, dict) and all(map(_is_number, value.values()))):
        return value
    raise ValueError(f"must be a number, or numbers by region as in {{ North = 0.1 }}, not {value!r:.60}.")


def _home(value: Any) -> Any:
    if value in ("table", "output") or (_is_number(value) and 0 < value < 1):
        return value
    raise ValueError(f'must be "table", "output" or a share between 0 and 1, not {value!r:.60}.')


def _source(value: Any) -> Any:
    """Let a path or a DataFrame stand for a table with no options."""
    return value if isinstance(value, dict) else {"file": value}


Day = Annotated[datetime.date, BeforeValidator(_day)]
Periods = Annotated[Whole, Field(ge=1, le=MOST_PERIODS)]
Replacement = Annotated[Any, PlainValidator(_replacement)]
ByRegion = Annotated[Any, PlainValidator(_by_region)]


class DatedSource(TableSource):
    date_format: str | None = None


Source = Annotated[DatedSource, BeforeValidator(_source)]


class Tables(Section):
    regions: Source
    borders: Source | None = None
    distances: Source | None = None
    cases: Source | None = None
    policy_dates: Source | None = None
    policy_index: Source | None = None
    mobility: Source | None = None
    trade: Source | None = None
    economy: Source | None = None
    migration: Source | None = None


class Measure(Section):
    """One order, in force from any of the `starts` until the next of the `ends`."""

    starts: Names
    ends: Names | None = None


Indicator = Annotated[tuple[Measure, ...], Field(min_length=1)]


class PolicyKeys(Section):
    indicators: dict[str, Indicator] = Field(default_factory=dict)
    quarantine: Indicator | None = None


class RegressionKeys(Section):
    mobility_start: Day | None = None
    mobility_periods: Periods | None = None
    cases_start: Day | None = None
    cases_periods: Periods | None = None
    exposure_lag: Annotated[Whole, Field(le=1)] = 1
    least_cases: Positive = 1.0
    cluster: Literal["place", "period"] = "place"


class TradeKeys(Section):
    year: Whole | None = None
    home: Annotated[Any, PlainValidator(_home)] = "table"
    identify: Literal["prices", "wages"] = "prices"


class MigrationKeys(Section):
    wage_lead: Annotated[Whole, Field(le=1)] = 0
    zero_flows: NonNegative = 0.0
    prices_span_years: StrictBool = True


class MobilityKeys(Section):
    baseline: Day | None = None
    direction: Literal["outward", "inward"] = "outward"
    shares: Literal["normalise", "remainder"] = "normalise"
    movers: Annotated[Probability, Field(gt=0)] = 1.0


class MoveKeys(Section):
    source: Literal["migration", "costs", "mobility"] = "migration"
    rescale: StrictBool = True


class MatchingKeys(Section):
    recoveries: Literal["duration", "reported", "mixed"] = "duration"
    arrivals: StrictBool = False
    outcome: Literal["new_cases", "cases"] = "new_cases"


class CostChangeKeys(Section):
    target: Literal["new_cases", "cases"] = "new_cases"
    limit: Annotated[Positive, Field(le=2)] = 0.25


class Values(Section):
    """What stands in place of an estimate."""

    trade_elasticity: Replacement = None
    trade_distance: Replacement = None
    trade_border: Replacement = None
    trade_cost: Annotated[Positive, Field(ge=1)] | None = None
    dispersion: Replacement = None
    migration_distance: Replacement = None
    migration_border: Replacement = None
    matching_elasticity: Replacement = None
    policy_effect: Replacement = None
    transmission: ByRegion = None
    cost_changes: ByRegion = None


class Settings(Section):
    name: Name = "estimated"
    start: Day | None = None
    ticks: Periods | None = None
    days_per_tick: Annotated[Whole, Field(ge=1, le=366)] = 14
    discount: Annotated[Positive, Field(lt=1)] = 0.96
    substitution: Positive = 2.0
    recovery: Probability | None = None
    death: Probability = 0.005
    lasting: StrictBool = False
    inadmissible: Literal["error", "published"] = "error"
    tables: Tables
    policy: PolicyKeys = Field(default_factory=PolicyKeys)
    regressions: RegressionKeys = Field(default_factory=RegressionKeys)
    trade: TradeKeys = Field(default_factory=TradeKeys)
    migration: MigrationKeys = Field(default_factory=MigrationKeys)
    mobility: MobilityKeys = Field(default_factory=MobilityKeys)
    moves: MoveKeys = Field(default_factory=MoveKeys)
    matching: MatchingKeys = Field(default_factory=MatchingKeys)
    cost_changes: CostChangeKeys = Field(default_factory=CostChangeKeys)
    values: Values = Field(default_factory=Values)

    @property
    def recovery_chance(self) -> float:
        if self.recovery is not None:
            return self.recovery
        return max(min(self.days_per_tick / _DAYS_ILL, 1.0) - self.death, 0.0)

    @model_validator(mode="after")
    def _fit_together(self) -> Self:
        tables = self.tables
        dated = tables.cases or tables.mobility or tables.policy_dates or tables.policy_index
        for key in ("start", "ticks"):
            if dated and getattr(self, key) is None:
                raise InputError(f"{key}: this key is missing. Dated tables need start, the first day, and ticks.")
        if self.recovery_chance + self.death > 1:
            raise InputError("recovery: with death it is more than 1. Both are chances in one tick, so lower one.")
        if tables.trade and not tables.economy:
            raise InputError("tables.economy: this table is missing. The trade table needs its incomes.")
        return self
