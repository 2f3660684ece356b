"""The whole schema, and the order in which its parts are read."""

import datetime
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, SerializeAsAny

from epimigrate.scenarios.errors import InputError, suggest
from epimigrate.scenarios.keys.cities import City, read_cities
from epimigrate.scenarios.keys.contacts import read_contacts
from epimigrate.scenarios.keys.declared import DeclaredKeys, taken_names
from epimigrate.scenarios.keys.disease_graph import DiseaseGraph
from epimigrate.scenarios.keys.diseases import DiseaseKeys, SeirKeys, SirdKeys, SisKeys
from epimigrate.scenarios.keys.groups import Group, Preferences, read_groups
from epimigrate.scenarios.keys.interventions import Intervention, read_interventions
from epimigrate.scenarios.keys.migration import Commuting, Migration
from epimigrate.scenarios.keys.pairs import Surroundings
from epimigrate.scenarios.keys.series import Day
from epimigrate.scenarios.keys.trade import Trade
from epimigrate.scenarios.keys.traits import Traits
from epimigrate.scenarios.limits import MOST_TICKS
from epimigrate.scenarios.section import Name, Positive, Section, Whole, validated
from epimigrate.scenarios.tables import TableSource
from epimigrate.scenarios.tables.ages import ByAge

FORMAT = 1
_TIME_KEYS = ("ticks", "start", "days_per_tick")
DISEASES: dict[str, type[DiseaseKeys]] = {"sird": SirdKeys, "seir": SeirKeys, "sis": SisKeys, "declared": DeclaredKeys}


class Spec(Section):
    """A scenario as the user gave it, with its files read in and `scale` not yet applied."""

    format: int = FORMAT
    name: Name = "scenario"
    ticks: Annotated[Whole, Field(le=MOST_TICKS)]
    start: Day | None = None
    days_per_tick: Annotated[Positive, Field(ge=1e-3, le=3660)] | None = None
    equations: Literal["bounded", "paper"] = "bounded"
    scale: Positive = 1.0
    disease: SerializeAsAny[DiseaseKeys]
    preferences: Preferences = Field(default_factory=Preferences)
    migration: Migration = Field(default_factory=Migration)
    trade: Trade | None = None
    cities: tuple[SerializeAsAny[City], ...]
    groups: tuple[SerializeAsAny[Group], ...] = ()
    contacts: dict[str, list[list[float]]] | None = None
    commuting: Commuting | None = None
    traits: Traits = Field(default_factory=Traits)
    interventions: tuple[Intervention, ...] = ()


def read_spec(raw: Mapping[str, Any], base: Path, by_age: ByAge | None = None) -> tuple[Spec, list[str]]:
    """Check a scenario's keys and read its files. Give it with the notes that reading produced.

    `by_age` is for listed cities that once came from a table by age.
    """
    if (given := raw.get("format", FORMAT)) != FORMAT:
        raise InputError(f"format: this version reads format {FORMAT}, not {given!r:.20}. Upgrade epimigrate.")
    refuse_unknown_sections(raw)
    notes: list[str] = []
    disease = read_disease(raw.get("disease"))
    cities, ages = read_cities(raw.get("cities"), disease, base, notes, wants_ages=wants_ages(raw))
    by_age = ages or by_age
    time = validated(Spec, {"disease": disease, "cities": (), **{key: raw[key] for key in _TIME_KEYS if key in raw}})
    if time.start and time.ticks * (time.days_per_tick or 1) > (datetime.date.max - time.start).days:
        raise InputError("days_per_tick: the run would end after the year 9999. Lower it, or ticks.")
    around = Surroundings(cities, base, notes, time.start, time.days_per_tick or 1.0, time.ticks)
    parameters = tuple(disease.parameters) if isinstance(disease, DeclaredKeys) else ()
    groups = read_groups(raw.get("groups", []), parameters, around, by_age)
    taken = {*taken_names(), *disease.numeric} - {*TableSource.model_fields}
    parts: dict[str, Any] = {"disease": disease, "cities": cities, "groups": groups}
    parts["contacts"] = read_contacts(raw.get("contacts"), groups, taken, around, by_age)
    parts["interventions"] = read_interventions(raw.get("interventions", []), around)
    return validated(Spec, {**raw, **parts}, context=around), notes


def wants_ages(raw: Mapping[str, Any]) -> bool:
    groups = raw.get("groups")
    return isinstance(groups, list) and any(isinstance(group, Mapping) and "ages" in group for group in groups)


def refuse_unknown_sections(raw: Mapping[str, Any]) -> None:
    for key in raw:
        if key not in Spec.model_fields:
            cure = (
                f"Did you mean 'cities.{key}'?" if key in TableSource.model_fields else suggest(key, Spec.model_fields)
            )
            raise InputError(f"{key}: unknown key. {cure}")


def read_disease(given: Any) -> DiseaseKeys:
    if not isinstance(given, Mapping):
        raise InputError('disease: this table is missing. Add [disease], with a kind such as "sird".')
    kind = given.get("kind")
    if not isinstance(kind, str) or kind not in DISEASES:
        problem = "this key is missing" if kind is None else f"unknown disease {kind!r:.60}"
        raise InputError(f"disease.kind: {problem}. {suggest(kind, DISEASES)}")
    return validated(DISEASES[kind].variant(given), given, "disease")


def graph_of(written: Mapping[str, Any]) -> DiseaseGraph:
    """Give the disease of a scenario as a run's record holds it, without reading the rest."""
    return read_disease(written["disease"]).graph
