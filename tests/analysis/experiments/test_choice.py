"""What choice changes, and the flagship that shows it."""

import numpy as np
import pytest
from helpers import invoke

import epimigrate as em
from epimigrate.cli.commands.experiments import parse_vary


def test_its_differences_are_those_of_compare():
    scenario, options = em.load("three-cities", {"ticks": 8}), {"engine": "counts", "replications": 4, "seed": 1}
    found = em.choice(scenario, **options).table
    natural = em.load(scenario, {"migration.rule": "natural"})
    both = found.merge(em.compare(natural, scenario, by="city", **options).table, on=["by", "level", "outcome"])
    assert len(both) == len(found) == 4 + 3 * 4
    for name in ("baseline", "difference", "difference_low"):
        np.testing.assert_allclose(both[f"{name}_x"], both[f"{name}_y"])


def test_the_flagship_says_how_many_have_left_and_gives_no_warning():
    scenario = em.load("italy", {"ticks": 70})
    effect = em.choice(scenario, engine="meanfield")
    away = (
        em.run(scenario, engine="meanfield", by_home=True)
        .counts.query("home == 'Milan'")
        .groupby("date")
        .visitors.sum()
    )
    assert f"on {away.idxmax():%Y-%m-%d}, {away.max() / 1_371_498:.1%} of Milan has left" in str(effect)
    assert effect.warnings == ()
    assert list(effect.settings.share_away) == sorted(effect.settings.share_away)
    page = effect._repr_html_()
    assert "<table" in page and "<img" in page and "<pre" not in page


def test_only_the_ratio_of_health_weight_to_dispersion_matters():
    scenario = em.load("three-cities", {"ticks": 8, "migration.rule": "logit"})
    halved = em.run(em.load(scenario, {"migration.dispersion": 5}), engine="meanfield").outcomes
    assert em.choice(scenario, engine="meanfield").settings.deaths[2] == pytest.approx(halved.deaths[0], rel=1e-8)


def test_it_needs_people_who_choose(tmp_path):
    with pytest.raises(em.InputError, match="nobody chooses"):
        invoke("choice", "three-cities", "--set", "migration.rule=natural")


def test_a_sweep_takes_and_draws_log_spaced_values():
    vary = parse_vary(["migration.fee=1:1000:4:log", "a=0.1:10:3:log"], ranges=False)
    assert vary == {"migration.fee": [1, 10, 100, 1000], "a": [0.1, 1, 10]}
    scenario = em.load("three-cities", {"ticks": 2})
    for values, scale in ((vary["migration.fee"], "log"), ([10, 100, 200, 300], "linear")):
        assert em.sweep(scenario, {"migration.fee": values}, engine="meanfield").plot().axes[0].get_xscale() == scale
    with pytest.raises(em.InputError, match="above 0"):
        parse_vary(["a=0:1:3:log"], ranges=False)
