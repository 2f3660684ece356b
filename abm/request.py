"""The options of a run as the user gave them. What they left out comes from a record, or from the defaults."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

from epimigrate.diseases.base import Disease
from epimigrate.errors import InputError
from epimigrate.job import Job, new_job, whole_option
from epimigrate.results.layout import JOB, READY, RUN, exists, locate, read_record_file
from epimigrate.results.output import user_path
from epimigrate.rules.base import Rule
from epimigrate.scenarios.limits import MOST_REPLICATIONS
from epimigrate.scenarios.loading import Source, names_bundled
from epimigrate.scenarios.scenario import Scenario, with_notes

ONE_RUN = "replications has no effect: engine 'meanfield' has no randomness, so it runs once."


@dataclass(frozen=True)
class Request:
    engine: str | None = None
    replications: int | None = None
    seed: int | None = None
    flows: bool | None = None
    histories: int | None = None
    rule: type[Rule] | None = None
    disease: type[Disease] | None = None

    def filled_from(self, record: dict[str, Any] | None) -> Self:
        if record is None:
            return self
        if person := record["custom"].get("person"):
            raise InputError(
                f"person: the recorded run was a PersonModel with your own code ({person}), which run cannot repeat. "
                "Make that PersonModel again in Python, with the recorded seed."
            )
        for kind, name in record["custom"].items():
            if getattr(self, kind, None) is None:
                raise InputError(f"{kind}: the recorded run used your own class {name}. Pass it again, in Python.")
        names = ["engine", "replications", "seed", "flows", *(["histories"] if self.engine in (None, "agents") else [])]
        return replace(self, **{name: record.get(name) for name in names if getattr(self, name) is None})

    def job(self, scenario: Scenario) -> Job:
        histories = 0 if self.histories is None else self.histories
        own_code: dict[str, Any] = {"rule": self.rule, "disease": self.disease}
        job = new_job(scenario, self.engine, self.seed, flows=bool(self.flows), histories=histories, **own_code)
        if job.engine == "meanfield" and self.replications not in (None, 1):
            return replace(job, scenario=with_notes(job.scenario, [*job.scenario.notes, ONE_RUN]))
        return job

    def count(self, job: Job, default: int = 1) -> int:
        """Give the replications to run. `meanfield` has no randomness, so one serves."""
        given = default if self.replications is None else self.replications
        checked = whole_option("replications", given, 1, MOST_REPLICATIONS)
        return 1 if job.engine == "meanfield" else checked


def saved_run(source: Source, *, unfinished_first: bool = False) -> tuple[Source, dict[str, Any] | None]:
    """Give the scenario to load and, if the source is a run's folder or its run.json, that run's record."""
    if not isinstance(source, str | os.PathLike) or names_bundled(source):
        return source, None
    path = user_path(source)
    places = [locate(path, RUN.record), path / JOB]
    if unfinished_first and not exists(path / READY):
        places.reverse()
    for place in filter(exists, [*places, *([path] if path.name == RUN.record else [])]):
        return place, read_record_file(place, RUN)
    return source, None


def refuse_fewer(wanted: int, done: int, folder: Path) -> None:
    if wanted < done:
        raise InputError(
            f"replications: {folder} already has {done:,}, and resuming never drops any. "
            f"Give {done:,} or more, or choose another folder."
        )


def refuse_resume_without(out: object, resume: bool) -> None:
    if resume and out is None:
        raise InputError("resume: there is no folder to resume. Give it with out (--out DIR).")
