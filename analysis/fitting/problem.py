"""What a fit is asked: the observations and the unknowns, checked against the scenario."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from epimigrate.analysis.fitting.observing.keys import data_keys, observation_keys
from epimigrate.analysis.fitting.observing.reading import read_entries
from epimigrate.analysis.fitting.observing.streams import Stream, new_stream, parse_outputs
from epimigrate.analysis.fitting.unknowns import Unknowns
from epimigrate.errors import InputError
from epimigrate.execution.paths import Stepper
from epimigrate.scenarios.arrays.scenario import Scenario


@dataclass
class FitProblem:
    unknowns: Unknowns
    streams: list[Stream]
    hold_out: int
    notes: list[str]

    @property
    def fitted_until(self) -> int:
        return max(int(stream.last[-1]) for stream in self.streams) - self.hold_out

    def described(self) -> dict[str, Any]:
        digest = hashlib.sha256()
        for stream in self.streams:
            digest.update(repr(stream.labels).encode())
            digest.update(np.array([stream.series, stream.first, stream.last, stream.counts], "<f8").tobytes())
        return {
            "observe": {
                stream.column: {"output": "+".join(stream.outputs), **stream.keys.model_dump(exclude_defaults=True)}
                for stream in self.streams
            },
            "free": {key: prior.text for key, prior in zip(self.unknowns.keys, self.unknowns.priors, strict=True)},
            "hold_out": self.hold_out,
            "data": {"checksum": digest.hexdigest()[:16]},
        }


def pose(
    scenario: Scenario,
    data: Any,
    observe: Mapping[str, str],
    free: Mapping[str, Any],
    noise: str,
    overrides: Mapping[str, Any],
    hold_out: int,
) -> FitProblem:
    for name, asked, example in (("observe", observe, "COLUMN=OUTPUT"), ("free", free, "KEY=LOW:HIGH")):
        if not (isinstance(asked, Mapping) and asked and all(isinstance(key, str) and key for key in asked)):
            raise InputError(f"{name}: give at least one, as in --{name} {example}, or in Python as a dict.")
    observed = observation_keys(list(observe), noise, overrides)
    unknowns = Unknowns(scenario, free, observed)
    given, scenario = scenario, unknowns.points.scenario
    known = Stepper(scenario, "meanfield", 0, range(1)).names()
    outputs = {column: parse_outputs(column, text, known) for column, text in observe.items()}
    entries, reports = read_entries(data_keys(data, overrides), list(observe), scenario)
    made = [new_stream(column, outputs[column], observed[column], entries[column], scenario) for column in observe]
    # Other notes would be about the values that happened to be tried first.
    notes = [note for note in scenario.notes if note in (*given.notes, *scenario.idle_notes)]
    notes += [note for report in reports for note in report.notes]
    problem = FitProblem(unknowns, [stream for stream, _ in made], hold_out, notes)
    if all(stream.last[0] > problem.fitted_until for stream in problem.streams):
        raise InputError(f"hold_out: {hold_out:,} ticks leave no data to fit. Hold out fewer.")
    problem.notes = list(
        dict.fromkeys([*notes, *(note for _, own in made for note in own), *_idle(problem, overrides)])
    )
    return problem


def _idle(problem: FitProblem, overrides: Mapping[str, Any]) -> Iterator[str]:
    free = problem.unknowns.keys
    yield from (f"the value set for {key} has no effect, since it is free." for key in free if key in overrides)
    for stream in problem.streams:
        keys, start = stream.keys, f"observation.{stream.column}"
        if keys.size and keys.noise == "poisson":
            yield f"{start}.size has no effect: Poisson noise has no size."
        if (keys.delay_sd or f"{start}.delay_sd" in free) and not (keys.delay or f"{start}.delay" in free):
            yield f"{start}.delay_sd has no effect without a delay."
