"""The land market's terms, now and as people foresee them. The equations are in kernels/land/market.py."""

import math

import numpy as np

from epimigrate.core.welfare import payment
from epimigrate.errors import InputError
from epimigrate.kernels.land.market import TERMS
from epimigrate.kernels.runtime.jit import Array, Floats
from epimigrate.scenarios.arrays.interventions import find_policies, in_force, parameters_under, turning_ticks
from epimigrate.scenarios.arrays.parameters import Parameters
from epimigrate.scenarios.arrays.scenario import Scenario

_NEGLIGIBLE = 1e-10
_LONG_ENOUGH = 1_000
_MOST_AHEAD = 20_000


def market_terms(scenario: Scenario, parameters: Parameters) -> Array:
    """Pack the parameters as TERMS records, by [replication or 1]."""
    terms = np.zeros(max(map(len, parameters.values())), TERMS)
    transmission = parameters["transmission"] * parameters["susceptibility"] * parameters["infectiousness"]
    terms["transmission"] = transmission[:, 0]
    terms["recovery"] = parameters["recovery"][:, 0]
    terms["imported"] = parameters["imported"][:, 0] / (scenario.spec.cities[0].population * scenario.spec.scale)
    terms["cost"] = parameters["cost"][:, :, 0]
    terms["sickness_cost"] = parameters["sickness_cost"][:, 0, 0]
    terms["discount"] = scenario.spec.migration.discount
    terms["ceiling"] = 1.0 if scenario.bounded else math.inf
    return terms


def rents(scenario: Scenario, burdens: Floats) -> Floats:
    """Turn the utility that each rent costs into the rent."""
    endowment = scenario.spec.preferences.endowment or 0.0
    paid = payment(burdens, endowment, scenario.spec.preferences.risk_aversion or 0.0)
    if np.isnan(paid).any():
        raise InputError(
            f"preferences.endowment: people would give more than all {endowment:g} of it to live in the safer city, "
            "so no rent clears the land market. Raise it, lower sickness_cost, or set risk_aversion to 0 or 1."
        )
    return paid


class Outlook:
    """The terms that people expect. They foresee interventions' dates, and take each trigger to stay as it is."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._policies = scenario, find_policies(scenario)
        self._turns = np.unique([1, *turning_ticks(self._policies)])  # the ticks at which the terms may change
        self.horizon = _horizon(scenario.parameters.derived(self._by_turn))

    def ahead(self, tick: int, parameters: Parameters) -> Array:
        """Give terms by [replication or 1, tick ahead], up to their last change. `parameters` hold at `tick`."""
        ticks = np.arange(tick, min(max(self._turns[-1], tick), tick + self.horizon) + 1)
        return parameters.derived(self._by_turn).take(np.searchsorted(self._turns, ticks, side="right") - 1, axis=1)

    def _by_turn(self, parameters: Parameters) -> Array:
        switches = [
            (policy, parameters.switches[policy.number] if policy.given.trigger else np.ones((1, 2), bool))
            for policy in self._policies
            if policy.given.trigger is None or policy.number in parameters.switches
        ]
        spells = (in_force(switches, tick) for tick in self._turns)
        terms = [market_terms(self._scenario, parameters_under(self._scenario, active)) for active in spells]
        return np.stack(np.broadcast_arrays(*terms), axis=1)


def _horizon(terms: Array) -> int:
    """Count the ticks ahead that matter.

    Choices rest on the worth of health, which forgets the future as fast as people forget their state.
    Rents can look as far as the discount allows, but only until prevalences have settled.
    """
    discount, recovery = terms["discount"].max(), terms["recovery"]
    memory = np.maximum(1.0 - recovery, np.minimum(terms["transmission"], 1.0) + recovery - 1.0).max()
    for_choices, for_rents = (
        math.log(_NEGLIGIBLE) / math.log(max(fade, 0.1)) for fade in (discount * memory, discount)
    )
    if for_choices > _MOST_AHEAD:
        raise InputError(
            f"migration.discount: with so slow a recovery, perfect foresight would look {for_choices:,.0f} ticks "
            f'ahead, past the limit of {_MOST_AHEAD:,}. Use longer ticks, or set expectations = "stationary".'
        )
    return math.ceil(max(for_choices, min(for_rents, _LONG_ENOUGH)))
