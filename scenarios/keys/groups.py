"""The keys of `[preferences]` and `[[groups]]`, and each group's share of each city."""

import functools
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field, PlainValidator, TypeAdapter, ValidationInfo, create_model

from epimigrate.scenarios.errors import InputError, suggest
from epimigrate.scenarios.keys.ages import Ages, shares_by_age, spans
from epimigrate.scenarios.keys.pairs import Surroundings
from epimigrate.scenarios.limits import MOST_GROUPS
from epimigrate.scenarios.section import Name, NonNegative, Number, Positive, Probability, Section, Whole, validated
from epimigrate.scenarios.tables.ages import ByAge

StateUtility = Annotated[Number, Field(le=1)]  # being well is worth 1


class Preferences(Section):
    """Every key may also be set by a group."""

    endowment: NonNegative | None = None
    health_weight: NonNegative | None = None
    infected_utility: StateUtility | None = None
    death_utility: StateUtility | None = None
    utility: dict[Name, Number] | None = None
    lookahead: Annotated[Whole, Field(ge=1, le=1000)] | None = None
    sickness_cost: NonNegative | None = None
    risk_aversion: Annotated[NonNegative, Field(le=10)] | None = None  # 0 is linear utility, and 1 logarithmic


_SUM_TOLERANCE = 1e-6


def _check_share(given: Any) -> Any:
    return TypeAdapter(dict[Name, Probability] if isinstance(given, Mapping) else Probability).validate_python(given)


def _read_share_table(given: Any, info: ValidationInfo) -> Any:
    if not isinstance(given, Mapping) or isinstance(given.get("file", 0), int | float):
        return given
    from epimigrate.scenarios.tables import TableSource, read_table

    assert isinstance(info.context, Surroundings)
    key, wanted = f"groups.{info.data.get('name')}.share", ["name", "share"]
    source = validated(TableSource, given, key)
    table = read_table(source, base=info.context.base, key=key, text=["name"], numbers=["share"], required=wanted)
    info.context.notes.extend(table.notes)
    shares: dict[str, float] = {}
    for name, share, line in zip(table.text["name"], table.numbers["share"].tolist(), table.lines, strict=True):
        if name in shares:
            raise InputError(f"{key}: {table.label}, line {line}: duplicate city '{name}'. Keep one row for it.")
        shares[name] = share
    return shares


class Group(Preferences):
    """Preferences and `dispersion` replace the scenario's. The other numbers multiply its values."""

    name: Name
    share: Annotated[Any, PlainValidator(_check_share), BeforeValidator(_read_share_table)] = None
    ages: Ages | None = None
    susceptibility: NonNegative = 1.0
    infectiousness: NonNegative = 1.0
    frailty: NonNegative = 1.0
    bed_need: NonNegative = 1.0
    mobility: NonNegative = 1.0
    fee_factor: Positive = 1.0
    dispersion: Positive | None = None


@functools.lru_cache(maxsize=32)
def _group_model(parameters: tuple[str, ...]) -> type[Group]:
    fields: dict[str, Any] = dict.fromkeys(parameters, (Number | None, None))
    return create_model("Group", __base__=Group, **fields) if fields else Group


def read_groups(
    given: Any, parameters: tuple[str, ...], around: Surroundings, by_age: ByAge | None
) -> tuple[Group, ...]:
    """A group may set a declared disease's `parameters`. With a table by age, that gives the groups' shares."""
    if not isinstance(given, list):
        raise InputError("groups: must be a list. Write [[groups]] above each.")
    if len(given) > MOST_GROUPS:
        raise InputError(f"groups: {len(given):,} are past the limit of {MOST_GROUPS} in all. Merge some groups.")
    groups = [
        validated(
            _group_model(parameters),
            entry,
            f"groups.{entry.get('name') or index if isinstance(entry, Mapping) else index}",
            around,
        )
        for index, entry in enumerate(given)
    ]
    for name, times in Counter(group.name for group in groups).items():
        if times > 1:
            raise InputError(f"groups: duplicate name '{name}'. Give each group its own name.")
    if by_age is None:
        return tuple(groups)
    ages, within = spans({group.name: group.ages for group in groups}, "the table of cities"), np.ones(len(groups))
    for band in set(ages.values()):
        alike = [index for index, own in enumerate(ages.values()) if own == band]
        if len(alike) > 1:
            within[alike] = group_shares([groups[index] for index in alike], [f"the ages {band}"])[:, 0]
        elif groups[alike[0]].share is not None:
            around.notes.append(
                f"groups.{groups[alike[0]].name}.share has no effect: the table by age gives each city's."
            )
    shares = shares_by_age(ages, within, by_age).tolist()
    return tuple(
        group.model_copy(update={"share": dict(zip(around.cities, own, strict=True))})
        for group, own in zip(groups, shares, strict=True)
    )


def group_shares(groups: Sequence[Group], cities: Sequence[str]) -> NDArray[np.float64]:
    """Give shares as [group, city]. One group may leave its share out, and takes the rest."""
    if not groups:
        return np.ones((1, len(cities)))
    shares = np.array([_shares_by_city(group, cities) for group in groups])
    rest = [index for index, group in enumerate(groups) if group.share is None]
    if len(rest) > 1:
        raise InputError(f"groups.{groups[rest[1]].name}.share: missing. Only one group may leave it out.")
    if rest:
        shares[rest[0]] = np.maximum(1.0 - shares.sum(axis=0), 0.0)
    totals = shares.sum(axis=0)
    for city in np.flatnonzero(abs(totals - 1.0) > _SUM_TOLERANCE).tolist():
        raise InputError(
            f"groups: the shares sum to {totals[city]:.8g} in '{cities[city]}'. "
            "Make them sum to 1, or leave one out to give that group the rest."
        )
    return np.asarray(shares / totals)


def _shares_by_city(group: Group, cities: Sequence[str]) -> list[float]:
    if not isinstance(group.share, dict):
        return [group.share or 0.0] * len(cities)
    for name in sorted(group.share.keys() - cities):
        raise InputError(f"groups.{group.name}.share: unknown city '{name}'. {suggest(name, cities)}")
    for name in cities:
        if name not in group.share:
            raise InputError(f"groups.{group.name}.share: there is none for '{name}'. Give one for every city.")
    return [group.share[name] for name in cities]
