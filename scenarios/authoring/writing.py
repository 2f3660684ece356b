"""Write a scenario as a TOML file, with a comment on each key."""

from collections.abc import Mapping, Sequence
from typing import Any

import tomlkit
from tomlkit.items import Item

GLOSSARY = {
    "ticks": "steps to simulate; every rate and chance below is per tick",
    "equations": '"bounded" keeps chances within [0, 1]; "paper" does not, and runs in meanfield only',
    "scale": "multiplies people, beds and doses",
    "disease.transmission": "infections that one case causes in a tick, if everyone is susceptible",
    "disease.contact": "the share of the infected who still mix and work",
    "disease.onset": "the rate at which the exposed become infected",
    "disease.infectious": "the state that transmits",
    "disease.incidence": "whether contacts grow with a city's size",
    "disease.recovery": "the chance of recovering; under seir, the rate",
    "disease.death": "the chance of dying",
    "disease.recovery_crowding": "fall in the chance of recovering, for each patient per bed",
    "disease.death_crowding": "rise in the chance of dying, for each patient per bed",
    "disease.hospital_share": "the share of the infected who need a bed",
    "disease.max_load": "patients per bed, past which crowding does no more harm",
    "disease.time": '"discrete" takes chances, and "continuous" takes rates',
    "disease.states": "everyone else starts in the first",
    "disease.r0": "cases that one case causes; every infection's chance is multiplied to give it",
    "disease.stages": "more stages make a stay less variable",
    "disease.patients": "who takes a bed",
    "disease.transitions.by": "who transmits, and how strongly",
    "disease.transitions.crowding": "change in the chance, for each patient per bed",
    "disease.transitions.trait": "the multiplier of a group or an agent that acts on it",
    "disease.transitions.people": "exactly this many in each city and tick",
    "preferences.utility": "the worth of a tick in each state; one left out is worth 1",
    "preferences.lookahead": "the ticks that people weigh when they choose",
    "preferences.endowment": "income, from which costs of moving are paid",
    "preferences.health_weight": "the worth of a tick in good health, in units of income",
    "preferences.infected_utility": "the worth of being ill, where being well is 1",
    "preferences.death_utility": "the worth of being dead, on the same scale",
    "preferences.sickness_cost": "utility lost in a tick of sickness",
    "migration.rule": "how people choose where to go",
    "migration.natural_rate": "the peacetime chance of taking each route; in an array, origins are rows",
    "migration.natural_rate.model": '"gravity" or "radiation", balanced to keep populations constant',
    "migration.natural_rate.moving": "the share of people who change city in a tick",
    "migration.natural_rate.people_per_ticks": "the table counts people who move in this many ticks",
    "migration.natural_rate.balance": "give both directions their mean flow, to keep populations constant",
    "migration.travellers": "the states that move",
    "migration.max_rate": "the largest chance of leaving a city in a tick",
    "migration.return_rate": "people have homes; this is the peacetime chance of going back in a tick",
    "migration.acts_as": "people who do not know their state choose as the other one does",
    "commuting.share": "the people who spend part of each tick in another city; homes are rows",
    "commuting.time_away": "that part of the tick",
    "migration.fee": "the price of departing from the natural rates, under laissez-faire and planner",
    "migration.fee_scaling": '"proportional" divides the fee by each route\'s natural rate',
    "migration.dispersion": "the spread of tastes, under the logit rules; lower means sharper choices",
    "migration.cost": "the cost of moving",
    "migration.discount": "the weight of the next tick against this one",
    "trade.cost": "units shipped for each one that arrives",
    "trade.elasticity": "how sharply trade answers costs",
    "trade.substitution": "the elasticity of substitution between goods",
    "cities.file": "relative to this file",
    "cities.columns": "our name = your header",
    "cities.infected": "cases at tick 0, by city",
    "cities.population": "includes the dead",
    "cities.productivity": "scales the city's output",
}


_SECTIONS = (
    "migration.natural_rate",
    "disease.parameters",
    "disease.transitions",
)  # tables within tables are written on one line, but for these


def scenario_text(raw: Mapping[str, Any], preface: Sequence[str] = ()) -> str:
    """`preface` becomes the comments at the top."""
    lines = [f"# {line}".rstrip() for text in preface for line in "".join(map(_printable, text)).split("\n")]
    return "\n".join([*lines, *_table(raw, "", commented=True)]) + "\n"


def _printable(character: str) -> str:
    return character if character.isprintable() or character == "\n" else "?"


def _table(table: Mapping[str, Any], path: str, *, commented: bool) -> list[str]:
    keys, sections = [], []
    for key, value in table.items():
        dotted = f"{path}.{key}" if path else key
        if isinstance(value, Mapping) and (not path or dotted in _SECTIONS):
            sections += ["", f"[{dotted}]", *_table(value, dotted, commented=True)]
        elif (
            (not path or dotted in _SECTIONS[1:])
            and isinstance(value, list)
            and value
            and isinstance(value[0], Mapping)
        ):
            for index, entry in enumerate(value):
                sections += ["", f"[[{dotted}]]", *_table(entry, dotted, commented=index == 0 or bool(path))]
        else:
            comment = f"  # {GLOSSARY[dotted]}" if commented and dotted in GLOSSARY else ""
            keys.append(f"{tomlkit.key(key).as_string()} = {_inline(value).as_string()}{comment}")
    return keys + sections


def _inline(value: Any) -> Item:
    if isinstance(value, Mapping):
        table = tomlkit.inline_table()
        table.update({key: _inline(item) for key, item in value.items()})
        return table
    if isinstance(value, list):
        array = tomlkit.array()
        array.extend(map(_inline, value))
        return array.multiline(any(isinstance(item, list | Mapping) for item in value))
    item: Item = tomlkit.item(value)
    return item
