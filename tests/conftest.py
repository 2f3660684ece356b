import os
import shutil

import pytest
from hypothesis import Phase, settings

# Tests already run side by side, so BLAS threads would only fight over the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# Shrinking would run a failing simulation for minutes.
settings.register_profile(
    "seeded", phases=[Phase.explicit, Phase.generate], derandomize=True, deadline=None, database=None, max_examples=50
)
settings.load_profile("seeded")

_BROWSER_FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture(scope="module")
def browser():
    """Headless Chromium. It ends with its module, as Playwright holds the thread's event loop, which Dask needs."""
    playwright = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("chromium is not on PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=chromium, args=_BROWSER_FLAGS, timeout=240_000)
