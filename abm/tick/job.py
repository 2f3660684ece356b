"""A job: everything that decides a replication's tables, apart from its number."""

import secrets
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral

from epimigrate.diseases.base import Disease
from epimigrate.engines.by_name import choose_engine
from epimigrate.errors import InputError
from epimigrate.rules.base import Rule
from epimigrate.scenarios.arrays.scenario import Scenario, binned, with_notes
from epimigrate.scenarios.arrays.strata import variance_kept
from epimigrate.scenarios.errors import listing, suggest
from epimigrate.scenarios.keys.traits import TRAITS, Traits
from epimigrate.scenarios.posterior import Posterior
from epimigrate.tick.substeps import paced

EXPECTS_ANOTHER = (
    "people choose as if they faced the scenario's own [disease], and not your Disease class, so their expectations "
    "are wrong. To avoid that, use rule 'natural', or a rule of your own."
)
_NO_HOMES = (
    "nobody has a home in this scenario. Give migration.return_rate, as in --set migration.return_rate=0.1, "
    "or leave the option out."
)
_IDLE_BINS = "traits.bins has no effect: in engine 'agents' only the traits that people choose by are put in bins."


@dataclass(frozen=True)
class Job:
    """Threads, batches and machines are not part of it, because they change no result."""

    scenario: Scenario
    engine: str
    seed: int
    flows: bool = False
    histories: int = 0
    rule: type[Rule] | None = None
    disease: type[Disease] | None = None
    by_home: bool = False
    by: tuple[str, ...] = ()  # what to split the outcomes by
    infections: bool = False
    posterior: Posterior | None = None  # replications take their values of its keys from it

    def __post_init__(self) -> None:
        object.__setattr__(self, "scenario", binned(self.scenario, self.engine != "agents"))

    @property
    def rows_per_tick(self) -> int:
        """In one replication's table of counts."""
        return self.scenario.strata.groups * (self.scenario.shape[2] if self.by_home else len(self.scenario.cities))


def new_job(
    scenario: Scenario,
    engine: str | None,
    seed: int | None,
    *,
    flows: bool = False,
    histories: int = 0,
    rule: type[Rule] | None = None,
    disease: type[Disease] | None = None,
    by_home: bool = False,
    by: str | Sequence[str] = (),
    infections: bool = False,
) -> Job:
    """Check the options, and draw a seed if there is none."""
    engine = choose_engine(scenario, engine)
    seed = checked_seed(seed)
    if whole_option("histories", histories, 0, 2**63 - 1) and engine != "agents":
        raise InputError(f"histories: engine '{engine}' has no individuals to follow. Use engine 'agents'.")
    if by_home and not scenario.has_homes:
        raise InputError(f"by_home: {_NO_HOMES}")
    splits = checked_splits(scenario, by)
    if infections and (engine != "agents" or disease):
        raise InputError(
            f"infections: engine '{engine}' has no individuals to trace. Use engine 'agents'."
            if engine != "agents"
            else "infections: your Disease class does not say who transmits. Declare the disease in the scenario."
        )
    for name, given, base in (("rule", rule, Rule), ("disease", disease, Disease)):
        if given is not None and not (isinstance(given, type) and issubclass(given, base)):
            raise InputError(
                f"{name}: give a subclass of {base.__name__}, not {given!r:.60}. "
                f"To choose a built-in {name}, set it in the scenario."
            )
    if rule or disease:  # their code may read any key
        notes = [note for note in scenario.notes if note not in scenario.idle_notes]
        chooses = rule is None and scenario.spec.migration.rule != "natural"
        scenario = with_notes(scenario, [*notes, *[EXPECTS_ANOTHER] * chooses])
    if note := binning_note(scenario, engine, splits):
        scenario = with_notes(scenario, [*scenario.notes, note])
    if engine != "meanfield":
        scenario = paced(binned(scenario, engine != "agents"), rule, disease)
    recorded = bool(flows), min(int(histories), scenario.population)
    return Job(scenario, engine, seed, *recorded, rule, disease, bool(by_home), splits, bool(infections))


def checked_splits(scenario: Scenario, by: str | Sequence[str]) -> tuple[str, ...]:
    """Check what the outcomes are to be split by."""
    given = [by] if isinstance(by, str) else by
    if not isinstance(given, Sequence) or not all(isinstance(name, str) for name in given):
        raise InputError(f'by: give a name or a list of names, such as ["city", "frailty"], not {by!r:.60}.')
    splits = tuple(dict.fromkeys(part.strip() for name in given for part in name.split(",")))
    known = ["city", *["home"] * scenario.has_homes, *["group"] * bool(scenario.groups), *scenario.spec.traits.names]
    for name in (name for name in splits if name not in known):
        if name == "home":
            raise InputError(f"by: {_NO_HOMES}")
        if name in TRAITS:
            raise InputError(
                f"by: nobody's {name} is a trait of their own here. Give it a distribution under [traits], or split by "
                f"one of: {listing(known)}."
            )
        raise InputError(f"by: outcomes cannot be split by '{name}'. {suggest(name, known)}")
    return splits


def binning_note(scenario: Scenario, engine: str, splits: Sequence[str]) -> str | None:
    traits = scenario.spec.traits
    if engine == "agents":
        is_idle = traits.names and traits.bins != Traits().bins and not {*traits.chosen_by, *splits} & {*traits.names}
        return _IDLE_BINS if is_idle else None
    kept = [f"{share:.0%} of {name}'s" for name in traits.names if (share := variance_kept(traits, name)) < 0.9995]
    if not kept:
        return None
    return (
        f"engine '{engine}' puts each trait in {traits.bins} bins, which keep {listing(kept)} variance. Raise "
        "traits.bins to keep more. `epimigrate validate` gives the error that this makes in the outcomes."
    )


def checked_seed(seed: int | None) -> int:
    # A drawn seed stays below 2⁵³, so that R and JavaScript read run.json exactly.
    return secrets.randbits(48) if seed is None else whole_option("seed", seed, 0, 2**63 - 1)


def whole_option(name: str, value: object, least: int, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"{name}: must be a whole number from {least:,} to {most:,}, not {value!r:.40}.")
    return int(value)
