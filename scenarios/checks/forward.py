"""What rule `forward-logit` and testing ask of a scenario, and its values for pairs and states as arrays."""

import numpy as np

from epimigrate.scenarios.array_types import Floats
from epimigrate.scenarios.arrays.disease import formula_values
from epimigrate.scenarios.arrays.parameters import Parameters, route_values
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.scenarios.errors import InputError, listing
from epimigrate.scenarios.keys.diseases import UNTESTED
from epimigrate.scenarios.keys.pairs import PairTable, PairValue

RULE = "forward-logit"
_RULES_WITH_TESTING = ("natural", RULE)
_MOST_CELLS = 6000  # living states × cities: the steady state's matrices are dense


def has_testing(scenario: Scenario) -> bool:
    return UNTESTED[0] in scenario.states


def pair_matrix(value: PairValue, cities: int) -> Floats:
    """Give origins as rows, with NaN on the diagonal and for a pair that has no value."""
    matrix = np.full((cities, cities), np.nan)
    origin, destination = np.nonzero(~np.eye(cities, dtype=bool))
    matrix[origin, destination] = value.at(origin, destination) if isinstance(value, PairTable) else value
    return matrix


def migration_shares(scenario: Scenario) -> Floats:
    """Give the observed chances of moving and, on the diagonal, of staying."""
    routes, shares = scenario.routes, np.zeros((len(scenario.cities),) * 2)
    shares[routes.origin, routes.destination] = route_values(scenario.spec, routes, "shares")
    return np.asarray(shares + np.diag(1.0 - shares.sum(axis=1)))


def trade_shares(scenario: Scenario) -> Floats:
    """Give the observed shares of each buyer's spending, as [seller, buyer], with home shares on the diagonal."""
    assert scenario.spec.trade is not None and scenario.spec.trade.shares is not None
    shares = np.nan_to_num(pair_matrix(scenario.spec.trade.shares, len(scenario.cities)))
    return np.asarray(shares + np.diag(1.0 - shares.sum(axis=0)))


def labour_weights(scenario: Scenario, parameters: Parameters) -> Floats:
    """Give one person's work, as [replication or 1, living state, group, city]."""
    trade, names = scenario.spec.trade, scenario.disease.names[: len(scenario.living_states)]
    given = {"infected": "contact"} if scenario.spec.disease.kind == "sird" else (trade and trade.labour) or {}
    hours = [formula_values(scenario, parameters, given.get(name, 1.0), f"trade.labour.{name}", 0.0) for name in names]
    return np.ascontiguousarray(np.stack(np.broadcast_arrays(parameters["productivity"], *hours)[1:], axis=1), float)


def check_forward(scenario: Scenario) -> None:
    """Refuse what cannot run."""
    if has_testing(scenario):
        _check_testing(scenario)
    if scenario.spec.migration.rule != RULE:
        return
    if not scenario.bounded:
        raise InputError(f"equations: rule '{RULE}' needs probabilities. Set equations = \"bounded\".")
    if len(scenario.cities) > (most := _MOST_CELLS // len(scenario.living_states)):
        raise InputError(
            f"cities: rule '{RULE}' takes at most {most:,} with {len(scenario.living_states)} living states and "
            "stages, as it weighs every city against every other. Merge some."
        )
    _check_acts_as(scenario)
    _check_migration(scenario)
    _check_trade(scenario)
    _check_interventions(scenario)


def _check_testing(scenario: Scenario) -> None:
    spec = scenario.spec
    if spec.migration.rule not in _RULES_WITH_TESTING:
        raise InputError(
            f"disease.testing: under rule '{spec.migration.rule}' everyone knows their state. "
            f"Remove testing, or use one of {listing(_RULES_WITH_TESTING)}."
        )
    if not scenario.bounded:
        raise InputError('disease.testing: it needs probabilities. Set equations = "bounded".')
    lists = {f"interventions.{given.name or n}.states": given.states for n, given in enumerate(spec.interventions)}
    for key, states in {"migration.travellers": spec.migration.travellers, **lists}.items():
        if 0 < len(set(states or ()) & set(UNTESTED)) < len(UNTESTED):
            raise InputError(f"{key}: nobody can tell the untested apart. Name all of {listing(UNTESTED)}, or none.")


def _check_acts_as(scenario: Scenario) -> None:
    travellers = scenario.spec.migration.travellers
    for state, other in (scenario.spec.migration.acts_as or {}).items():
        if state != other and {state, other} & set(UNTESTED):
            raise InputError(
                f"migration.acts_as.{state}: the untested already choose on what they believe, and nobody can tell "
                "them apart. Remove it."
            )
        if travellers and (state in travellers) != (other in travellers):
            raise InputError(
                f"migration.acts_as.{state}: under rule '{RULE}' the {state} take the chances of the {other}, but "
                "migration.travellers keeps only one of them at home. Name both there, or neither."
            )


def _check_one_form(scenario: Scenario, section: str, cost: PairValue | None, shares: PairValue | None) -> None:
    if cost is not None and shares is not None:
        raise InputError(f"{section}.shares: observed shares stand in for {section}.cost. Remove one of them.")
    if cost is None and shares is None and len(scenario.cities) > 1:
        raise InputError(f"{section}.cost: missing, and rule '{RULE}' needs it. Add it, or {section}.shares.")
    if cost is not None:
        for origin, destination in np.argwhere(pair_matrix(cost, len(scenario.cities)) <= 0)[:1]:
            pair = _pair(scenario, origin, destination) if isinstance(cost, PairTable) else ""
            raise InputError(f"{section}.cost: must be above 0, not 0{pair}. It is a factor, and 1 means no cost.")


def _pair(scenario: Scenario, origin: int, destination: int) -> str:
    return f" from '{scenario.cities[origin]}' to '{scenario.cities[destination]}'"


def _check_migration(scenario: Scenario) -> None:
    migration = scenario.spec.migration
    _check_one_form(scenario, "migration", migration.cost, migration.shares)
    if migration.shares is not None:
        staying = np.diag(migration_shares(scenario))
        for city in np.flatnonzero(staying <= 1e-12)[:1]:
            raise InputError(
                f"migration.shares: those out of '{scenario.cities[city]}' sum to {1 - staying[city]:.6g}, so nobody "
                "stays. Each is a chance per tick, so lower them; if a table counts people, give it people_per_ticks."
            )
    if migration.horizon is not None and migration.horizon <= scenario.ticks:
        raise InputError(
            f"migration.horizon: {migration.horizon:,} does not pass the {scenario.ticks:,} ticks of the run. "
            "Raise it, or remove it to have it chosen for you."
        )


def _check_trade(scenario: Scenario) -> None:
    if (trade := scenario.spec.trade) is None:
        return  # the real wage is then the city's productivity
    _check_one_form(scenario, "trade", trade.cost, trade.shares)
    size = len(scenario.cities)
    if trade.cost is not None:
        for seller, buyer in np.argwhere(np.isnan(pair_matrix(trade.cost, size)) & ~np.eye(size, dtype=bool))[:1]:
            raise InputError(
                f"trade.cost: there is none{_pair(scenario, seller, buyer)}. Give it one, or give the table a default."
            )
    if trade.shares is not None:
        _check_trade_shares(scenario, trade_shares(scenario))


def _check_trade_shares(scenario: Scenario, shares: Floats) -> None:
    from scipy.sparse.csgraph import connected_components

    for city in np.flatnonzero(np.diag(shares) <= 1e-12)[:1]:
        raise InputError(
            f"trade.shares: those into '{scenario.cities[city]}' sum to {1 - shares[city, city]:.6g}, which leaves no "
            "home share. Give each as a share of all that the destination spends, at home too."
        )
    _, bloc = connected_components(shares > 0, connection="strong")
    for city in np.flatnonzero(bloc != bloc[0])[:1]:
        raise InputError(
            f"trade.shares: goods cannot pass both ways between '{scenario.cities[0]}' and '{scenario.cities[city]}', "
            "even through other cities, so trade cannot balance. Add the missing shares, or give a small default."
        )


def _check_interventions(scenario: Scenario) -> None:
    for number, given in enumerate(scenario.spec.interventions):
        if "dispersion" in {*given.set, *given.scale, *given.add}:
            raise InputError(
                f"interventions.{given.name or number}: under rule '{RULE}', dispersion is the unit of values and "
                "costs, and cannot change. Change cost instead, or give groups their own dispersion."
            )
