"""A job: everything that decides a replication's tables, apart from its number."""

import secrets
from dataclasses import dataclass
from numbers import Integral

from epimigrate.diseases.base import Disease
from epimigrate.engines.by_name import choose_engine
from epimigrate.errors import InputError
from epimigrate.rules.base import Rule
from epimigrate.scenarios.arrays.scenario import Scenario, with_notes
from epimigrate.tick.substeps import paced

EXPECTS_ANOTHER = (
    "people choose as if they faced the scenario's own [disease], and not your Disease class, so their expectations "
    "are wrong. To avoid that, use rule 'natural', or a rule of your own."
)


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
) -> Job:
    """Check the options, and draw a seed if there is none."""
    engine = choose_engine(scenario, engine)
    seed = checked_seed(seed)
    if whole_option("histories", histories, 0, 2**63 - 1) and engine != "agents":
        raise InputError(f"histories: engine '{engine}' has no individuals to follow. Use engine 'agents'.")
    if by_home and not scenario.has_homes:
        raise InputError(
            "by_home: nobody has a home in this scenario. Give migration.return_rate, as in "
            "--set migration.return_rate=0.1, or leave the option out."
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
    if engine != "meanfield":
        scenario = paced(scenario, rule, disease)
    return Job(
        scenario, engine, seed, bool(flows), min(int(histories), scenario.population), rule, disease, bool(by_home)
    )


def checked_seed(seed: int | None) -> int:
    # A drawn seed stays below 2⁵³, so that R and JavaScript read run.json exactly.
    return secrets.randbits(48) if seed is None else whole_option("seed", seed, 0, 2**63 - 1)


def whole_option(name: str, value: object, least: int, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"{name}: must be a whole number from {least:,} to {most:,}, not {value!r:.40}.")
    return int(value)
