"""The keys of a disease with `kind = "declared"`: any states, and any transitions between them."""

import functools
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from epimigrate.scenarios.errors import InputError, suggest
from epimigrate.scenarios.keys.cities import STARTING_STATES, City
from epimigrate.scenarios.keys.disease_graph import DiseaseGraph, Passage, Quota, Weights
from epimigrate.scenarios.keys.diseases import ContinuousKeys
from epimigrate.scenarios.keys.formulas import FUNCTIONS, Formula, FormulaKey, names_in
from epimigrate.scenarios.keys.groups import Group
from epimigrate.scenarios.keys.migration import COMMUTING_KEYS, Migration
from epimigrate.scenarios.keys.traits import HEALTH_TRAITS
from epimigrate.scenarios.section import Name, Names, NonNegative, Number, People, Section, Whole, validated
from epimigrate.scenarios.tables import TableSource

MOST_STATES, MOST_TRANSITIONS, MOST_PARAMETERS = 50, 200, 200
MOST_STAGES, MOST_PASSAGES = 200, 1000  # in all, with each stage counted as a state
_COLUMNS = (
    "replication",
    "tick",
    "date",
    "city",
    "group",
    "home",
    "visitors",
    "welfare",
    "hospital_load",
    "infections",
)
_COLUMNS_OF_RULES = ("real_wage", "output", "rent", "welfare_initial", "welfare_steady_state")
_BOUNDS = ("chance_floor", "chance_ceiling")
_Weights = Annotated[dict[Name, FormulaKey], Field(min_length=1)]


class TransitionKeys(Section):
    source: Name = Field(alias="from")
    to: Name
    chance: FormulaKey | None = None
    rate: FormulaKey | None = None
    people: FormulaKey | None = None
    by: _Weights | None = None
    crowding: FormulaKey | None = None
    trait: Literal["susceptibility", "infectiousness", "frailty", "bed_need", "none"] | None = None

    def formulas(self) -> dict[str, Formula]:
        own = {key: getattr(self, key) for key in ("chance", "rate", "people", "crowding")}
        own |= {f"by.{state}": weight for state, weight in (self.by or {}).items()}
        return {key: formula for key, formula in own.items() if formula is not None}


class DeclaredKeys(ContinuousKeys):
    multipliers = HEALTH_TRAITS
    required = ()
    states: Names
    parameters: dict[Name, Number] = Field(default_factory=dict)
    transitions: tuple[TransitionKeys, ...]
    patients: dict[Name, FormulaKey] | None = None
    max_load: NonNegative | None = None
    stages: dict[Name, Annotated[Whole, Field(ge=1)]] | None = None
    r0: NonNegative | None = None
    time: Literal["discrete", "continuous"] = "discrete"

    @property
    def numeric(self) -> tuple[str, ...]:  # type: ignore[override]
        return (*self.parameters, "max_load")

    @property
    def continuous(self) -> bool:  # type: ignore[override]
        return self.time == "continuous"

    @property
    def head_counts(self) -> tuple[str, ...]:  # type: ignore[override]
        return tuple(each.people for each in self.transitions if each.people in self.parameters)

    def shared(self, key: str) -> float | None:
        return self.max_load if key == "max_load" else self.parameters[key]

    def scale_power(self, key: str) -> int:
        """`scale` multiplies the value of each `people`, and not the parameters in it."""
        return int(key == "beds")

    def own_keys(self) -> tuple[tuple[str, Any], ...]:
        states = ((state, People) for state in self.states if state not in STARTING_STATES)
        return (*states, *((name, Number) for name in self.parameters), ("max_load", NonNegative))

    @model_validator(mode="before")
    @classmethod
    def _read_transitions(cls, data: Any) -> Any:
        """Check them one by one, so that a message can count them as a reader does."""
        for key in data.keys() - cls.model_fields.keys():
            if isinstance(data.get("parameters"), Mapping) and key in data["parameters"]:
                raise InputError(f"disease.{key}: unknown key. Did you mean 'disease.parameters.{key}'?")
        for key, most in (("states", MOST_STATES), ("transitions", MOST_TRANSITIONS), ("parameters", MOST_PARAMETERS)):
            if isinstance(data.get(key), list | dict) and len(data[key]) > most:
                raise InputError(f"disease.{key}: {len(data[key]):,} are past the limit of {most}. Merge some.")
        for index, entry in enumerate(data["transitions"] if isinstance(data.get("transitions"), list) else ()):
            try:
                validated(TransitionKeys, entry, f"disease.transitions.{index}")
            except InputError as error:
                raise InputError(f"{error} This is transition {index + 1}.") from None
        return data

    @model_validator(mode="after")
    def _hang_together(self) -> Self:
        _check_names(self)
        for index, transition in enumerate(self.transitions):
            _check_transition(self, transition, _label(index, transition))
        for state, weight in (self.patients or {}).items():
            check_state(self.states, state, "disease.patients")
            check_formula(self, weight, f"disease.patients.{state}")
        _check_stages(self)
        return self

    @functools.cached_property
    def graph(self) -> DiseaseGraph:
        living, stages = [state for state in self.states if state != "dead"], self.stages or {}
        later = [state for state in living for _ in range(stages.get(state, 1) - 1)]
        bare = DiseaseGraph((*living, *later, *["dead"] * ("dead" in self.states)), ())
        caught = {each.to for each in self.transitions if each.by}
        passages: list[Passage] = []
        quotas = []
        for index, each in enumerate(self.transitions):
            label, name = _label(index, each), f"{each.source} to {each.to}"
            if each.people is None:
                passages += _passages(bare, each, label)
            else:
                name = "infection" if each.to in caught else name
                quotas.append(Quota(name, bare.stages_of(each.source), bare.names.index(each.to), each.people, label))
        spreading = {state for each in self.transitions for state in each.by or ()}
        return DiseaseGraph(
            bare.names,
            tuple(passages),
            tuple(quotas),
            weights_by_stage(bare, self.patients),
            tuple(state for state in bare.columns if state in spreading),
            (*_BOUNDS, "max_load"),
        )


def weights_by_stage(graph: DiseaseGraph, given: Mapping[str, Formula] | None) -> Weights:
    return tuple((state, weight) for name, weight in (given or {}).items() for state in graph.stages_of(name))


def _passages(graph: DiseaseGraph, given: TransitionKeys, label: str) -> Iterator[Passage]:
    """Every stage has every transition. Before the last stage they all lead to the next one."""
    stages, trait = graph.stages_of(given.source), given.trait or ("susceptibility" if given.by else "none")
    for stage, target in zip(stages, (*stages[1:], graph.names.index(given.to)), strict=True):
        yield Passage(
            "infection" if given.by else f"{graph.states[stage]} to {graph.states[target]}",
            stage,
            target,
            given.rate if given.chance is None else given.chance,  # type: ignore[arg-type]
            weights_by_stage(graph, given.by),
            given.crowding or 0.0,
            None if trait == "none" else trait,
            len(stages),
            bounds=_BOUNDS,
            label=label,
        )


def _label(index: int, transition: TransitionKeys) -> str:
    return f"disease.transitions.{index} (transition {index + 1}, from {transition.source} to {transition.to})"


def check_state(states: Sequence[str], name: str, key: str) -> None:
    if name not in states:
        raise InputError(f"{key}: unknown state '{name}'. {suggest(name, states)}")


def check_formula(keys: DeclaredKeys, formula: Formula, key: str) -> None:
    for name in names_in(formula):
        if name in keys.states:
            raise InputError(f"{key}: '{name}' is a count, which arithmetic cannot name. Use by, or crowding.")
        if name not in keys.parameters:
            raise InputError(
                f"{key}: unknown parameter '{name}'. {suggest(name, keys.parameters)} "
                "To add one, give it a value under [disease.parameters]."
            )


def taken_names() -> set[str]:
    """Give the keys of cities, groups and interventions, among which a new parameter must stand."""
    sections = (City, Group, Migration, TableSource)
    return {*(key for section in sections for key in section.model_fields), *COMMUTING_KEYS, "max_load", "age"}


def _check_names(keys: DeclaredKeys) -> None:
    of_cities = {*City.model_fields, *TableSource.model_fields, "max_load", "age"} - {*STARTING_STATES}
    for state in keys.states:
        if state in (*_COLUMNS, *_COLUMNS_OF_RULES) or state.startswith(("new_", "value_", "untested_")):
            problem = "is named like a column of the results"
        elif state in of_cities or (state not in STARTING_STATES and _is_internal(state)):
            problem = "is named like a key of a city"
        elif keys.states.count(state) > 1:
            problem = "is listed twice"
        elif len(state) > 60 or re.search(r'[."#]', state) or not state.isprintable():
            problem = 'must have at most 60 letters, and none of . " #'
        else:
            continue
        raise InputError(
            f"disease.states: '{state:.60}' {problem}. Rename it, as in 'stage_{keys.states.index(state) + 1}'."
        )
    if keys.states[0] == "dead":
        raise InputError("disease.states: everyone starts in the first state, and it is 'dead'. List that one last.")
    for name in keys.parameters:
        if not re.fullmatch(r"[^\W\d_]\w{0,59}", name):
            raise InputError(
                f"disease.parameters: '{name:.60}' must be a letter, and then letters, digits or _. Rename it."
            )
        if name in {*taken_names(), *FUNCTIONS, *keys.states} or _is_internal(name):
            raise InputError(
                f"disease.parameters.{name}: a state or another key has this name. Rename it, as in '{name}_value'."
            )


def _is_internal(name: str) -> bool:
    """Cities hold their keys as attributes."""
    return name.startswith(("_", "model_")) or hasattr(City, name)


def _check_transition(keys: DeclaredKeys, given: TransitionKeys, label: str) -> None:
    for state in (given.source, given.to, *(given.by or ())):
        check_state(keys.states, state, label)
    for key, formula in given.formulas().items():
        check_formula(keys, formula, f"{label}: {key}")
    word, other = ("rate", "chance") if keys.continuous else ("chance", "rate")
    problems = {
        "there is no way out of 'dead'. Remove it, or give that state another name.": given.source == "dead",
        "it leads back to its own state. Remove it.": given.source == given.to,
        f"in {keys.time} time it takes a {word}, not a {other}. Write {word}, or change disease.time.": (
            getattr(given, other) is not None
        ),
        f"give it either a {word}, or a number of people.": (getattr(given, word) is None) == (given.people is None),
        "people is an exact number, so it takes no by, crowding or trait. Remove those.": (
            given.people is not None and bool(given.by or given.crowding or given.trait)
        ),
        "crowding needs someone in hospital. Add disease.patients, as in { hospitalised = 1 }.": (
            bool(given.crowding) and not keys.patients
        ),
        "a state that an infection leaves has no stages. Remove it from disease.stages.": (
            bool(given.by) and (keys.stages or {}).get(given.source, 1) > 1
        ),
    }
    for problem in filter(problems.get, problems):
        raise InputError(f"{label}: {problem}")


def _check_stages(keys: DeclaredKeys) -> None:
    stages = keys.stages or {}
    for state, count in stages.items():
        check_state(keys.states, state, "disease.stages")
        if state == "dead" and count > 1:
            raise InputError("disease.stages.dead: nobody leaves that state, so it has no stages. Remove it.")
    states = sum(stages.get(state, 1) for state in keys.states)
    passages = sum(stages.get(each.source, 1) for each in keys.transitions)
    if states > MOST_STAGES or passages > MOST_PASSAGES:
        raise InputError(
            f"disease.stages: they make {states:,} states and {passages:,} transitions, past the limits of "
            f"{MOST_STAGES} and {MOST_PASSAGES:,}. Give fewer stages."
        )
    if not any(each.people is None for each in keys.transitions):
        raise InputError("disease.transitions: none has a chance or a rate. Add one, as [[disease.transitions]].")
