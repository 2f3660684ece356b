"""A tick's welfare.

    endowment · everyone − costs of moving + health_weight · Σ utility of each one's state

or, for disease `sis` with a `sickness_cost`, and with σ = `risk_aversion`:

    U(endowment) · everyone − costs of moving and of rent − sickness_cost · infected
    U(c) = c^(1 − σ) / (1 − σ), which is c at σ = 0, and is replaced by ln c at σ = 1
"""

import numpy as np

from epimigrate.core.situation import Situation
from epimigrate.kernels.runtime.jit import Floats
from epimigrate.scenarios.arrays.parameters import Parameters
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.scenarios.arrays.start import at_home

# Any other state is worth 1.
_UTILITY_KEYS = {"infected": "infected_utility", "untested_infected": "infected_utility", "dead": "death_utility"}


def has_welfare(scenario: Scenario) -> bool:
    if scenario.spec.disease.kind == "declared":
        return "health_weight" in scenario.parameters
    needed = ["health_weight", *(_UTILITY_KEYS[state] for state in scenario.states if state in _UTILITY_KEYS)]
    return _prices_sickness(scenario) or all(key in scenario.parameters for key in needed)


def welfare(scenario: Scenario, end: Situation, costs: Floats | float) -> Floats:
    """Give [replication, group, place]. Costs fall where people set out, and the rest where they end."""
    cells, parameters = end.cells, end.parameters
    if end.tick == 0:
        return np.zeros(cells[:, 0].shape)
    everyone = cells.sum(axis=1)
    if scenario.has_homes and np.shape(costs)[-1:] != everyone.shape[-1:]:  # a user's rule gave them by city
        paying = np.broadcast_to(costs, end.counts[:, 0].shape)
        costs = at_home(scenario, paying)
    # Preferences are the same in every city, so the first city's serve every place.
    if _prices_sickness(scenario):
        sickness = parameters["sickness_cost"][..., :1] * cells[:, scenario.states.index("infected")]
        return np.asarray(parameters.derived(endowment_utility)[..., :1] * everyone - costs - sickness)
    health = everyone.astype(float)
    for state, loss in parameters.derived(_losses, scenario):
        health += loss * cells[:, state]
    return np.asarray(
        parameters["endowment"][..., :1] * everyone - costs + parameters["health_weight"][..., :1] * health
    )


def utilities(scenario: Scenario, parameters: Parameters) -> Floats:
    """Give each state's worth, as [replication or 1, state, group]."""
    if "utility" in parameters:
        return parameters["utility"][..., 0]
    keys = (_UTILITY_KEYS.get(state) for state in scenario.states)
    by_state = [parameters[key][..., 0] if key else np.ones((1, len(scenario.strata))) for key in keys]
    return np.stack(np.broadcast_arrays(*by_state), axis=1)


def _losses(scenario: Scenario, parameters: Parameters) -> list[tuple[int, Floats]]:
    by_state = utilities(scenario, parameters).swapaxes(0, 1)[..., None] - 1.0
    return [(state, loss) for state, loss in enumerate(by_state) if loss.any()]


def endowment_utility(parameters: Parameters) -> Floats:
    """Give U(endowment), as [1, group, city]."""
    endowment, power = parameters["endowment"], 1.0 - np.asarray(parameters.get("risk_aversion", 0.0))
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(power == 0.0, np.log(endowment), endowment**power / power)


def payment(burden: Floats, endowment: float, risk_aversion: float) -> Floats:
    """Give the r at which U(endowment) − U(endowment − r) = burden, or NaN if no r is that much of a burden."""
    power = 1.0 - risk_aversion
    if power == 1.0:
        return burden
    if power == 0.0:
        return np.asarray(-endowment * np.expm1(-burden))
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(-endowment * np.expm1(np.log1p(-power * burden / endowment**power) / power))


def _prices_sickness(scenario: Scenario) -> bool:
    return scenario.spec.disease.kind == "sis" and "sickness_cost" in scenario.parameters


def cost_of_choosing(scenario: Scenario, parameters: Parameters, rates: Floats) -> Floats:
    """Give what one person pays for these rates, as [replication or 1, living state, group, place]."""
    from scipy.special import rel_entr

    natural, total = parameters["natural_rate"], scenario.routes.sum_by_origin
    if scenario.spec.migration.rule == "logit":
        staying = np.maximum(1.0 - total(rates), 0.0), np.maximum(1.0 - total(natural), 1e-300)
        divergence = np.maximum(total(rel_entr(rates, natural)) + rel_entr(*staying), 0.0)
        return np.asarray(divergence * parameters["dispersion"][..., scenario.routes.city_of])
    fee = parameters["fee"] / (
        np.maximum(natural, 1e-100) if scenario.spec.migration.fee_scaling == "proportional" else 1.0
    )
    return np.asarray(total(fee * (rates - natural) ** 2))
