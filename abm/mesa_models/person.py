"""A person as a Mesa agent."""

import functools
from collections.abc import Mapping

import mesa

from epimigrate.errors import InputError
from epimigrate.mesa_models.engine import HomeAxis, People


class Person(mesa.Agent):  # type: ignore[misc]
    """Override `choose_city`, `next_state` or `step`. The dead are asked nothing.

    `city` and `state` may also be set at any time, for this person or another.

    A `PersonModel` makes one for everyone. Naming an unknown city or state raises InputError.

    >>> class Homebody(em.Person):
    ...     def choose_city(self, chances):
    ...         return self.city
    >>> model = em.PersonModel("three-cities", {"scale": 0.01}, person=Homebody, flows=True, seed=1)
    >>> model.step()
    >>> len(model.result().flows)
    0
    """

    def __init__(self, model: mesa.Model) -> None:
        self._engine: People = model._people
        self.number = self._engine.enrol(self)  # as in the `agent` column of histories
        super().__init__(model)

    def choose_city(self, chances: dict[str, float]) -> str:
        """Give the city to be in next: any city, or `self.city` to stay.

        `chances` holds the rule's chance for each route out of here. The rest is the chance of staying.
        """
        return self.draw(chances) or self.city

    def next_state(self, chances: dict[str, float]) -> str:
        """Give the state to be in next: any state, or `self.state` for no change.

        `chances` holds the disease's chance for each state that can follow this one, traits included. Before
        the last of a state's stages, the state's own name holds the chance of moving on a stage.
        """
        return self.draw(chances) or self.state

    def step(self) -> None:
        """Do anything else. This is called once a tick, after moves and changes of health."""

    def draw(self, chances: Mapping[str, float]) -> str | None:
        """Pick a name by its chance, or None with the chance that is left.

        The luck is this person's own for the decision at hand, so calling again gives the same name,
        and runs with one seed stay paired. For fresh luck, use `self.random`.
        """
        return self._engine.draw_for(self.number, chances)

    @property
    def city(self) -> str:
        return self._engine.cities.name_of(self.number)

    @city.setter
    def city(self, name: str) -> None:
        self._engine.send(self.number, self._engine.cities, name)

    @property
    def home(self) -> str | None:
        """The city in which this person started, if the scenario has `migration.return_rate`."""
        cities = self._engine.cities
        return cities.home_of(self.number) if isinstance(cities, HomeAxis) else None

    @property
    def state(self) -> str:
        return self._engine.states.name_of(self.number)

    @state.setter
    def state(self, name: str) -> None:
        self._engine.send(self.number, self._engine.states, name)

    @property
    def group(self) -> str | None:
        return self._engine.group_of(self.number)

    @functools.cached_property
    def traits(self) -> Mapping[str, float]:
        """This person's own value of each of the scenario's traits. They cannot be changed."""
        return self._engine.traits_of(self.number)

    def remove(self) -> None:
        raise InputError('A person cannot be removed, as the table counts everyone. Set state = "dead" instead.')

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.number}: {self.state} in {self.city}>"
