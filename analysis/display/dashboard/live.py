"""The model behind one browser tab: a run in progress, beside its mean-field path."""

import functools
import threading
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from epimigrate.analysis.display.dashboard.controls import Controls, ControlValues
from epimigrate.analysis.display.maps.geography import Geography, find_geography
from epimigrate.engines.aggregate import MeanField
from epimigrate.engines.by_name import for_mean_field
from epimigrate.errors import InputError, SolverError
from epimigrate.mesa_models.model import MesaModel
from epimigrate.mesa_models.recording import LiveRecorder
from epimigrate.results.recorder import by_name_and_pair
from epimigrate.scenarios.array_types import Array
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.tick.job import Job, checked_seed
from epimigrate.tick.model import Model
from epimigrate.tick.simulation import Simulation, Step

Paths = dict[str, Array]  # by column: [tick, group, city]


@dataclass
class Choices:
    """What a tab has chosen. Mesa's Reset builds its new model from this."""

    controls: Controls
    engine: str
    seed: int
    settings: ControlValues  # the latest that gave a valid scenario
    geography: Geography | None = None


class LiveModel(MesaModel):
    """A failure becomes `problem`, for the page to show, and stops the run."""

    def __init__(self, choices: Choices, seed: int | str | None = None) -> None:
        self.problem = ""
        self._stepping = threading.Lock()  # after a quick pause and play, Mesa can step from two threads
        try:
            choices.seed = choices.seed if seed is None else _read_seed(seed)
        except InputError as error:
            self.problem = f"{error} The seed is still {choices.seed}."
        self.settings = choices.settings
        super().__init__(choices.controls.apply(self.settings), engine=choices.engine, seed=choices.seed)
        self.shown: Scenario = self._job.scenario
        self.geography = choices.geography or find_geography(self.shown)
        self.engine_name = choices.engine
        self.moved: Array = np.zeros(len(self.shown.routes.pairs[0]))  # by pair of cities, in the latest tick
        self.bounds_met: set[str] = set()
        self.mean_field, self.mean_field_problem = _mean_field(self._job)
        # Mesa's buttons step past the end, so the guard goes around the wrapper with which Mesa counts its time.
        setattr(self, "step", functools.partial(self._step_if_running, self.step))  # noqa: B010

    def _step_if_running(self, step: Callable[[], None]) -> None:
        try:
            with self._stepping:
                if self.running:
                    step()
        except (InputError, SolverError) as error:
            self.problem, self.running = str(error), False

    def paths(self) -> Paths:
        return self._recorder.so_far()

    def _advance(self) -> Step:
        step = super()._advance()
        self.moved = by_name_and_pair(self.shown, step.moved).sum(axis=(0, 1, 2))
        self.bounds_met.update(name for name, active in step.bounds.items() if active.any())
        return step


def _read_seed(seed: int | str) -> int:
    text = str(seed).strip()
    return checked_seed(int(text) if text.isdecimal() and len(text) < 30 else text)  # type: ignore[arg-type]


def _mean_field(job: Job) -> tuple[Paths, str]:
    """Give the path as far as it can be solved, and what stopped it."""
    job = replace(job, engine="meanfield", scenario=for_mean_field(job.scenario))
    simulation = Simulation(Model(job.scenario), MeanField(job.scenario, range(1), 0))
    recorder = LiveRecorder(job, simulation)
    try:
        for _ in range(job.scenario.ticks):
            recorder.record(simulation.step())
    except (InputError, SolverError) as error:
        return recorder.so_far(), f"The mean-field path stops early. {error}"
    return recorder.so_far(), ""
