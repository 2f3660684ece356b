"""The dashboard as a user meets it: the command, and headless Chromium with no network.

Set EPIMIGRATE_SCREENSHOTS to a folder to keep a picture of each stage.
"""

import contextlib
import http.client
import os
import re
import signal
import socket
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from helpers import command

import epimigrate as em
from epimigrate.analysis.display.dashboard.server import works_offline

PATIENCE = 240  # seconds, for a busy machine
NAME = "<script>window.hit=1</script> {{1+1}} =1+1"

pytest.importorskip("solara", reason="the extra 'dashboard' is not installed")


@contextlib.contextmanager
def dashboard(log, *arguments):
    """Give the server's process and its port."""
    line = [sys.executable, "-m", "epimigrate", "dashboard", *arguments, "--port", "0", "--seed", "1"]
    # With a CDN that is no URL, a file that is not packaged fails at once, and the server asks no other machine.
    environment = os.environ | {"SOLARA_ASSETS_CDN": "none/"}
    with (
        log.open("w") as errors,
        subprocess.Popen(line, stdout=subprocess.PIPE, stderr=errors, text=True, env=environment) as process,
    ):
        try:
            announced = re.fullmatch(r"Dashboard: http://127\.0\.0\.1:(\d+)/\n", process.stdout.readline())
            assert announced, log.read_text()
            yield process, int(announced[1])
            assert status_of(int(announced[1])) == 200
            process.send_signal(signal.SIGINT)
            assert process.wait(PATIENCE) == 0
        finally:
            process.kill()
    assert "Traceback" not in log.read_text() and "Warning" not in log.read_text()


def status_of(port, **headers):
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port, timeout=PATIENCE)) as connection:
        connection.request("GET", "/", headers=headers)
        return connection.getresponse().status


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    settings = [f"name={NAME}", "ticks=40", "disease.transmission=0.4", "cities.resort.name=$\\oops$ <b>"]
    arguments = [part for setting in settings for part in ("--set", setting)]
    with dashboard(tmp_path_factory.mktemp("dashboard") / "log", "outbreak", *arguments) as running:
        yield running


class Tab:
    """Refuses every request that is not to the test's own server."""

    def __init__(self, browser, port):
        from playwright.sync_api import expect

        expect.set_options(timeout=1000 * PATIENCE)
        self.expect, self.faults, self._home = expect, [], f"http://127.0.0.1:{port}/"
        self.page = page = browser.new_page(viewport={"width": 1500, "height": 950})
        page.set_default_timeout(1000 * PATIENCE)
        page.route("**/*", self._screen)
        page.on("response", lambda response: response.status >= 500 and self.faults.append(response.url))
        page.goto(self._home)
        self.status, self.figure = page.locator(".epimigrate-status"), page.locator(".epimigrate-figure")
        self.problem = page.locator(".epimigrate-problem")
        self.shows("Tick 0 of")

    def _screen(self, route):
        if route.request.url.startswith(self._home):
            route.continue_()
        else:
            self.faults.append(route.request.url)
            route.abort()

    def shows(self, text):
        self.expect(self.status).to_contain_text(text)

    def press(self, label):
        self.page.get_by_role("button", name=label, exact=True).click()

    def slide(self, key, keystroke, label):
        slider = self.page.locator(f".epimigrate-{key}")
        slider.get_by_role("slider").press(keystroke)
        self.expect(slider).to_contain_text(label)

    @contextlib.contextmanager
    def redrawing(self):
        """Wait until the pixels of the figure's curves have changed."""
        pixels = """() => {
            const image = document.querySelector('.epimigrate-figure'), canvas = document.createElement('canvas');
            if (!image || !image.complete || !image.naturalWidth) return null;
            [canvas.width, canvas.height] = [image.naturalWidth, image.naturalHeight / 2];
            canvas.getContext('2d').drawImage(image, 0, 0);
            return canvas.toDataURL();
        }"""
        before = self.page.wait_for_function(pixels, polling=200).json_value()
        yield
        self.page.wait_for_function(f"old => ![null, old].includes(({pixels})())", arg=before, polling=200)

    def keep(self, name):
        if folder := os.environ.get("EPIMIGRATE_SCREENSHOTS"):
            self.page.wait_for_timeout(1500)
            self.page.screenshot(path=Path(folder) / f"{name}.png")


@pytest.fixture
def tab(browser, server):
    if not works_offline():
        pytest.skip('solara-assets does not match solara, so the page needs a network: pip install ".[dashboard]"')
    tab = Tab(browser, server[1])
    yield tab
    tab.page.close()
    assert not tab.faults


def expected(tick, **changes):
    scenario = em.load("outbreak", {"ticks": tick, "disease.transmission": 0.4} | changes)
    last = em.run(scenario, seed=1).counts.query(f"tick == {tick}")
    return f"Tick {tick} of 40: {last.infected.sum():,} infected, {last.dead.sum():,} dead"


def test_sliders_and_steps_change_the_curves(tab):
    tab.expect(tab.page.locator(".v-toolbar__title")).to_have_text(NAME)
    assert tab.page.evaluate("window.hit") is None
    with tab.redrawing():
        tab.slide("disease-transmission", "End", "transmission = 1.2")
    changes = {"disease.transmission": 1.2}
    for tick in (1, 2):
        with tab.redrawing():
            tab.press("Step")
        tab.shows(expected(tick, **changes))
    with tab.redrawing():
        tab.slide("disease-transmission", "Home", "transmission = 0")
    tab.shows(expected(2, **{"disease.transmission": 0}))

    tab.slide("migration-fee", "Home", "fee for moving = 0")
    tab.expect(tab.problem).to_contain_text("migration.fee")
    tab.keep("invalid")
    tab.page.locator(".epimigrate-rule").click()
    tab.page.get_by_role("option", name="logit", exact=True).click()
    tab.shows("(logit,")
    tab.expect(tab.problem).to_have_count(0)
    tab.expect(tab.page.locator(".epimigrate-migration-fee")).to_have_count(0)
    tab.expect(tab.page.locator(".epimigrate-migration-dispersion")).to_be_visible()

    tab.page.get_by_label("Seed (applies on Reset)").fill("5")
    tab.press("Reset")
    tab.shows("Tick 0 of 40: 20 infected, 0 dead (logit, engine agents, seed 5)")


def test_play_runs_to_the_end(tab):
    tab.page.get_by_role("slider").and_(tab.page.get_by_label("Render Interval (steps)")).press("End")
    tab.press("▶")
    tab.shows(expected(40))
    tab.expect(tab.page.get_by_role("button", name="Step")).to_be_disabled()
    tab.expect(tab.page.get_by_text(re.compile(r"^(Step: 40|Time: 40\.0)$"))).to_be_visible()
    tab.keep("finished")


def test_it_listens_on_loopback_only_and_to_its_own_pages(server):
    process, port = server
    found = psutil.Process(process.pid)
    connections = (getattr(found, "net_connections", None) or found.connections)()
    assert [tuple(one.laddr) for one in connections if one.status == "LISTEN"] == [("127.0.0.1", port)]
    assert status_of(port) == status_of(port, Host=f"localhost:{port}") == 200
    assert status_of(port, Host="elsewhere.invalid") == status_of(port, Origin="http://elsewhere.invalid") == 403


def test_a_port_in_use_is_refused_with_its_cure():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        refused = command("dashboard", "outbreak", "--port", taken.getsockname()[1], timeout=PATIENCE)
    assert refused.returncode == 2 and "Choose another" in refused.stderr and "Traceback" not in refused.stderr
