"""The options of a run as the user gave them. What they left out comes from a record, or from the defaults."""

import functools
import inspect
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self, TypedDict, TypeVar, cast

from epimigrate.diseases.base import Disease
from epimigrate.errors import InputError
from epimigrate.execution.dispatch import Scheduler
from epimigrate.rules.base import Rule
from epimigrate.scenarios.arrays.scenario import Scenario, with_notes
from epimigrate.scenarios.limits import MOST_REPLICATIONS
from epimigrate.scenarios.loading import Source, names_bundled
from epimigrate.scenarios.posterior import read_posterior
from epimigrate.storage.layout import JOB, READY, RUN, exists, locate, read_record_file
from epimigrate.storage.output import user_path
from epimigrate.tick.job import Job, new_job, whole_option

Function = TypeVar("Function", bound=Callable[..., Any])
_PLACEHOLDER = "options: engine, seed, out and the rest of `Options`."
_DRAWS = 100  # of a posterior, if the user does not say
ONE_RUN = "replications has no effect: engine 'meanfield' has no randomness, so it runs once."


class Options(TypedDict, total=False):
    """engine: "agents", "counts" or "meanfield".
    replications: how many stochastic runs. `meanfield` has no randomness, and runs once unless there is a posterior.
    seed: drawn and recorded if not given.
    threads: all usable cores if not given. It changes no result.
    out: a folder to stream results to. One that holds results is refused, unless `overwrite` or `resume` is set.
    overwrite: replace the results in `out`.
    resume: finish the work in `out`, or add replications to it. Options not given are the recorded ones.
    scheduler: a Dask client, or a scheduler's address, to run on in place of local threads.
    rule, disease: your own classes, in place of those that the scenario names.
    progress: show a bar, on a terminal only.
    """

    engine: str | None
    replications: int | None
    seed: int | None
    threads: int | None
    out: str | os.PathLike[str] | None
    overwrite: bool
    resume: bool
    scheduler: Scheduler
    rule: type[Rule] | None
    disease: type[Disease] | None
    progress: bool


def takes_options(function: Function) -> Function:
    """Show a function's **options one by one in its signature and its help, and refuse any other keyword."""
    signature = inspect.signature(function)
    own = [parameter for parameter in signature.parameters.values() if parameter.kind != parameter.VAR_KEYWORD]
    shared = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=getattr(Request, name))
        for name in Options.__annotations__
    ]
    signature = signature.replace(parameters=[*own, *shared])

    @functools.wraps(function)
    def checked(*arguments: Any, **keywords: Any) -> Any:
        signature.bind(*arguments, **keywords)
        return function(*arguments, **keywords)

    described = inspect.cleandoc(function.__doc__ or "").replace(_PLACEHOLDER, inspect.cleandoc(Options.__doc__ or ""))
    vars(checked)["__signature__"], checked.__doc__ = signature, described
    return cast(Function, checked)


@dataclass(frozen=True)
class Request:
    """`Options` with their defaults, and what only a run records."""

    engine: str | None = None
    replications: int | None = None
    seed: int | None = None
    threads: int | None = None
    out: str | os.PathLike[str] | None = None
    overwrite: bool = False
    resume: bool = False
    scheduler: Scheduler = None
    rule: type[Rule] | None = None
    disease: type[Disease] | None = None
    progress: bool = True
    flows: bool | None = None
    histories: int | None = None
    by_home: bool | None = None
    by: str | Sequence[str] | None = None
    infections: bool | None = None
    posterior: Any = None

    def __post_init__(self) -> None:
        if self.resume and self.out is None:
            raise InputError("resume: there is no folder to resume. Give it with out (--out DIR).")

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
        names = [
            "engine",
            "replications",
            "seed",
            "flows",
            "by_home",
            "by",
            "posterior",
            *(["histories", "infections"] if self.engine in (None, "agents") else []),
        ]
        recorded: dict[str, Any] = {name: record.get(name) for name in names if getattr(self, name) is None}
        return replace(self, **recorded)

    def job(self, scenario: Scenario) -> Job:
        histories = 0 if self.histories is None else self.histories
        own_code: dict[str, Any] = {"rule": self.rule, "disease": self.disease}
        job = new_job(
            scenario,
            self.engine,
            self.seed,
            flows=bool(self.flows),
            histories=histories,
            by_home=bool(self.by_home),
            by=() if self.by is None else self.by,
            infections=bool(self.infections),
            **own_code,
        )
        if self.posterior is not None:
            return replace(job, posterior=read_posterior(self.posterior))
        if job.engine == "meanfield" and self.replications not in (None, 1):
            return replace(job, scenario=with_notes(job.scenario, [*job.scenario.notes, ONE_RUN]))
        return job

    def count(self, job: Job, default: int | None = None) -> int:
        """Give the replications to run. `meanfield` has no randomness, so one serves for one set of parameters."""
        default = default or (_DRAWS if job.posterior else 1)
        given = default if self.replications is None else self.replications
        checked = whole_option("replications", given, 1, MOST_REPLICATIONS)
        return 1 if job.engine == "meanfield" and not job.posterior else checked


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
