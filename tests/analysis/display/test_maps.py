"""The map over time: where cities go, what the arrows mean, and how a browser shows it."""

import json

import numpy as np
import pytest
from helpers import SHARED, invoke, paths
from PIL import Image

import epimigrate as em
from epimigrate.analysis.display.maps.geography import find_geography, shade
from epimigrate.analysis.display.report.animation import check_animation
from epimigrate.analysis.display.report.frames import find_frames, net_flows
from epimigrate.analysis.display.report.sample import Sample
from epimigrate.analysis.display.report.timeline_map import timeline_map

HOSTILE = "</title><b>x</b>"


def square(x, y, side=1):
    return {"type": "Polygon", "coordinates": [[[x, y], [x + side, y], [x + side, y + side], [x, y + side], [x, y]]]}


def write_map(path, features, encoding="utf-8"):
    listed = [{"type": "Feature", "properties": given, "geometry": shape} for given, shape in features]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": listed}, ensure_ascii=False), encoding)
    return path


@pytest.fixture(scope="module")
def sample(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    em.run(
        em.load("three-cities", {"ticks": 6, "cities.small.name": HOSTILE}), engine="meanfield", flows=True, out=folder
    )
    return Sample(folder)


def test_arrows_are_net_flows_less_those_with_no_choice(sample):
    def net(flows, there, back):
        people = flows.groupby(["origin", "destination", "tick"], observed=True).people.sum()
        return (people[there, back] - people[back, there]).to_numpy()

    natural = em.run(em.load(sample.scenario, {"migration.rule": "natural"}), engine="meanfield", flows=True).flows
    found, meaning = net_flows(sample)
    pairs, cities = sample.scenario.routes.pairs[0], sample.scenario.cities
    for pair, (origin, destination) in enumerate(zip(pairs.origin, pairs.destination, strict=True)):
        ends = cities[origin], cities[destination]
        np.testing.assert_allclose(found[1:, pair], net(sample.result.flows, *ends) - net(natural, *ends), atol=1e-8)
    assert "no choice" in meaning and found.max() > 10


def test_a_browser_shows_the_chosen_frame_and_measure_without_a_script(sample, browser):
    frames, page = find_frames(sample, find_geography(sample.scenario)), browser.new_page()
    page.set_content(timeline_map(frames))
    city = page.locator("circle").nth(2)

    def shows(values):
        fill = city.evaluate("disc => getComputedStyle(disc).fill")
        wanted = 255 * np.array(shade((values[2] / top) ** 0.5))
        return np.abs(np.array(fill[4:-1].split(","), float) - wanted).max() < 4

    assert city.text_content() == HOSTILE and page.locator("b").count() == 0
    load = paths(sample.result, "hospital_load")[0]
    top = load.max()
    page.check("#mb")
    page.check("#t1")
    page.mouse.move(0, 500)
    assert shows(load[1]) and not shows(load[5])
    assert page.get_by_text("tick 1").is_visible() and not page.get_by_text("tick 5").is_visible()
    page.hover("#t5")
    assert shows(load[5]) and page.get_by_text("tick 5").is_visible() and not page.get_by_text("tick 1").is_visible()
    page.check("#play")
    page.evaluate("document.getAnimations().forEach(each => { each.pause(); each.currentTime = 850 })")
    assert shows(load[3]) and page.get_by_text("tick 3").is_visible() and not page.get_by_text("tick 2").is_visible()
    page.close()


def test_neighbours_across_the_date_line_stay_together():
    places = {"cities.latitude": -17, "cities.0.longitude": 178, "cities.1.longitude": -179, "cities.2.longitude": 179}
    assert find_geography(em.load("three-cities", places)).places[:, 0].argsort().tolist() == [0, 2, 1]


@pytest.mark.parametrize(("encoding", "unit"), [("utf-8", 1), ("utf-8-sig", 1), ("utf-16", 1e5)])
def test_features_are_matched_by_whichever_property_names_the_cities(tmp_path, encoding, unit):
    scenario = em.load("three-cities", {"cities.0.name": "007", "cities.1.name": "Liège"})
    features = [
        ({"code": "LIEGE", "note": 7}, square(4 * unit, 0, unit)),
        ({"code": 7}, square(0, 0, unit)),
        ({"code": "sea"}, square(2 * unit, 0, unit)),
        (None, None),
    ]
    found = find_geography(scenario, write_map(tmp_path / "map.json", features, encoding))
    assert found.places[0, 0] < found.places[1, 0] and np.isnan(found.places[2]).all()
    assert [len(own) for own in found.outlines] == [1, 1, 0] and len(found.background) == 1
    assert "no outline for: small" in found.notes[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,x\na,1", "not a collection"),
        ('{"type": "Topology"}', "TopoJSON"),
        ('{"type": "FeatureCollection", "features": []}', "no polygons"),
        ('{"type": "Feature", "geometry": {"type": "Point", "coordinates": [1, NaN]}}', "not a collection"),
        (
            '{"type": "Feature", "properties": {"n": "x"}, "geometry": {"type": "Point", "coordinates": [1, 2]}}',
            "n = 'x'",
        ),
        ("[" * 100_000, "not a collection"),
    ],
    ids=range(6),
)
def test_a_bad_map_is_refused(tmp_path, text, message):
    (tmp_path / "map.json").write_text(text)
    with pytest.raises(em.InputError, match=message):
        find_geography(em.load("three-cities"), tmp_path / "map.json")


def test_the_states_are_matched_by_their_codes():
    if not (path := SHARED / "data" / "outbreaks" / "us_states.geojson").exists():
        pytest.skip("the shared data are absent")
    found = find_geography(
        em.load("three-cities", {"cities.0.name": "002", "cities.1.name": "06", "cities.2.name": "36"}), path
    )
    assert found.places[:, 0].argsort().tolist() == [0, 1, 2] and not found.notes


def test_the_animation_has_a_frame_for_each_tick_and_replaces_only_its_own(sample, tmp_path):
    folder, gif = sample._folder, tmp_path / "map.gif"
    outlines = write_map(
        tmp_path / "map.json", [({"n": name}, square(x, 0)) for x, name in enumerate(sample.scenario.cities)]
    )
    gif.write_text("mine")
    with pytest.raises(em.InputError, match="already exists"):
        em.report(folder, animation=gif)
    with pytest.raises(em.InputError, match=r"map\.gif"):
        em.report(folder, animation=tmp_path / "map.mp4")
    invoke("report", folder, "--animation", gif, "--geojson", outlines, "--log", "--overwrite")
    with Image.open(gif) as image:
        assert image.n_frames == 7
    assert (folder / "report.html").read_text(encoding="utf-8").count('<path class="city') == 3
    check_animation(gif, overwrite=False)
