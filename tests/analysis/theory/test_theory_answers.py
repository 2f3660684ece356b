"""What `theory` says, writes, draws and refuses."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import invoke, paths, towns

import epimigrate as em

SIR = {"kind": "sird", "transmission": 0.5, "recovery": 0.2, "death": 0.01}


def town(infected=5000, disease=SIR, **changes):
    city = {"name": "a", "population": 200_000, "infected": infected}
    return em.load({"ticks": 50, "disease": disease, "cities": [city]} | changes)


def causes(scenario):
    return set(em.theory(scenario).warnings.cause)


def test_a_large_outbreak_has_no_warning():
    predicted = em.theory(town())
    assert "Warning" not in predicted.summary()
    assert predicted.outcomes.reliable.all()


def test_few_cases_are_warned_of():
    predicted = em.theory(town(3))
    assert {"extinction", "few cases"} <= set(predicted.warnings.cause)
    assert not predicted.outcomes.reliable.any()
    assert f"{100 * predicted.extinction:.3g}%" in predicted.summary()


def test_the_warning_of_curvature_covers_the_ticks_that_are_off():
    scenario = town(3, scale=100, ticks=65)
    predicted = em.theory(scenario)
    (warning,) = predicted.warnings.itertuples()
    measured = paths(em.run(scenario, engine="counts", replications=4000, seed=1), "infected").std(axis=0)[1:, 0]
    gap = np.abs(predicted.table.query("state == 'infected'").sd.to_numpy()[1:] / measured - 1)
    off = np.flatnonzero(gap > 0.08) + 1  # 5%, and three standard errors
    assert warning.cause == "curvature"
    assert 10 < warning.first_tick <= off.min() <= off.max() <= warning.last_tick


@pytest.mark.parametrize("above", [0.1, 0.9])
def test_a_trigger_is_warned_of(above):
    rule = {"name": "shut", "trigger": {"measure": "infected", "above": above}, "scale": {"transmission": 0.5}}
    predicted = em.theory(scenario := town(interventions=[rule]))
    path = paths(em.run(scenario, engine="meanfield"), "infected").ravel()
    assert predicted.table.query("state == 'infected'")["mean"].to_numpy() == pytest.approx(path)
    words = f"first on at tick {(path > 20_000).argmax() + 1}" if above == 0.1 else "never on"
    assert f"'shut' is {words}" in predicted.summary()


def test_a_bound_that_switches_is_warned_of():
    scenario = em.load(town(), {"cities.a.beds": 10_000, "disease.death_crowding": 0.01, "disease.max_load": 2})
    full = np.flatnonzero(paths(em.run(scenario, engine="meanfield"), "hospital_load").ravel() == 2)
    (warning,) = em.theory(scenario).warnings.query("cause == 'bound'").itertuples()
    assert (warning.detail, warning.first_tick, warning.last_tick) == ("max_load", full[0] + 1, full[-1] + 2)


def test_doses_that_run_out_of_people_are_warned_of():
    scenario = town(disease=SIR | {"doses": 9000})
    empty = (paths(em.run(scenario, engine="meanfield"), "susceptible").ravel() < 1e-6).argmax()
    assert f"a quota running out of people in 'a', ticks {empty} to" in em.theory(scenario).summary()


def test_a_plateau_and_coarse_steps_are_warned_of():
    assert causes(town(disease={"kind": "sis", "transmission": 0.5, "recovery": 0.2}, ticks=80)) == {"flat peak"}
    seir = {"kind": "seir", "transmission": 0.6, "onset": 0.5, "recovery": 0.2, "substeps": 1}
    assert "sub-steps" in causes(town(disease=seir, ticks=30))


def test_the_population_named_is_the_one_that_gives_the_error():
    needed = em.theory(town(), error=0.02).outcomes.set_index("outcome").population["deaths"]
    scenario = town(scale=needed / 200_000)
    deaths = em.run(scenario, engine="counts", replications=2000, seed=1).outcomes.deaths
    close = (abs(deaths / em.run(scenario, engine="meanfield").outcomes.deaths[0] - 1) < 0.02).mean()
    assert close == pytest.approx(0.95, abs=0.017)  # 3.5 standard errors


def test_the_replications_named_allow_for_runs_that_die_out():
    scenario = town(2, ticks=120)
    cases = em.run(scenario, engine="counts", replications=2000, seed=1).outcomes.cases
    needed = (1.96 * cases.std() / cases.mean() / 0.02) ** 2
    assert em.theory(scenario, precision=0.02).outcomes.replications[0] == pytest.approx(needed, rel=0.22)  # the same


def test_notes_say_what_the_chance_of_dying_out_leaves_out():
    summary = em.theory(town(1, interventions=[{"start": 9, "set": {"imported": 1}}])).summary()
    assert "from outside" in summary
    assert "only the interventions that hold" in summary


def test_the_command_writes_its_files_and_keeps_those_that_are_there(tmp_path, capsys):
    line = ("theory", "outbreak", "--set", "ticks=5", "--out", tmp_path / "out")
    invoke(*line, "--plot", tmp_path / "theory.svg")
    assert "R0 is 2.24" in capsys.readouterr().out
    table, record = pd.read_parquet(tmp_path / "out/theory.parquet"), (tmp_path / "out/theory.json").read_text()
    assert (list(table), len(table)) == (["tick", "city", "state", "mean", "sd"], 6 * 5 * 4)
    numbers = em.reproduction_numbers("outbreak")
    assert [json.loads(record)[key] for key in ("r0", "growth")] == [numbers.next_generation, numbers.growth_factor]
    with pytest.raises(em.InputError, match="--overwrite"):
        invoke(*line, "--error", 0.1)
    assert (tmp_path / "out/theory.json").read_text() == record
    invoke(*line, "--error", 0.1, "--overwrite")
    assert json.loads((tmp_path / "out/theory.json").read_text())["error"] == 0.1


@pytest.mark.parametrize(
    "changes",
    [
        {"ticks": 0},
        {"start": "2020-03-01"},
        {"cities.a.infected": 0},
        {"cities.b.population": 0},
        {"disease.recovery": 0, "disease.death": 0},
        {"disease.transmission": 50},
        {"disease.elasticity": 0.5},
    ],
    ids=str,
)
def test_odd_scenarios_give_finite_answers(changes, tmp_path):
    predicted = em.theory(em.load(towns(), changes), out=tmp_path)
    assert np.isfinite(predicted.table[["mean", "sd"]]).all(axis=None)
    assert "nan" not in predicted.summary()
    json.loads((tmp_path / "theory.json").read_text(), parse_constant=pytest.fail)
    assert len(predicted.plot().axes) == 4


def many(count, rate):
    cities = [{"name": f"c{number}", "population": 1000} for number in range(count)]
    return towns(cities=cities, migration={"natural_rate": rate})


@pytest.mark.parametrize(
    ("scenario", "options", "words"),
    [
        (many(301, 0), {}, "1,204 cells, past the limit of 1,200"),
        (many(100, 0.001), {}, "ways to move are past the limit"),
        ("three-regions", {}, "does not cover 'forward-logit'"),
        ("three-cities-paper", {}, 'equations = "bounded"'),
        ("outbreak", {"error": 5}, "error: must be a share"),
        ("outbreak", {"precision": float("nan")}, "precision: must be a share"),
    ],
)
def test_refusals(scenario, options, words):
    with pytest.raises(em.InputError, match=words):
        em.theory(scenario, **options)


def test_the_figure_sets_runs_beside_the_prediction():
    predicted, runs = em.theory(towns()), em.run(towns(), engine="counts", replications=20, seed=1)
    dots = [line for line in predicted.plot(runs=runs).axes[2].lines if line.get_marker() == "o"]
    assert dots[1].get_ydata() == pytest.approx(paths(runs, "infected")[..., 1].std(axis=0, ddof=1))
    with pytest.raises(em.InputError, match="runs: give two or more"):
        predicted.plot(runs=em.run(towns(ticks=3), engine="counts", replications=2))


def test_validate_draws_the_residuals_and_the_predicted_band():
    result = em.validate(town(), engine="counts", seed=1)
    _, _, residuals, infected, *_ = result.plot().axes
    assert sorted(residuals.collections[0].get_offsets()[:, 1]) == sorted(result.residuals.query("expected >= 10").z)
    upper = [line for line in infected.lines if line.get_linestyle() == "--"][1].get_ydata()
    assert upper == pytest.approx(1.96 * em.theory(town()).table.query("state == 'infected'").sd.to_numpy(), rel=1e-4)


def test_validate_says_when_it_has_no_predicted_band():
    figure = em.validate(many(76, 0), engine="counts", replications=2, seed=1).plot()
    assert figure.axes[3].get_legend().get_title().get_text() == "No predicted band for a scenario this large"
