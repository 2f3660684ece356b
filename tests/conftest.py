import gc
import os
import shutil

import pytest
from hypothesis import Phase, settings

import epimigrate as em

# Tests already run side by side, so BLAS threads would only fight over the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# Shrinking would run a failing simulation for minutes.
settings.register_profile(
    "seeded", phases=[Phase.explicit, Phase.generate], derandomize=True, deadline=None, database=None, max_examples=50
)
settings.load_profile("seeded")

_BROWSER_FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


def pytest_collection_finish():
    """The libraries are loaded by now, and need not be searched for garbage again and again."""
    gc.freeze()


@pytest.fixture(scope="module")
def browser():
    """Headless Chromium. It ends with its module, as Playwright holds the thread's event loop, which Dask needs."""
    playwright = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("chromium is not on PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=chromium, args=_BROWSER_FLAGS, timeout=240_000)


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
