"""Containment as a game between cities (the trade paper's section 5.2).

Each player picks its own `contact`, once and for all. With U = κ · v, a city's welfare is

    steady-state    Σ U · people, over its residents once the epidemic is over      (definition 1)
    initial         Σ U · people, over its residents at tick 0                      (definition 2)

Under `nash` each player serves itself. Under `coalition` one planner serves the players, and under `global`
every city. Every combination of the levels is solved, so an optimum is the best of them, not a local one.
"""

import itertools
import os
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from epimigrate.analysis.equilibria.steady_states import forward_scenario
from epimigrate.analysis.names import positions
from epimigrate.errors import InputError, SolverError
from epimigrate.execution.dispatch import progress_bar
from epimigrate.results.figure import COLOURS, new_figure, plain_text
from epimigrate.results.text import as_html
from epimigrate.rules.forward.aftermath import LONGEST, Aftermath, welfare_of
from epimigrate.rules.forward.economy import Economy
from epimigrate.rules.forward.path import solve_path
from epimigrate.scenarios.array_types import Flags, Floats
from epimigrate.scenarios.arrays.scenario import Scenario, people_and_cities
from epimigrate.scenarios.errors import listing, suggest
from epimigrate.scenarios.loading import Source, load

_MARKS = {"nash": ("o", 17, COLOURS[1]), "coalition": ("s", 10, COLOURS[3]), "global": ("x", 7, COLOURS[4])}


def draw_game(title: str, players: Sequence[str], choices: pd.DataFrame, payoffs: pd.DataFrame) -> Figure:
    """Draw a row for each welfare definition: each player's welfare, then the two together, then everyone's."""
    across, up = (f"contact_{name}" for name in players)
    names, definitions = [plain_text(name[:30]) for name in players], payoffs.definition.unique()
    figure, panels = new_figure(title, len(definitions), 4)
    figure.set_figwidth(16)
    served = {names[0]: players[:1], names[1]: players[1:], "both players": players, "every city": payoffs.city}
    cells = [(definition, *whose) for definition in definitions for whose in served.items()]
    for panel, (definition, label, cities) in zip(panels, cells, strict=False):
        rows = payoffs[(payoffs.definition == definition) & payoffs.city.isin(cities)]
        grid = rows.pivot_table(index=up, columns=across, values="welfare", aggfunc="sum")
        shading = panel.pcolormesh(grid.columns, grid.index, grid - grid.max().max(), cmap="Blues", shading="nearest")
        figure.colorbar(shading, ax=panel, label="welfare, less its best")
        for regime, (marker, size, colour) in _MARKS.items():
            chosen = choices[(choices.definition == definition) & (choices.regime == regime)]
            panel.plot(chosen[across], chosen[up], marker, ms=size, mec=colour, mfc="none", mew=2, clip_on=False)
        panel.set(title=f"{label}: {definition}", xlabel=f"contact in {names[0]}", ylabel=f"contact in {names[1]}")
    keys = [Line2D([], [], ls="", marker=mark, mec=colour, mfc="none", mew=2) for mark, _, colour in _MARKS.values()]
    figure.legend(keys, list(_MARKS), loc="outside lower center", ncols=3, frameon=False, markerscale=1.5)
    return figure


if TYPE_CHECKING:
    from matplotlib.figure import Figure

WELFARES = ("steady-state", "initial")
REGIMES = ("nash", "coalition", "global")
_LEVELS = tuple(step / 10 for step in range(11))
_MOST_PROFILES = 20_000
_TIE = 1e-10  # of welfare; the solver cannot tell smaller differences


@dataclass(frozen=True, eq=False, repr=False)
class Game:
    """Both tables have a column `contact_CITY` for each player.

    `choices` has a row for each outcome of each welfare definition and regime. Ties and multiple equilibria
    give several, and a game with no Nash equilibrium on the levels gives none.
    `payoffs` has every city's welfare under every combination of levels.
    """

    title: str
    players: tuple[str, ...]
    choices: pd.DataFrame
    payoffs: pd.DataFrame

    def plot(self, path: str | os.PathLike[str] | None = None, *, overwrite: bool = False) -> "Figure":
        """Draw a two-player game's payoffs with its outcomes marked, and save the figure if given a path."""
        from epimigrate.results.figure import save_figure

        if len(self.players) != 2:
            raise InputError("A game's figure needs two players. Name two, or read the tables.")
        figure = draw_game(self.title, self.players, self.choices, self.payoffs)
        if path is not None:
            save_figure(figure, path, "game", overwrite=overwrite)
        return figure

    def _repr_html_(self) -> str:
        notes = repr(self).removeprefix(self.title).split("\n\n")[2:]
        return as_html([self.title, self.choices, *notes, *([self.plot()] if len(self.players) == 2 else [])])

    def __repr__(self) -> str:
        found = set(self.choices.definition[self.choices.regime == "nash"])
        notes = [
            f"Under {name} welfare, no combination of these levels is a Nash equilibrium. Try finer levels."
            for name in self.payoffs.definition.unique()
            if name not in found
        ]
        money = dict.fromkeys(("players_welfare", "total_welfare"), "{:,.1f}".format)
        return "\n\n".join([self.title, self.choices.to_string(index=False, formatters=money), *notes])


def policy_game(
    scenario: Source,
    *,
    players: Sequence[str] | None = None,
    levels: Sequence[float] | None = None,
    welfare: str | None = None,
    progress: bool = True,
) -> Game:
    """Find the Nash, coalition and global choices of containment in a `forward-logit` scenario.

    players: the cities that choose; the first two if not given. The rest keep the scenario's `contact`.
    levels: the values of `contact` to choose from; 0, 0.1, …, 1 if not given.
    welfare: "steady-state" or "initial"; both if not given.
    progress: show a bar, on a terminal only.

    Returns each regime's `choices` and everyone's `payoffs`. Raises InputError under another rule, and SolverError
    if a path is not found.

    >>> len(em.policy_game("three-regions", levels=[0.5, 1], welfare="initial").payoffs)
    12
    """
    scenario = forward_scenario(scenario, "a policy game")
    if "contact" not in scenario.spec.disease.numeric:
        raise InputError(
            "disease.parameters.contact: missing, and it is what the players choose. Add it, and use it in an "
            'infection\'s by and in trade.labour, as in { infected = "contact" }.'
        )
    if welfare is not None and welfare not in WELFARES:
        raise InputError(f"welfare: {welfare!r:.40} is not known. {suggest(welfare, WELFARES)}")
    definitions, seats = WELFARES if welfare is None else (welfare,), _seats(scenario, players)
    options = _options(_LEVELS if levels is None else levels, len(seats))
    profiles = np.array(list(itertools.product(options, repeat=len(seats))))
    payoffs = np.empty((len(definitions), len(profiles), len(scenario.cities)))
    with progress_bar(scenario.name, len(profiles), wanted=progress) as advance:
        for index, profile in enumerate(profiles):
            payoffs[:, index] = _welfare(_with_contact(scenario, seats, profile), definitions)
            advance(1)
    names = tuple(scenario.cities[seat] for seat in seats)
    contact = pd.DataFrame(profiles, columns=[f"contact_{name}" for name in names])
    choices, table = [], []
    for definition, by_city in zip(definitions, payoffs, strict=True):
        totals = contact.assign(players_welfare=by_city[:, seats].sum(axis=1), total_welfare=by_city.sum(axis=1))
        for regime, chosen in zip(REGIMES, outcomes(by_city, seats, len(options)), strict=True):
            choices.append(pd.DataFrame({"definition": definition, "regime": regime, **totals[chosen]}))
        for city, values in zip(scenario.cities, by_city.T, strict=True):
            table.append(pd.DataFrame({"definition": definition, **contact, "city": city, "welfare": values}))
    title = f"{scenario.name}: containment chosen by {listing(names)}, where contact 0 is the strictest"
    title += f"\n{people_and_cities(scenario)}"
    return Game(title, names, pd.concat(choices, ignore_index=True), pd.concat(table, ignore_index=True))


def outcomes(payoffs: Floats, seats: Sequence[int], levels: int) -> tuple[Flags, Flags, Flags]:
    """Mark the profiles that each of REGIMES may choose, from welfare by [profile, city]."""

    def best(values: Floats, axis: int | None = None) -> Flags:
        return np.asarray(values >= values.max(axis=axis, keepdims=True) - _TIE * np.abs(values).max()).ravel()

    replies = [best(payoffs[:, seat].reshape((levels,) * len(seats)), axis) for axis, seat in enumerate(seats)]
    return np.all(replies, axis=0), best(payoffs[:, seats].sum(axis=1)), best(payoffs.sum(axis=1))


def _seats(scenario: Scenario, players: Sequence[str] | None) -> list[int]:
    given = scenario.cities[:2] if players is None else players
    seats = positions(given, scenario.cities, lambda name: f"players: {name} is not in the scenario")
    if not seats or len(set(seats)) < len(seats):
        raise InputError("players: name at least one city, and each only once.")
    return seats


def _options(levels: Sequence[float], players: int) -> list[float]:
    given = list(levels) if np.iterable(levels) else []
    if not all(isinstance(level, Real) and 0 <= float(level) <= 1 for level in given) or len(set(given)) < 2:
        raise InputError(f"levels: give at least two values of contact from 0 to 1, not {levels!r:.60}.")
    options = sorted(set(map(float, given)))
    if len(options) ** players > _MOST_PROFILES:
        raise InputError(
            f"levels: {len(options)} levels for each of {players} players are past the limit of "
            f"{_MOST_PROFILES:,} combinations. Give fewer levels, or fewer players."
        )
    return options


def _with_contact(scenario: Scenario, seats: Sequence[int], profile: Floats) -> Scenario:
    written = scenario.to_dict()
    for seat, contact in zip(seats, profile.tolist(), strict=True):
        written["cities"][seat]["contact"] = contact
    return load(written)


def _welfare(scenario: Scenario, definitions: Sequence[str]) -> list[Floats]:
    economy = Economy(scenario)
    path = solve_path(economy, last=1)
    held = {"initial": welfare_of(economy, path.people[0], path.values[0])}
    if "steady-state" in definitions:
        if (steady := Aftermath(economy, path, 0).steady) is None:
            raise SolverError(
                f"The epidemic is not over after {LONGEST:,} ticks, so steady-state welfare cannot be found. "
                "Ask for initial welfare alone (--welfare initial)"
                f"{', or set disease.elasticity to 1' * (scenario.spec.disease.kind == 'sird')}."
            )
        held["steady-state"] = welfare_of(economy, steady.people, steady.values)
    return [held[definition].sum(axis=0) for definition in definitions]
