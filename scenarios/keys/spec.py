"""The whole schema, and the order in which its parts are read."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, SerializeAsAny

from epimigrate.scenarios.errors import InputError, suggest
from epimigrate.scenarios.keys.cities import City, read_cities
from epimigrate.scenarios.keys.diseases import DiseaseKeys, SeirKeys, SirdKeys, SisKeys
from epimigrate.scenarios.keys.groups import Group, Preferences
from epimigrate.scenarios.keys.interventions import Intervention
from epimigrate.scenarios.keys.migration import Migration
from epimigrate.scenarios.keys.pairs import Surroundings
from epimigrate.scenarios.keys.trade import Trade
from epimigrate.scenarios.keys.traits import Traits
from epimigrate.scenarios.limits import MOST_TICKS
from epimigrate.scenarios.section import Name, Positive, Section, Whole, validated

FORMAT = 1
DISEASES: dict[str, type[DiseaseKeys]] = {"sird": SirdKeys, "seir": SeirKeys, "sis": SisKeys}


class Spec(Section):
    """A scenario as the user gave it, with its files read in and `scale` not yet applied."""

    format: int = FORMAT
    name: Name = "scenario"
    ticks: Annotated[Whole, Field(le=MOST_TICKS)]
    equations: Literal["bounded", "paper"] = "bounded"
    scale: Positive = 1.0
    disease: SerializeAsAny[DiseaseKeys]
    preferences: Preferences = Field(default_factory=Preferences)
    migration: Migration = Field(default_factory=Migration)
    trade: Trade | None = None
    cities: tuple[SerializeAsAny[City], ...]
    groups: tuple[Group, ...] = ()
    traits: Traits = Field(default_factory=Traits)
    interventions: tuple[Intervention, ...] = ()


def read_spec(raw: Mapping[str, Any], base: Path) -> tuple[Spec, list[str]]:
    """Check a scenario's keys and read its files. Give it with the notes that reading produced."""
    if (given := raw.get("format", FORMAT)) != FORMAT:
        raise InputError(f"format: this version reads format {FORMAT}, not {given!r:.20}. Upgrade epimigrate.")
    refuse_unknown_sections(raw)
    notes: list[str] = []
    disease = read_disease(raw.get("disease"))
    cities = read_cities(raw.get("cities"), disease, base, notes)
    around = Surroundings(cities, base, notes)
    return validated(Spec, {**raw, "disease": disease, "cities": cities}, context=around), notes


def refuse_unknown_sections(raw: Mapping[str, Any]) -> None:
    from epimigrate.scenarios.tables import TableSource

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
