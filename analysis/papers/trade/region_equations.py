"""The paper's own equations, in the three-region economy: Table 4, Figure 3's timeline, and Proposition 6."""

import numpy as np

import epimigrate as em
from epimigrate.analysis.papers.findings import Finding, Reproduction
from epimigrate.analysis.papers.trade.region_statics import three_regions
from epimigrate.scenarios.array_types import Floats

_TABLE_4 = {
    "productivity": 1,
    "transmission": 0.1,
    "elasticity": 1,
    "cost": 3,
    "recovery": 0.2,
    "death": 0.01,
    "contact": 0.5,
}
_TRADE_COST = 3
# Unequal regions and a foreseen policy, so that the hats have something to get wrong.
_UNEVEN = {
    "cities.two.productivity": 2,
    "cities.three.population": 4000,
    "interventions": [{"cities": ["one"], "start": 3, "end": 9, "set": {"contact": 0.1}}],
}


def equations() -> Reproduction:
    return Reproduction("", [_parameters(), _timeline(), _hat_algebra()])


def _column(result: em.Result, name: str) -> Floats:
    """Give [tick, region]."""
    return result.counts[name].to_numpy(float).reshape(result.scenario.ticks + 1, -1)


def _parameters() -> Finding:
    scenario = three_regions({})
    given = scenario.to_dict()["trade"]["cost"]
    others = [key for key, value in _TABLE_4.items() if (scenario.parameters[key] != value).any()]
    others += ["trade.cost"] * (given != _TRADE_COST)
    ours = f"it differs in {', '.join(others)}" if others else "it has all eight"
    return Finding("Table 4", "the scenario that we run has these parameters", "eight values", ours, not others)


def _timeline() -> Finding:
    """Equations 12 and 13, from the run's first moves."""
    scenario = three_regions({"ticks": 1})
    result = em.run(scenario, engine="meanfield", flows=True, progress=False)
    before = np.array([_column(result, state)[0] for state in scenario.living_states])
    after, flows = before.copy(), result.flows
    for end, sign in (("origin", -1.0), ("destination", 1.0)):
        np.add.at(after, (flows["state"].cat.codes, flows[end].cat.codes), sign * flows["people"].to_numpy(float))
    chi, eta, phi = (scenario.parameters[key][0, 0] for key in ("transmission", "contact", "elasticity"))
    moving_first, moving_last = (
        np.abs(chi * each[0] * (eta * each[1] / each.sum(axis=0)) ** phi - _column(result, "new_infections")[1]).max()
        for each in (after, before)
    )
    ours = f"new cases are within {moving_first:.0e} of that order's, and up to {moving_last:.1f} from the reverse"
    claim = "people move between periods, and are infected where they arrive"
    return Finding("Figure 3", claim, "a diagram", ours, bool(moving_first < 1e-6 < moving_last))


def _hat_algebra() -> Finding:
    levels = three_regions(_UNEVEN)
    steady = em.steady_state(levels)
    shares = {"migration.shares": steady.migration_shares(), "trade.shares": steady.trade_shares()}
    hats = em.load(levels, {"migration.cost": None, "trade.cost": None, **shares})
    first, second = (em.run(each, engine="meanfield", progress=False) for each in (levels, hats))
    gap = max(np.abs(_column(first, state) - _column(second, state)).max() for state in levels.states)
    return Finding(
        "Proposition 6",
        "steady-state shares give the same path as the costs behind them",
        "they do",
        f"over {levels.ticks} ticks in unequal regions, the counts are within {gap:.0e} people",
        bool(gap < 1e-5),
    )
