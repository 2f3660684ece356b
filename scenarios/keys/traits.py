"""The keys of `[traits]`: multipliers that differ from one agent to the next."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, ValidationInfo, model_validator

from epimigrate.scenarios.keys.pairs import Surroundings
from epimigrate.scenarios.section import Name, NonNegative, Number, Positive, Section, Whole, validated

HEALTH_TRAITS = ("susceptibility", "infectiousness", "frailty", "bed_need")
PREFERENCE_TRAITS = ("health_weight", "fee_factor", "mobility")
TRAITS = (*HEALTH_TRAITS, *PREFERENCE_TRAITS)

TraitName = Literal[
    "susceptibility", "infectiousness", "frailty", "bed_need", "health_weight", "fee_factor", "mobility"
]

_DISTRIBUTION_KEYS = {
    "gamma": ({"cv"}, {"mean"}),
    "lognormal": ({"cv"}, {"mean"}),
    "uniform": ({"low", "high"}, set()),
    "discrete": ({"values"}, {"shares"}),
}


class Distribution(Section):
    distribution: Literal["gamma", "lognormal", "uniform", "discrete"]
    mean: Annotated[Positive, Field(le=1e6)] | None = None
    cv: Annotated[NonNegative, Field(le=10)] | None = None
    low: NonNegative | None = None
    high: Annotated[NonNegative, Field(le=1e6)] | None = None
    values: Annotated[tuple[Annotated[NonNegative, Field(le=1e6)], ...], Field(min_length=1)] | None = None
    shares: tuple[NonNegative, ...] | None = None

    @model_validator(mode="after")
    def _match_distribution(self) -> Self:
        needed, optional = _DISTRIBUTION_KEYS[self.distribution]
        given = {key for key, value in self if value is not None} - {"distribution"}
        for key in sorted(needed - given):
            raise ValueError(f"a {self.distribution} distribution needs {key}. Add it.")
        for key in sorted(given - needed - optional):
            raise ValueError(f"a {self.distribution} distribution takes no {key}. Remove it.")
        if (self.low or 0.0) > (self.high or 0.0):
            raise ValueError("low is above high. Swap them.")
        if self.shares is not None and (
            len(self.shares) != len(self.values or ()) or abs(sum(self.shares) - 1.0) > 1e-6
        ):
            raise ValueError("shares must hold one number for each of values, and sum to 1.")
        return self


class Correlation(Section):
    between: tuple[TraitName, TraitName]
    value: Annotated[Number, Field(ge=-1, le=1)]


_Column = tuple[Annotated[NonNegative, Field(le=1e6)], ...] | None


class AgentTable(Section):
    """The user's agents, a column for each key."""

    city: tuple[Name, ...] | None = None
    group: tuple[Name, ...] | None = None
    susceptibility: _Column = None
    infectiousness: _Column = None
    frailty: _Column = None
    bed_need: _Column = None
    health_weight: _Column = None
    fee_factor: _Column = None
    mobility: _Column = None

    @model_validator(mode="after")
    def _line_up(self) -> Self:
        if not any(getattr(self, trait) for trait in TRAITS):
            raise ValueError(f"the table has no trait. Give it a column named one of: {', '.join(TRAITS)}.")
        if len({len(column) for _, column in self if column is not None}) > 1:
            raise ValueError("the columns differ in length. Give each one value per agent.")
        return self


def _read_agents(given: Any, info: ValidationInfo) -> Any:
    given = {"file": given} if hasattr(given, "columns") else given
    if not isinstance(given, dict) or "file" not in given:
        return given
    from epimigrate.scenarios.tables import TableSource, read_table

    assert isinstance(info.context, Surroundings)
    source, key = validated(TableSource, given, "traits.agents"), "traits.agents"
    table = read_table(source, base=info.context.base, key=key, text=["city", "group"], numbers=TRAITS, required=[])
    info.context.notes.extend(table.notes)
    return {**table.text, **{trait: column.tolist() for trait, column in table.numbers.items()}}


class Traits(Section):
    susceptibility: Distribution | None = None
    infectiousness: Distribution | None = None
    frailty: Distribution | None = None
    bed_need: Distribution | None = None
    health_weight: Distribution | None = None
    fee_factor: Distribution | None = None
    mobility: Distribution | None = None
    correlations: tuple[Correlation, ...] = ()
    agents: Annotated[AgentTable | None, BeforeValidator(_read_agents)] = None
    bins: Annotated[Whole, Field(ge=1, le=200)] = 5
    known: tuple[TraitName, ...] | None = None

    @property
    def drawn(self) -> dict[str, Distribution]:
        return {trait: getattr(self, trait) for trait in TRAITS if getattr(self, trait)}

    @property
    def listed(self) -> dict[str, tuple[float, ...]]:
        return {trait: getattr(self.agents, trait) for trait in TRAITS if getattr(self.agents, trait, None)}

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(trait for trait in TRAITS if trait in self.drawn or trait in self.listed)

    @property
    def chosen_by(self) -> tuple[str, ...]:
        """The traits that a person's choices depend on. Everyone knows their own preferences."""
        return tuple(trait for trait in self.names if trait in (*PREFERENCE_TRAITS, *(self.known or ())))

    @model_validator(mode="after")
    def _give_each_once(self) -> Self:
        for trait in sorted(self.drawn.keys() & self.listed.keys()):
            raise ValueError(f"{trait} has both a distribution and a column in agents. Remove one.")
        for trait in sorted(set(self.known or ()) - set(self.names)):
            raise ValueError(
                f"known names {trait}, in which nobody differs. Remove it, or give it a distribution, as in "
                f'{trait} = {{ distribution = "gamma", cv = 1 }}. People always know their group\'s value.'
            )
        pairs = [frozenset(correlation.between) for correlation in self.correlations]
        if any(len(pair & self.drawn.keys()) != 2 for pair in pairs) or len(set(pairs)) < len(pairs):
            raise ValueError("each of correlations must name its own pair of two traits that have distributions.")
        return self
