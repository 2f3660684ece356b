"""A Mesa model with an agent for each person."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from epimigrate.core.graph import Arrow
from epimigrate.diseases.base import Disease
from epimigrate.errors import InputError
from epimigrate.mesa_models.engine import People, TraitPeople
from epimigrate.mesa_models.model import MesaModel
from epimigrate.mesa_models.person import Person
from epimigrate.mesa_models.recording import Journey
from epimigrate.results.result import Result
from epimigrate.rules.base import Rule
from epimigrate.scenarios.loading import Source, load
from epimigrate.tick.model import Model
from epimigrate.tick.simulation import Simulation, Step

MOST_PERSONS = 5_000_000


class PersonModel(MesaModel):
    """For small populations. With `Person` unchanged, it gives the table of engine `agents` for the same seed.

    person: your subclass of `Person`.

    The other options are those of `MesaModel`, apart from `engine`.

    Raises InputError for bad input, and past five million people.

    >>> len(em.PersonModel("three-cities", {"scale": 0.01}, seed=1).agents)
    300
    """

    # No **kwargs: Mesa 3.5's SolaraViz would pass a scenario of its own kind through them.
    def __init__(
        self,
        source: Source,
        overrides: Mapping[str, Any] | None = None,
        *,
        person: type[Person] = Person,
        seed: int | None = None,
        rng: int | None = None,
        flows: bool = False,
        histories: int = 0,
        rule: type[Rule] | None = None,
        disease: type[Disease] | None = None,
        model_reporters: Mapping[str, Any] | None = None,
        agent_reporters: Mapping[str, Any] | None = None,
    ) -> None:
        if not (isinstance(person, type) and issubclass(person, Person)):
            raise InputError(f"person: give a subclass of Person, not {person!r:.60}.")
        scenario = load(source, overrides)
        if scenario.population > MOST_PERSONS:
            raise InputError(
                f"scale: {scenario.population:,} people are past the limit of {MOST_PERSONS:,} for a Python object "
                "each. Lower scale, or use MesaModel."
            )
        if not scenario.bounded:
            raise InputError('equations: "paper" allows chances that no person can draw. Set equations = "bounded".')
        self._person = person
        self._own_code = person is not Person
        super().__init__(
            scenario,
            engine="agents",
            seed=seed,
            rng=rng,
            flows=flows,
            histories=histories,
            rule=rule,
            disease=disease,
            model_reporters=model_reporters,
            agent_reporters=agent_reporters,
        )

    def count(self, state: str | None = None, *, city: str | None = None, group: str | None = None) -> float:
        self._people.settle()
        return super().count(state, city=city, group=group)

    def result(self) -> Result:
        """Give the ticks so far. The record names your own code, since `run` could not repeat it."""
        result = super().result()
        if self._own_code:
            result.provenance["custom"]["person"] = f"{self._person.__module__}.{self._person.__qualname__}"
        return result

    def _start(self, model: Model) -> Simulation:
        self._people = (TraitPeople if model.scenario.spec.traits.names else People)(model, self.seed)
        self._simulation = Simulation(model, self._people)
        for _ in range(self._people.size):
            self._person(self)
        self._people.detours.clear()  # where people put themselves is where they start
        self._catch_up()
        return self._simulation

    def _advance(self) -> Step:
        self._catch_up()
        step = self._simulation.step()
        for person in self._people.living():
            person.step()
        self._catch_up()
        self._enter_detours(step)
        return step

    def _catch_up(self) -> None:
        """Let rules, diseases and the recorder see what people did between draws."""
        self._people.settle()
        self._simulation.catch_up()

    def _enter_detours(self, step: Step) -> None:
        """Add the changes that took no edge to the tick's moves and changes of state."""
        scenario, detours = self._job.scenario, self._people.detours
        graph, city_of = scenario.disease, scenario.routes.city_of
        for cells, people in detours.items():
            (state, new_state), (stratum, _), (place, new_place) = np.array(np.unravel_index(cells, scenario.shape))
            if place != new_place:
                column, group = graph.columns.index(graph.names[state]), stratum // scenario.strata.bins
                self._recorder.detours[Journey(self.tick, column, group, city_of[place], city_of[new_place])] += people
                continue
            taken = np.zeros((1, 1, *scenario.shape[1:]), np.int64)
            taken[0, 0, stratum, place] = people
            name = "infection" if new_state in graph.carrying and state not in graph.carrying else "detour"
            step.draws.append(((Arrow(name, state, new_state),), taken))
        self._own_code |= bool(detours)
        detours.clear()
