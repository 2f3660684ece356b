"""The sliders and the rules that suit a scenario, and the scenario that their settings give."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from epimigrate.errors import InputError
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.scenarios.keys.declared import DeclaredKeys
from epimigrate.scenarios.keys.migration import RULES
from epimigrate.scenarios.loading import load

_HOME = 20  # the notch of the scenario's own value
_LAST = 60
_MOST_PARAMETERS = 12
# The keys that get a slider even at 0, with the end of its range.
_FROM_ZERO = {"disease.vaccination": 0.03, "disease.waning": 0.03, "migration.cost": 0.6}
_DISEASE_KEYS = (
    *("transmission", "onset", "recovery", "death", "waning", "vaccination", "doses", "imported"),
    *("testing", "self_healing"),
)
_RULE_KEYS = (
    *("migration.natural_rate", "migration.fee", "migration.cost", "migration.dispersion", "migration.discount"),
    *("preferences.health_weight", "preferences.sickness_cost"),
)
_NAMES = {"natural_rate": "natural travel", "cost": "cost of moving", "fee": "fee for moving"}


@dataclass(frozen=True)
class Slider:
    """Moves one key in equal notches. Where the key has many values, it multiplies them all."""

    key: str
    start: float | None  # the scenario's value, or None if it has many
    home: int
    last: int

    def value(self, notch: int) -> float:
        if self.start == 0:
            return _rounded(_FROM_ZERO[self.key] * notch / _LAST)
        return _rounded((self.start or 1.0) * notch / _HOME)

    def label(self, notch: int) -> str:
        name, value = self.key.rpartition(".")[2], self.value(notch)
        number = f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"
        return f"{_NAMES.get(name, name.replace('_', ' '))} {'×' if self.start is None else '='} {number}"


@dataclass(frozen=True)
class ControlValues:
    rule: str
    notches: Mapping[str, int] = field(default_factory=dict)  # by key, for the sliders that were moved


class Controls:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.home = ControlValues(scenario.spec.migration.rule)
        self._sliders = list(_find_sliders(scenario))
        self.rules = [rule for rule in RULES if self._accepts(rule)]

    def sliders(self, rule: str) -> list[Slider]:
        """Give the sliders that matter under a rule."""
        used = (*RULES[rule].keys, f"migration.{self._route_key(rule)}")
        return [slider for slider in self._sliders if slider.key in used or slider.key not in _RULE_KEYS]

    def apply(self, settings: ControlValues) -> Scenario:
        """Give the scenario under these settings. If they make it invalid, raise InputError."""
        if settings == self.home:
            return self.scenario
        written = self.scenario.to_dict()
        written["migration"]["rule"] = settings.rule
        for slider in self.sliders(settings.rule):
            if (notch := settings.notches.get(slider.key, slider.home)) != slider.home:
                for table, name in _holders(written, slider.key):
                    value = slider.value(notch)
                    table[name] = _multiplied(table[name], value) if slider.start is None else value
        return load(written)

    def _route_key(self, rule: str) -> str:
        return self.scenario.spec.migration.model_copy(update={"rule": rule}).route_key

    def _accepts(self, rule: str) -> bool:
        try:
            self.apply(ControlValues(rule))
        except InputError:
            return False
        return True


def _find_sliders(scenario: Scenario) -> Iterator[Slider]:
    written = scenario.to_dict()
    disease_keys = [f"disease.{name}" for name in _DISEASE_KEYS if name in scenario.spec.disease.numeric]
    if isinstance(keys := scenario.spec.disease, DeclaredKeys):
        disease_keys = [
            "disease.r0",
            *(f"disease.parameters.{name}" for name in list(keys.parameters)[:_MOST_PARAMETERS]),
        ]
    for key in (*disease_keys, "cities.beds", "commuting.time_away", "migration.return_rate", *_RULE_KEYS):
        values = [table[name] for table, name in _holders(written, key)]
        one_value = values and all(isinstance(value, int | float) and value == values[0] for value in values)
        if one_value and values[0] == 0:
            if key in _FROM_ZERO:
                yield Slider(key, 0.0, 0, _LAST)
        elif one_value and values[0] > 0:
            yield Slider(key, values[0], _HOME, math.floor(min(_LAST, _HOME * _limit(scenario, key) / values[0])))
        elif values:
            yield Slider(key, None, _HOME, _LAST)


def _limit(scenario: Scenario, key: str) -> float:
    """Give the largest value that a key may take."""
    if key == "migration.discount":
        return 1 - 1e-12
    if key == "commuting.time_away":
        return 1.0
    if scenario.spec.disease.kind == "declared":  # what a parameter means is its author's affair
        return 1e100
    is_rate = key in ("disease.transmission", "disease.doses", "disease.imported") or scenario.spec.disease.continuous
    return 1.0 if key.startswith("disease.") and not is_rate else 1e100


def _holders(written: dict[str, Any], key: str) -> list[tuple[dict[str, Any], str]]:
    """Find every table that gives a key: its own, and those of any cities or groups with their own value."""
    section, *within, name = key.split(".")
    own = [] if section == "cities" else [written.get(section, {})]
    entries = written["cities"] if section in ("cities", "disease") else written.get("groups", [])
    if within:
        own, entries = [written[section]["parameters"]], [*entries, *written.get("groups", [])]
    return [(table, name) for table in (*own, *entries) if table.get(name) is not None]


def _multiplied(value: Any, factor: float) -> Any:
    if not isinstance(value, dict):
        return value * factor
    default = {"default": value["default"] * factor} if "default" in value else {}
    return value | default | {"value": [entry * factor for entry in value["value"]]}


def _rounded(value: float) -> float:
    return float(f"{value:.12g}")
