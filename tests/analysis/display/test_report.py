"""The HTML report, as a browser shows it."""

import base64
import re

import numpy as np
import pytest
from helpers import paths

import epimigrate as em
from epimigrate.analysis.display.report import sample
from epimigrate.scenarios.bundle import bundled_scenarios

HOSTILE = "<script>document.title='run'</script>"


@pytest.fixture
def page(browser):
    with browser.new_page() as page:
        yield page


def test_a_browser_shows_every_figure_and_keeps_names_as_text(tmp_path, page):
    names = {"name": HOSTILE, "cities.0.name": HOSTILE, "cities.1.name": r"$\bad{$", "cities.2.name": "=1+1"}
    groups = [{"name": "<img src=x>", "share": 0.3}, {"name": "rest"}]
    scenario = em.load("three-cities", names | {"groups": groups, "ticks": 12})
    result = em.run(scenario, engine="counts", replications=5, seed=1, out=tmp_path)
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.set_content(em.report(tmp_path).read_text(encoding="utf-8"))
    assert page.title() == page.inner_text("h1") == HOSTILE
    assert page.locator("script").count() == 0
    assert [url for url in requests if not url.startswith("data:")] == []
    widths = page.eval_on_selector_all("img", "images => images.map(image => image.naturalWidth)")
    assert len(widths) == 6
    assert min(widths) > 1000
    assert {HOSTILE, "=1+1", "<img src=x>"} <= set(page.locator("td").all_inner_texts())
    cases = paths(result, "new_infections")[..., 2].sum(axis=1).mean()
    assert f"{cases:,.0f} (" in page.locator("tr", has_text="=1+1").inner_text()
    assert "hospitals saturated" in page.inner_text(".warning")


@pytest.mark.parametrize("name", sorted(set(bundled_scenarios()) - {"outbreak", "three-cities"}))
def test_every_model_gets_a_report(name, tmp_path):
    em.run(em.load(name, {"ticks": 1}), engine="meanfield", out=tmp_path)
    images = re.findall(r'base64,([^"]+)"', em.report(tmp_path).read_text(encoding="utf-8"))
    assert len(images) >= 4
    assert all(base64.b64decode(image).startswith(b"\x89PNG") for image in images)


def test_a_report_replaces_an_earlier_report_and_no_other_file(tmp_path):
    em.run(em.load("sorting", {"ticks": 0}), engine="meanfield", out=tmp_path)
    assert em.report(tmp_path) == em.report(tmp_path) == tmp_path / "report.html"
    with pytest.raises(em.InputError, match="already exists"):
        em.report(tmp_path, out=tmp_path / "run.json")


def test_recorded_and_expected_flows_agree_in_the_mean_field(tmp_path):
    for flows in (True, False):
        em.run(em.load("outbreak", {"ticks": 30}), engine="meanfield", flows=flows, out=tmp_path / str(flows))
    recorded, expected = (sample.Sample(tmp_path / name).moves for name in ("True", "False"))
    for ours, theirs in zip(recorded, expected, strict=True):
        np.testing.assert_allclose(ours, theirs)
    assert recorded.by_pair.sum(axis=0).min() > 0


def test_a_large_run_is_drawn_from_its_first_replications(tmp_path, monkeypatch):
    monkeypatch.setattr(sample, "_MOST_ROWS", 400)
    result = em.run("three-cities", engine="counts", replications=5, seed=1, out=tmp_path)
    np.testing.assert_array_equal(sample.Sample(tmp_path).column("dead")[..., 0], paths(result, "dead")[:2])
