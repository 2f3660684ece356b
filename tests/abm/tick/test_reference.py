"""The rates and paths of an independent solver, to the digits that it gives."""

import numpy as np
import pytest
from helpers import SHARED, needs_shared, paths, rate_matrix, reference

import epimigrate as em

CASES = [("three-cities-paper", "laissez-faire"), ("three-cities", "laissez-faire"), ("three-cities", "logit")]

pytestmark = needs_shared


@pytest.mark.parametrize(("name", "rule"), CASES)
def test_first_rates(name, rule):
    scenario = em.load(SHARED / "scenarios" / f"{name}.toml", {"migration.rule": rule})
    for state, expected in reference()["computed"][name][rule]["rates"].items():
        assert np.round(rate_matrix(em.rates(scenario), state, scenario.cities), 6).tolist() == expected


@pytest.mark.parametrize(("name", "rule"), CASES)
def test_paths_and_welfare(name, rule):
    result = em.run(em.load(SHARED / "scenarios" / f"{name}.toml", {"migration.rule": rule}), engine="meanfield")
    expected = reference()["computed"][name][rule]
    ticks = {int(key.split()[1]): states for key, states in expected.items() if key.startswith("tick")}
    assert ticks
    for tick, states in ticks.items():
        for state, counts in states.items():
            assert np.round(paths(result, state)[0, tick], 4).tolist() == counts
    if "welfare" in expected:
        assert round(paths(result, "welfare")[0, 1].sum(), 2) == expected["welfare"]


@pytest.mark.parametrize("name", ["three-cities", "three-cities-paper"])
def test_bundled_scenario_is_the_reference_one(name):
    assert em.load(name).to_dict() == em.load(SHARED / "scenarios" / f"{name}.toml").to_dict()
