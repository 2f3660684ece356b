import pytest

import epimigrate as em


@pytest.fixture
def towns():
    """Make two small towns under the textbook form, with any changes."""

    def make(changes=None):
        scenario = {
            "ticks": 8,
            "disease": {"kind": "seir", "transmission": 1.0, "onset": 0.5, "recovery": 0.3, "tolerance": 0.1},
            "migration": {"natural_rate": [[0, 0.05], [0.02, 0]]},
            "cities": [{"name": "A", "population": 2000, "infected": 100}, {"name": "B", "population": 1000}],
        }
        return em.load(scenario, changes)

    return make


@pytest.fixture
def table_2():
    """The paper's stiff case, with 8 million doses a day shared evenly."""
    changes = {"cities.Germany.transmission": 2.1e-9, "cities.France.transmission": 2.666e-5, "cities.doses": 4e6}
    return em.load("two-patch", changes | {"cities.Germany.exposed": 0, "cities.France.exposed": 100, "ticks": 22})
