"""Rule `planner`: the susceptible's and infected's rates that maximise the tick's welfare.

The objective is in kernels/planner_welfare.py. The recovered keep their natural rates.
"""

import numpy as np

from epimigrate.diseases.sird import places
from epimigrate.errors import SolverError
from epimigrate.kernels.jit import Flags, Floats
from epimigrate.kernels.planner import Setting, charge_fees, plan_bounded, plan_unbounded, pose
from epimigrate.kernels.planner_taxes import private_values
from epimigrate.kernels.sird import INFECTED, RECOVERED
from epimigrate.rules.base import Moves
from epimigrate.rules.laissez_faire import LaissezFaire
from epimigrate.rules.planner_starts import fixed_pushes
from epimigrate.scenarios.parameters import Parameters
from epimigrate.situation import Situation

# The search treats a fee as at least this share of the most that one person can lose.
_LEAST_FEE = 1e-10


class Planner(LaissezFaire):
    def moves(self, now: Situation) -> Moves:
        setting = now.parameters.derived(self._setting)
        chosen, _, saddles = self._solve(now)
        people = _as_rows(now.counts)
        costs, active = charge_fees(setting, self.scenario.bounded, people, chosen)
        replications, _, groups, cities = now.counts.shape
        rates = np.empty((replications, 3, groups, chosen.shape[-1]))
        rates[:, :RECOVERED] = chosen.reshape(rates[:, :RECOVERED].shape)
        rates[:, RECOVERED] = setting.recovered_rates
        # With nobody infected or nowhere to go, there is nothing to miss.
        in_doubt = now.counts[:, INFECTED].any(axis=(1, 2)) & setting.natural.any(axis=(1, 2))
        name, caveat = ("local_optimum", in_doubt) if self.scenario.bounded else ("saddle", saddles)
        bounds = {"rate_floor": active[:, 0], "max_rate": active[:, 1], name: np.repeat(caveat[:, None], cities, 1)}
        return Moves(rates, costs[:, :groups] + costs[:, groups:], bounds=bounds)

    def report_routes(self, now: Situation) -> dict[str, Floats]:
        """A tax is the mover's own gain less society's, so that free agents who pay it choose the planner's rates."""
        parameters, routes = now.parameters, self.scenario.routes
        rates, prices, _ = self._solve(now)
        counts = now.counts.astype(float)
        problem = pose(parameters.derived(self._setting), self.scenario.bounded, counts, 0)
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
        """Give the rates and prices by [replication, row], and which replications are at a saddle."""
        setting, counts = now.parameters.derived(self._setting), now.counts.astype(float, copy=False)
        replications, _, groups, cities = counts.shape
        prices, saddles = np.empty((replications, 2 * groups, cities)), np.zeros(replications, bool)
        if self.scenario.bounded:
            rates = _as_rows(super().moves(now).rates)
            failed = plan_bounded(setting, counts, *fixed_pushes(groups, cities, rates.shape[-1]), rates, prices)
            cure = "Raise migration.fee, or add beds."
        else:
            rates = np.empty((replications, *setting.natural.shape[1:]))
            failed = plan_unbounded(setting, counts, rates, prices, saddles)
            cure = 'Its first-order conditions may have no solution: set equations = "bounded".'
        if failed >= 0:
            where = f"tick {now.tick + 1} of replication {now.replications[failed]}"
            raise SolverError(f"Rule 'planner' did not converge at {where}. {cure}")
        return rates, prices, saddles

    def _setting(self, parameters: Parameters) -> Setting:
        routes, ease = self.scenario.routes, _as_rows(parameters.derived(self.ease))
        unit = float(np.max(parameters["health_weight"] * (1.0 - parameters["death_utility"]))) or 1.0
        return Setting(
            routes.first,
            routes.destination,
            _as_rows(parameters["natural_rate"]),
            ease,
            np.minimum(ease, 0.5 / (_LEAST_FEE * unit)) if self.scenario.bounded else ease,
            _as_rows(parameters["max_rate"]),
            parameters["natural_rate"][:, RECOVERED].copy(),
            parameters.derived(places),
            np.stack(np.broadcast_arrays(parameters["doses"], parameters["imported"]), axis=1),
            unit,
        )


def _as_rows(values: Floats) -> Floats:
    """Copy the susceptible and infected of [replication, state, group, …] as [replication, row, …]."""
    replications, _, groups, width = values.shape
    return values[:, :RECOVERED].astype(float, order="C").reshape(replications, 2 * groups, width)


RULE = Planner
