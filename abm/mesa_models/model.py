"""A Mesa model that steps one replication of any scenario."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import mesa
import pandas as pd

from epimigrate.core.machine import usable_cores
from epimigrate.core.situation import by_city
from epimigrate.diseases.base import Disease
from epimigrate.engines.by_name import new_engine
from epimigrate.engines.threads import PassThreads
from epimigrate.errors import InputError
from epimigrate.execution.plan import plan_job
from epimigrate.mesa_models.recording import LiveRecorder
from epimigrate.results.provenance import describe
from epimigrate.results.recorder import by_group
from epimigrate.results.result import Result
from epimigrate.rules.base import Rule
from epimigrate.scenarios.errors import suggest
from epimigrate.scenarios.loading import Source, load
from epimigrate.tick.job import new_job
from epimigrate.tick.model import Model
from epimigrate.tick.simulation import Simulation, Step

_TOTALLED = ("new_infections", "welfare")


class MesaModel(mesa.Model):  # type: ignore[misc]
    """One step is one tick. The run is replication 0 of `run` with the same engine and seed.

    source, overrides: as for `load`. Mesa keeps the name `scenario` for its own use.
    engine, seed, flows, histories, rule, disease: as for `run`.
    rng: Mesa's name for the seed, as a whole number.
    model_reporters, agent_reporters: added to `datacollector`, which collects at tick 0 and after each step.

    Raises InputError for bad input, and from `step` once an error has cut a tick short.

    >>> model = em.MesaModel("three-cities", {"ticks": 3}, seed=1)
    >>> model.run_model()
    >>> model.tick, model.count()
    (3, 30000)
    """

    steps: int  # Mesa's count of the calls of `step`

    def __init__(
        self,
        source: Source,
        overrides: Mapping[str, Any] | None = None,
        *,
        engine: str | None = None,
        seed: int | None = None,
        rng: int | None = None,
        flows: bool = False,
        histories: int = 0,
        rule: type[Rule] | None = None,
        disease: type[Disease] | None = None,
        model_reporters: Mapping[str, Any] | None = None,
        agent_reporters: Mapping[str, Any] | None = None,
    ) -> None:
        if seed is not None and rng is not None:
            raise InputError("seed: rng is another name for it. Give only one of them.")
        options: dict[str, Any] = {"flows": flows, "histories": histories, "rule": rule, "disease": disease}
        self._job = new_job(load(source, overrides), engine, rng if seed is None else seed, **options)
        super().__init__(rng=self._job.seed)
        self._mesa_step, self.__dict__["step"] = self.step, self._sure_step
        scenario = self._job.scenario
        self.seed, self.ticks = self._job.seed, scenario.ticks
        self.cities, self.states, self.groups = scenario.cities, scenario.disease.columns, scenario.groups
        self.running = self.ticks > 0
        self._failed = False
        self._simulation = self._start(Model(scenario, rule, disease))
        self._recorder = LiveRecorder(self._job, self._simulation)
        reporters = self._standard_reporters() | dict(model_reporters or {})
        self.datacollector = mesa.DataCollector(reporters, dict(agent_reporters or {}))
        self.datacollector.collect(self)

    @property
    def tick(self) -> int:
        """The ticks completed."""
        return self._simulation.tick

    @property
    def counts(self) -> pd.DataFrame:
        """The latest tick's rows of the result's table, indexed by city, and by group if there are groups."""
        rows = pd.MultiIndex.from_product([self.cities, self.groups or [""]], names=["city", "group"])
        columns = {name: values.T.flatten() for name, values in self._recorder.latest().items()}
        return pd.DataFrame(columns, index=rows if self.groups else rows.droplevel("group"))

    def count(self, state: str | None = None, *, city: str | None = None, group: str | None = None) -> float:
        """Give the people now in a state, city and group. What is not given is summed over, the dead included."""
        _chosen("state", state, self.states)
        # As in the table, a state includes its stages, and those who are in it untested.
        states = [state is None or name in (state, f"untested_{state}") for name in self._job.scenario.disease.names]
        counts = by_city(self._job.scenario, self._simulation.engine.counts[0])
        cells = counts[..., _chosen("city", city, self.cities)][states]
        people = by_group(cells, self._job.scenario.strata.bins)[:, _chosen("group", group, self.groups)]
        total: float = people.sum().item()
        return total

    def step(self) -> None:
        """Run one tick. After the scenario's last, `running` is false and this does nothing."""
        if self._failed:
            raise InputError("An error stopped this model partway through a tick. Make a new one.")
        if self.tick >= self.ticks:
            return
        self._failed = True
        self._recorder.record(self._advance())
        self._failed = False
        self.running = self.running and self.tick < self.ticks
        self.datacollector.collect(self)

    def result(self) -> Result:
        """Give the ticks so far, as the result of a scenario with that many ticks."""
        provenance = describe(self._job, 1)
        provenance["scenario"]["ticks"] = self._recorder.tick
        return Result(provenance, self._recorder.tables())

    def _sure_step(self, *arguments: Any, **options: Any) -> None:
        """After an error, Mesa 3.5 never calls `step` again, so `run_model` would loop for ever."""
        before = self.steps
        self._mesa_step(*arguments, **options)
        if self.steps == before:
            self.steps += 1
            type(self).step(self)

    def _start(self, model: Model) -> Simulation:
        job = self._job
        threads = plan_job(job, 1, usable_cores()).threads_per_batch
        return Simulation(model, new_engine(job.engine, job.scenario, range(1), job.seed, PassThreads(threads)))

    def _advance(self) -> Step:
        return self._simulation.step()

    def _standard_reporters(self) -> dict[str, Any]:
        names = [*self.states, *(name for name in _TOTALLED if name in self._recorder.latest())]
        return {name: functools.partial(MesaModel._total, column=name) for name in names}

    def _total(self, column: str) -> float:
        total: float = self._recorder.latest()[column].sum().item()
        return total


def _chosen(kind: str, name: str | None, names: Sequence[str]) -> slice | list[int]:
    if name is not None and name not in names:
        raise InputError(f"{kind}: {name!r:.60} is not in the scenario. {suggest(name, names)}")
    return slice(None) if name is None else [names.index(name)]
