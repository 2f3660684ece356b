"""Rule `planner`: the susceptible's and infected's rates that maximise the tick's welfare.

The objective is in kernels/planner/welfare.py. The recovered keep their natural rates.

Rival optima differ in which cities hold the infected and which the susceptible. So a start is a
*push*: a change of prices by [row, rank of city], where the first city best suits the infected.
An anchored push alters the best optimum so far, and any other begins afresh.
"""

import functools
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from epimigrate.core.situation import Situation
from epimigrate.diseases.sird import places
from epimigrate.errors import SolverError
from epimigrate.kernels.choice.equilibrium import choose_freely
from epimigrate.kernels.disease.sird import INFECTED, RECOVERED
from epimigrate.kernels.planner.ascent import ascend
from epimigrate.kernels.planner.quadratic import new_plan
from epimigrate.kernels.planner.rates import (
    EXACT,
    Resolution,
    Setting,
    charge_fees,
    plan_bounded,
    plan_unbounded,
    pose,
    private_values,
)
from epimigrate.kernels.planner.search import Starts
from epimigrate.kernels.runtime.jit import Flags, Floats
from epimigrate.rules.base import Moves
from epimigrate.rules.free_choice import LaissezFaire
from epimigrate.scenarios.arrays.parameters import Parameters

_WORK = 100_000  # rates, summed over the starts of one sweep
_FEWEST, _MOST = 12, 60
_FEW_CITIES = 6  # up to here, every split of the cities between infected and susceptible is a start
_BY_CITY = 5  # the patterns that single out one city, where cities are few
_SCATTERED = 30


@functools.lru_cache(maxsize=16)
def fixed_starts(groups: int, cities: int, routes: int) -> Starts:
    few = cities <= _FEW_CITIES
    most = max(_MOST, _BY_CITY * cities + 2**cities + _SCATTERED) if few else _MOST
    count = min(max(_WORK // max(2 * groups * routes, 1), _FEWEST), most)
    pushes, anchors = zip(*itertools.islice(_patterns(groups, cities), count), strict=True)
    probes = _BY_CITY * cities if few else 4
    return Starts(np.reshape(pushes, (count, 2 * groups, cities)), np.array(anchors, float), probes)


def _patterns(groups: int, cities: int) -> Iterator[tuple[Floats, bool]]:
    def push(ranks: int | Sequence[int], susceptible: float, infected: float) -> Floats:
        pattern = np.zeros((2, groups, cities))
        pattern[0, :, ranks], pattern[1, :, ranks] = susceptible, infected
        return pattern

    few = cities <= _FEW_CITIES
    ends_first = sorted(range(cities), key=lambda rank: min(rank, cities - 1 - rank))[: 2 * _FEW_CITIES]
    for rank in ends_first:
        yield push(rank, -1.0, 1.0), False  # gather the infected here
        yield push(rank, 1.0, -1.0), True  # make this a refuge
    for rank in ends_first:
        yield push(rank, -1.0, 1.0), True
        yield push(rank, 0.0, -1.0), True
        if few:
            yield push(rank, -1.0, 0.0), True
    for split in range(2, min(cities, _FEW_CITIES)):
        # With many cities, only the first ranks are taken.
        for ranks in itertools.combinations(range(cities if few else split), split):
            yield push(ranks, -1.0, 1.0), False
    # Scattered pushes also part one group from another. The sequence has no seed, and is the same everywhere.
    index = np.arange(2 * groups * cities).reshape(2, groups, cities)
    for start in itertools.count(1):
        yield 2.0 * ((start * index.size + index) ** 2 * 0.6180339887498949 % 1.0) - 1.0, start % 2 == 0


# Each is a Resolution: the least fee, and the width of corners. The later ones are for searches that fail.
_RESOLUTIONS = np.array([(1e-10, 1e-5), (1e-7, 1e-4), (1e-5, 1e-3), (1e-4, 1e-2)])


class Planner(LaissezFaire):
    def moves(self, now: Situation) -> Moves:
        setting = now.parameters.derived(self._setting)
        chosen, _, flawed = self._solve(now)
        people = _as_rows(now.counts)
        costs, active = charge_fees(setting, self.scenario.bounded, people, chosen)
        replications, _, groups, cities = now.counts.shape
        rates = np.empty((replications, 3, groups, chosen.shape[-1]))
        rates[:, :RECOVERED] = chosen.reshape(rates[:, :RECOVERED].shape)
        rates[:, RECOVERED] = setting.recovered_rates
        # With nobody infected or nowhere to go, there is nothing to miss.
        in_doubt = np.asarray(now.counts[:, INFECTED].any(axis=(1, 2)) & setting.natural.any(axis=(1, 2)))
        caveats = {"local_optimum": in_doubt, "coarse_optimum": flawed} if self.scenario.bounded else {"saddle": flawed}
        bounds = {"rate_floor": active[:, 0], "max_rate": active[:, 1]}
        bounds |= {name: np.repeat(applies[:, None], cities, axis=1) for name, applies in caveats.items()}
        return Moves(rates, costs[:, :groups] + costs[:, groups:], bounds=bounds)

    def report_routes(self, now: Situation) -> dict[str, Floats]:
        """A tax is the mover's own gain less society's, so that free agents who pay it choose the planner's rates."""
        parameters, routes = now.parameters, self.scenario.routes
        rates, prices, _ = self._solve(now)
        counts = now.counts.astype(float)
        problem = pose(parameters.derived(self._setting), self.scenario.bounded, EXACT, counts, 0)
        own, dilution = private_values(problem, rates[0], counts[0])
        _, _, groups, cities = counts.shape
        social = np.concatenate([prices[0], np.tile(dilution, (groups, 1))]).reshape(3, groups, cities)
        wedge = np.zeros_like(social)
        wedge[:RECOVERED] = (own - prices[0]).reshape(2, groups, cities)
        social += parameters["endowment"][0] + parameters["health_weight"][0]
        social[INFECTED] -= parameters["health_weight"][0] * (1.0 - parameters["infected_utility"][0])
        return {
            "origin_price": social[..., routes.origin],
            "destination_price": social[..., routes.destination],
            "tax": wedge[..., routes.destination] - wedge[..., routes.origin],
        }

    def _solve(self, now: Situation) -> tuple[Floats, Floats, Flags]:
        """Give the rates and prices by [replication, row], and which replications are coarse, or at a saddle."""
        setting, counts = now.parameters.derived(self._setting), now.counts.astype(float, copy=False)
        replications, _, groups, cities = counts.shape
        prices, flawed = np.empty((replications, 2 * groups, cities)), np.zeros(replications, bool)
        if self.scenario.bounded:
            rates, starts = self._free_rates(now), fixed_starts(groups, cities, len(self.scenario.routes))
            failed = plan_bounded(setting, _RESOLUTIONS, starts, counts, rates, prices, flawed)
            cure = "Raise migration.fee, or add beds."
        else:
            rates = np.empty((replications, *setting.natural.shape[1:]))
            failed = plan_unbounded(setting, counts, rates, prices, flawed)
            if failed >= 0 and _climb_unbounded(setting, counts, rates, prices):
                failed = -1
            cure = 'Its first-order conditions may have no solution. Set equations = "bounded", or raise migration.fee.'
        if failed >= 0:
            where = f"tick {now.tick + 1} of replication {now.replications[failed]}"
            raise SolverError(f"Rule 'planner' did not converge at {where}. {cure}")
        return rates, prices, flawed

    def _free_rates(self, now: Situation) -> Floats:
        """Give laissez-faire's rates, or the natural ones where fees are too small for it to be solved."""
        routes, parameters, counts = self.scenario.routes, now.parameters, now.counts.astype(float, copy=False)
        given = [parameters["natural_rate"], parameters.derived(self.ease), parameters["max_rate"]]
        given += [parameters.derived(places), counts]

        def solve(rows: slice) -> Floats:
            arrays = [values if len(values) == 1 else values[rows] for values in given]
            rates, _, _, unsolved = choose_freely(self.form, True, routes.first, routes.destination, *arrays)
            if unsolved < 0:
                return rates
            if len(rates) == 1:
                return arrays[0]
            return np.concatenate([solve(slice(row, row + 1)) for row in range(len(rates))])

        return _as_rows(solve(slice(None)))

    def _setting(self, parameters: Parameters) -> Setting:
        routes, ease = self.scenario.routes, _as_rows(parameters.derived(self.ease))
        unit = float(np.max(parameters["health_weight"] * (1.0 - parameters["death_utility"]))) or 1.0
        return Setting(
            routes.first,
            routes.destination,
            _as_rows(parameters["natural_rate"]),
            ease,
            _as_rows(parameters["max_rate"]),
            parameters["natural_rate"][:, RECOVERED].copy(),
            parameters.derived(places),
            np.stack(np.broadcast_arrays(parameters["doses"], parameters["imported"]), axis=1),
            unit,
        )


def _climb_unbounded(setting: Setting, counts: Floats, rates: Floats, prices: Floats) -> bool:
    """Newton's method can cycle round the corner where doses run out. A climb finds a maximum there, if one exists."""
    for row in range(len(counts)):
        problem = pose(setting, False, Resolution(0.0, float(_RESOLUTIONS[0, 1])), counts, row)
        plan = new_plan(problem)
        plan.choice.rates[:] = problem.menu.natural
        try:
            ascend(problem, plan, new_plan(problem), np.zeros_like(plan.arrivals), -np.inf)
        except np.linalg.LinAlgError:  # welfare rose without limit
            return False
        if not np.abs(plan.prices - plan.gradient).max() <= 1e-7 * setting.unit:
            return False
        rates[row], prices[row] = plan.choice.rates, plan.prices
    return True


def _as_rows(values: Floats) -> Floats:
    """Copy the susceptible and infected of [replication, state, group, …] as [replication, row, …]."""
    replications, _, groups, width = values.shape
    return values[:, :RECOVERED].astype(float, order="C").reshape(replications, 2 * groups, width)
