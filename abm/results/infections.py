"""Who infected whom. Each case's source is drawn in proportion to its share of the pressure on that case.

With the symbols of kernels/disease/chances.py, someone of group g who is in city i draws in turn:

    the city j of the meeting       ∝ T_ij · chance_j · pressure_gj     or no source at all, ∝ crowding · load_i
    the source's pool h             ∝ C_gh · (those of h who transmit in j) / N_hj
    its state s, group and city k   ∝ by_s · infectiousness · X_sk · T_kj
    the agent                       ∝ its own infectiousness

These draws have keys of their own, so they change no other.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from epimigrate.core.situation import Situation
from epimigrate.engines.agents import Agents, WatchedDraw
from epimigrate.engines.trait_agents import TraitAgents
from epimigrate.kernels.agents.tracing import agents_draws
from epimigrate.kernels.disease.exposure import pressure_parts
from epimigrate.kernels.runtime.jit import Array, Floats, Integers
from epimigrate.results.labels import dates, labels, whereabouts
from epimigrate.scenarios.arrays.disease import DiseaseArrays, disease_arrays
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.tick.simulation import Simulation, Step

NOBODY = -1
_OWN_DECISIONS = 2**48  # past any number that a tick's own draws have


class _Cases(NamedTuple):
    tick: Integers
    agent: Integers
    cell: Integers
    source: Integers
    source_case: Integers  # its row among the replication's cases


class InfectionLog:
    def __init__(self, simulation: Simulation) -> None:
        scenario, engine = simulation.model.scenario, simulation.engine
        assert isinstance(engine, Agents)
        self._scenario, self._simulation, self._engine = scenario, simulation, engine
        self._weights = np.broadcast_to(1.0, (len(engine.cells), engine.size))
        if isinstance(engine, TraitAgents) and "infectiousness" in scenario.spec.traits.names:
            self._weights = engine.trait_value("infectiousness", slice(None))
        self._latest = np.full(self._weights.shape, NOBODY)  # each agent's latest case
        self._cases: list[list[_Cases]] = [[] for _ in engine.cells]
        self._sizes = [0] * len(engine.cells)
        for row, cells in enumerate(engine.cells[:, : engine.size]):
            agents = np.flatnonzero(self._is_ill(cells))
            self._add(row, 0, agents, cells[agents], np.full(len(agents), NOBODY))
        self.record(None)
        engine.watchers.append(self._follow)

    def record(self, _: Step | None) -> None:
        if self._scenario.disease.before_moving:
            self._at_start = self._simulation.now, self._engine.cells.copy()

    def table(self) -> pa.Table:
        return pa.concat_tables(map(self._table_of, range(len(self._cases)))).combine_chunks()

    def _follow(self, draw: WatchedDraw) -> None:
        scenario, graph, now = self._scenario, draw.graph, self._simulation.now
        met, cells = self._at_start if scenario.disease.before_moving else (now, draw.before)
        infected, keys = graph.infects(draw.edge), self._engine.keys(draw.tick, _OWN_DECISIONS + draw.decision)
        rows, agents, edges = draw.row[infected], draw.agent[infected], draw.edge[infected]
        for row in np.unique(rows).tolist():
            own = slice(*np.searchsorted(rows, [row, row + 1]))
            sources = np.full(len(agents[own]), NOBODY)
            if not draw.exact:  # a quota brings its cases from outside
                arrays, arrows = now.parameters.derived(disease_arrays, scenario), graph.arrow_of(edges[own])
                meetings = _Meetings(scenario, arrays, row, met, cells[row, : self._engine.size], self._weights[row])
                luck = agents_draws(keys, row, agents[own], 4)
                for arrow in np.unique(arrows).tolist():
                    along = arrows == arrow
                    sources[along] = meetings.sources(arrow, graph.source[edges[own][along]], luck[:, along])
            self._add(row, draw.tick, agents[own], graph.target[edges[own]], sources)

    def _add(self, row: int, tick: int, agents: Integers, cells: Array, sources: Integers) -> None:
        source_cases = np.where(sources == NOBODY, NOBODY, self._latest[row, sources])
        self._cases[row].append(_Cases(np.full(len(agents), tick), agents, cells, sources, source_cases))
        self._latest[row, agents] = self._sizes[row] + np.arange(len(agents))
        self._sizes[row] += len(agents)

    def _table_of(self, row: int) -> pa.Table:
        scenario, cases = self._scenario, _Cases(*map(np.concatenate, zip(*self._cases[row], strict=True)))
        _, stratum, place = np.unravel_index(cases.cell, scenario.shape)
        traced, size = cases.source_case != NOBODY, len(cases.agent)
        is_latest = self._latest[row, cases.agent] == np.arange(size)
        source_city = pa.array(scenario.routes.city_of[place[cases.source_case]].astype(np.int32), mask=~traced)
        columns = {
            "replication": np.full(size, self._engine.replications[row]),
            "tick": cases.tick,
            **dates(scenario, cases.tick),
            "agent": cases.agent,
            **whereabouts(scenario, place),
            **({"group": labels(stratum // scenario.strata.bins, scenario.groups)} if scenario.groups else {}),
            "source": cases.source,
            "source_tick": np.where(traced, cases.tick[cases.source_case], NOBODY),
            "source_city": pa.DictionaryArray.from_arrays(source_city, pa.array(scenario.cities, pa.string())),
            "offspring": np.bincount(cases.source_case[traced], minlength=size),
            "finished": ~(is_latest & self._is_ill(self._engine.cells[row, cases.agent])),
        }
        return pa.table(columns)

    def _is_ill(self, cells: Array) -> Array:
        states, groups, places = self._scenario.shape
        return np.repeat(np.isin(np.arange(states), self._scenario.disease.ill), groups * places)[cells]


class _Meetings:
    """One replication at one draw. A stay is where a city's people spend time: at home, or along a commuters' route."""

    def __init__(
        self, scenario: Scenario, arrays: DiseaseArrays, row: int, met: Situation, cells: Array, weights: Floats
    ) -> None:
        self._scenario, self._arrays, self._row, self._cells, self._weights = scenario, arrays, row, cells, weights
        counts, self._spreading, needing_beds = (
            np.array(met.weighted(name)[row], float) for name in ("", "infectiousness", "bed_need")
        )
        parts = pressure_parts(arrays, row, counts, self._spreading, needing_beds)
        self._totals, self._among, self._pressures, self._load = parts
        commutes, cities, away = scenario.commutes, np.arange(len(scenario.cities)), self._own(arrays.time)
        self._origin: Array = np.append(cities, commutes.origin)
        self._venue: Array = np.append(cities, commutes.destination)
        away = np.concatenate([away, 0 * away[:1]])  # the dead stay where they are
        self._stays = np.concatenate([1.0 - commutes.sum_by_origin(away), away], axis=2)  # [state, group, stay]

    def sources(self, arrow: int, cells: Array, luck: Floats) -> Integers:
        """Draw the source of each of some cases, from the cells that they left along one arrow."""
        arrays, cities = self._arrays, len(self._scenario.cities)
        _, group, place = np.unravel_index(cells, self._scenario.shape)
        venue = self._venues(arrow, group, self._scenario.routes.city_of[place], luck[0])
        force, pools, met = arrays.arrows["force"][arrow], len(self._among), venue != NOBODY
        share = self._totals[force * pools :][:pools] / np.where(self._among > 0, self._among, np.inf)
        contacts = (self._own(arrays.contacts) * share).swapaxes(1, 2)
        pool = _draw(np.arange(contacts.size) // pools, contacts, (group * cities + venue)[met], luck[1, met]) % pools
        sources = np.full(len(cells), NOBODY)
        sources[met] = self._agents(force, pool * cities + venue[met], luck[2:, met])
        return sources

    def _venues(self, arrow: int, group: Array, city: Array, luck: Floats) -> Integers:
        arrays, cities = self._arrays, len(self._scenario.cities)
        chance, power, crowding = (self._own(each)[arrow] for each in (arrays.chance, arrays.power, arrays.crowding))
        pressure = self._pressures[arrow]
        risk = np.where(pressure > 0, chance * np.maximum(pressure, 1e-300) ** power, 0.0)
        meeting = self._stays[arrays.arrows["source"][arrow]] * risk[:, self._venue]
        urns = np.arange(len(risk))[:, None] * cities + np.append(self._origin, np.arange(cities))
        drawn = _draw(urns, np.concatenate([meeting, crowding * self._load], axis=1), group * cities + city, luck)
        return np.asarray(np.append(self._venue, np.full(cities, NOBODY))[drawn % urns.shape[1]])

    def _agents(self, force: int, pool_and_venue: Integers, luck: Floats) -> Integers:
        scenario, arrays, cities = self._scenario, self._arrays, len(self._scenario.cities)
        terms = np.flatnonzero(arrays.terms[:, 0] == force)
        states = arrays.terms[terms, 1]
        present = (self._own(arrays.weights)[terms] * self._spreading[states])[..., self._origin] * self._stays[states]
        urns = np.broadcast_to(arrays.pool[:, None] * cities + self._venue, present.shape)
        term, group, stay = np.unravel_index(_draw(urns, present, pool_and_venue, luck[0]), present.shape)
        state, stratum, place = np.indices(scenario.shape).reshape(3, -1)
        urn_of_cell = np.ravel_multi_index((state, stratum, scenario.routes.city_of[place]), self._spreading.shape)
        agents = np.flatnonzero(np.isin(state, states)[self._cells])
        wanted = np.ravel_multi_index((states[term], group, self._origin[stay]), self._spreading.shape)
        return agents[_draw(urn_of_cell[self._cells[agents]], self._weights[agents], wanted, luck[1])]

    def _own(self, values: Floats) -> Floats:
        return np.asarray(values[min(self._row, len(values) - 1)])


def _draw(urns: Array, weights: Floats, wanted: Array, luck: Floats) -> Integers:
    """Draw an item from each wanted urn, in proportion to its weight. Items are numbered as in a flattened array."""
    items = np.flatnonzero(weights > 0)
    items = items[np.argsort(urns.ravel()[items], kind="stable")]
    in_order, sizes = urns.ravel()[items], weights.ravel()[items].astype(float)
    # Each urn's weights sum to 1, so that a large one does not swamp the digits of the next.
    running = np.append(0.0, np.cumsum(sizes / np.bincount(in_order, sizes)[in_order]))
    first, stop = np.searchsorted(in_order, wanted), np.searchsorted(in_order, wanted, side="right")
    drawn = np.searchsorted(running, running[first] + luck, side="right") - 1
    return np.asarray(items[np.clip(drawn, first, stop - 1)])
