"""The command, bad input, the figure, and the equations' independence."""

import re

import pytest
from helpers import ROOT, command
from validation_cases import GROUPS, five_cities

import epimigrate as em

# Where an equilibrium need not be unique, the equations take the rule's answer as a claim to be checked.
BORROWED = {
    "base.py": {"tick.simulation"},
    "forward_logit.py": {"rules.forward"},
    "one_tick.py": {"core.situation", "rules.base", "tick.model"},
    "planner.py": {"core.situation", "tick.model"},
    "sorting.py": {"core.situation", "rules.land"},
}
QUICK = ["three-cities", "--set", "ticks=5", "--engine", "counts", "--seed", 1]


def test_command_passes_and_draws(tmp_path):
    done = command("validate", *QUICK, "--convergence", "--plot", tmp_path / "bands.png")
    assert (done.returncode, done.stdout[:4]) == (0, "PASS")
    assert "at most 0.1%" in done.stdout and "The slope is" in done.stdout
    assert (tmp_path / "bands.png").read_bytes()[:4] == b"\x89PNG"


def test_command_fails_with_status_1():
    done = command("validate", *QUICK, "--set", "disease.transmission=0.42", "--against", "three-cities")
    assert done.returncode == 1
    assert re.search(r"tick \d, city '\w+', infection", done.stdout)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"against": "three-cities"}, "cities differ: 'c0' is only in 'five'"),
        ({"against": five_cities({"groups": GROUPS})}, "groups"),
        ({"against": five_cities({"traits.frailty": {"distribution": "gamma", "cv": 1}})}, "traits"),
        ({"level": 0}, "level"),
        ({"level": float("nan")}, "level"),
        ({"replications": 0}, "replications"),
        ({"convergence": [1]}, "convergence"),
        ({"convergence": "yes"}, "convergence"),
        ({"convergence": True, "engine": "meanfield"}, "no noise"),
    ],
)
def test_bad_input(options, words):
    with pytest.raises(em.InputError, match=words):
        em.validate(five_cities(), **options)


def test_other_states_are_refused():
    town = {"ticks": 1, "cities": [{"name": "town", "population": 10}]}
    sird, sis = (town | {"disease": {"kind": kind, "transmission": 0.1, "recovery": 0.1}} for kind in ("sird", "sis"))
    with pytest.raises(em.InputError, match="states differ"):
        em.validate(sird, against=sis)


def test_it_tests_the_replications_that_run_gives():
    scenario = five_cities({"ticks": 3, "scale": 0.1})
    residuals = em.validate(scenario, replications=4, seed=9).residuals
    counts = em.run(scenario, replications=4, seed=9).counts
    assert residuals[residuals.transition == "infection"].observed.sum() == counts.new_infections.sum()


def test_figure_shows_the_equations_over_the_runs():
    scenario = five_cities({"ticks": 3})
    everyone = em.validate(scenario, engine="counts", seed=1).plot().axes[0]
    path = em.run(scenario, engine="meanfield").counts.groupby("tick").infected.sum()
    dashed = [line for line in everyone.lines if line.get_linestyle() == "--"]
    assert dashed[1].get_ydata() == pytest.approx(path.to_numpy())
    assert len(everyone.collections) == 4


@pytest.mark.parametrize(
    "path", sorted((ROOT / "analysis" / "validation" / "equations").glob("*.py")), ids=lambda path: path.name
)
def test_equations_import_no_rate_code(path):
    imported = set(
        re.findall(r"from epimigrate\.(?!analysis|scenarios|errors)(\w+\.\w+)", path.read_text(encoding="utf-8"))
    )
    assert imported <= BORROWED.get(path.name, set())
