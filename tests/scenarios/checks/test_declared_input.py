"""What a declared disease refuses, and what it notes."""

import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import epimigrate as em
from epimigrate.scenarios.keys.formulas import evaluate

STATES = ["susceptible", "exposed", "infected", "hospitalised", "recovered", "dead"]


def hospital(changes):
    return em.load("seir-hospital", {key.replace("#", "disease.transitions."): value for key, value in changes.items()})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"#1.to": "infectd"}, "transition 2.*unknown state 'infectd'.*'infected'"),
        ({"#0.by": {"ill": 1}}, "transition 1.*unknown state 'ill'"),
        ({"#1.chance": "onst"}, "transition 2.*unknown parameter 'onst'.*'onset'"),
        ({"#1.chance": "infected / 100"}, "transition 2.*is a count"),
        ({"#5.from": "dead"}, "transition 6.*no way out of 'dead'"),
        ({"#1.chance": "__import__('os').getcwd()"}, "not plain arithmetic.*transition 2"),
        ({"#1.chance": "onset ^ 2"}, r"write \*\*.*transition 2"),
        ({"#1.chance": "1+" * 300 + "1"}, "limit of 500"),
        ({"#1.chance": "-" * 60 + "1"}, "limit of 40"),
        ({"#1.chance": "1 / (onset - onset)"}, "transition 2.*comes to inf"),
        ({"#1.chance": None, "#1.rate": 1}, "transition 2.*takes a chance"),
        ({"#1.people": 3}, "transition 2.*either"),
        ({"#1.chanse": 3}, "Did you mean 'chance'.*transition 2"),
        ({"disease.states": [*STATES, "welfare"]}, "'welfare' is named like a column"),
        ({"disease.states": [*STATES, "new_dead"]}, "named like a column"),
        ({"disease.states": [*STATES, *map("s{}".format, range(50))]}, "limit of 50"),
        ({"disease.stages": {"susceptible": 2}}, "has no stages"),
        ({"disease.stages": {"exposed": 10**9}}, "fewer stages"),
        ({"disease.onset": 0.3}, "disease.parameters.onset"),
        ({"disease.parameters.beds": 1}, "Rename it"),
        ({"cities.town.beds": None}, "cities.town.beds: missing"),
        ({"cities.town.onset": 0.2, "groups": [{"name": "all", "onset": 0.3}]}, "neither comes first"),
        ({"preferences.utility": {"sick": 0}}, "unknown state 'sick'"),
        ({"migration.acts_as": {"exposd": "susceptible"}}, "'exposed'"),
        ({"migration.rule": "planner"}, "'planner' does not work with disease 'declared'"),
        ({"equations": "paper"}, 'Set equations = "bounded"'),
        ({"#0.chance": 0}, "disease.r0: no factor"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(em.InputError, match=message):
        hospital(changes)


@pytest.mark.parametrize(
    ("changes", "note"),
    [
        ({"disease.states": [*STATES, "limbo"]}, "nobody can reach 'limbo'"),
        ({"disease.parameters.spare": 1}, "disease.parameters.spare has no effect"),
        ({"disease.parameters.onset": 0.8}, "clipped to 1"),
        ({"disease.parameters.discharge": -1}, "clipped to 0"),
        ({"preferences.lookahead": 2}, "Set lookahead = 3"),
        ({"preferences.utility": None}, "nobody avoids it"),
        ({"preferences.death_utility": -1}, "death_utility has no effect"),
    ],
)
def test_notes(changes, note):
    assert note not in " ".join(hospital({}).notes)
    assert note in " ".join(hospital(changes).notes)


def test_a_lookahead_that_is_noted_as_too_short_changes_no_choice():
    outbreak = {"cities.city.infected": 9000, "migration.travellers": ["susceptible"]}
    natural, short, enough = (
        em.rates(hospital(outbreak | change)).rate
        for change in ({"migration.rule": "natural"}, {"preferences.lookahead": 2}, {"preferences.lookahead": 3})
    )
    assert (short == natural).all()
    assert (enough != natural).any()


def _combined(parts):
    pairs = st.tuples(parts, parts)
    forms = st.sampled_from(
        ["({} + {})", "{} - {}", "{} * {}", "({})/({})", "min({}, {})", "max({},{})", "-{} * exp(-1 - 0 * ({}))"]
    )
    return st.builds(lambda form, pair: form.format(*pair), forms, pairs)


@given(st.recursive(st.sampled_from(["a", "b2", "0.5", "3e-1", "a ** 2", "log(b2)"]), _combined, max_leaves=8))
def test_arithmetic_is_pythons(text):
    values = {"a": np.float64(0.7), "b2": np.float64(2.5)}
    with np.errstate(all="ignore"), contextlib.suppress(ZeroDivisionError):
        expected = eval(text, {"exp": np.exp, "log": np.log, "min": np.minimum, "max": np.maximum}, dict(values))
        np.testing.assert_allclose(evaluate(text, values), expected)


@settings(max_examples=300)
@given(
    st.lists(
        st.sampled_from([*"()*+-/,.[]'\"\\:=@ \n\0e9_λ", "onset", "**", "min", "exp", "lambda", "1e999"]), max_size=12
    )
)
def test_any_text_is_arithmetic_or_is_refused(pieces):
    try:
        scenario = hospital({"#1.chance": "".join(pieces), "disease.r0": None})
    except em.InputError as error:
        message = str(error)
    else:
        assert np.isfinite(em.run(em.load(scenario, {"ticks": 1}), engine="meanfield").counts.infected).all()
        return
    assert "transition 2" in message
