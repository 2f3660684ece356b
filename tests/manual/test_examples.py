"""Every example in the manual runs, in order, in an empty folder."""

import json
import re
import shlex
from pathlib import Path

import pytest
from helpers import ROOT

from epimigrate.cli.main import build_app

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(
    r"(?:`(?P<file>[\w.-]+\.csv)`:\n+)?^```(?P<language>\w+)\n(?P<text>.*?)^```", re.MULTILINE | re.DOTALL
)


def run_commands(text):
    for line in text.replace("\\\n", " ").splitlines():
        if line.startswith("epimigrate "):
            status = build_app()(shlex.split(line, comments=True)[1:], standalone_mode=False)
            assert (status or 0) == int("# exits 1" in line), line


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "example"}
    for file, language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if named := file or "".join(re.findall(r"\A# ([\w.-]+\.toml)\n", text)):
            Path(named).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(compile(text, page.name, "exec"), namespace)
        elif language == "sh":
            run_commands(text)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_the_notebook_runs_and_shows_tables_and_figures(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cells, namespace, shown = json.loads((ROOT / "docs" / "first-steps.ipynb").read_text("utf-8"))["cells"], {}, []
    for *steps, last in (cell["source"] for cell in cells if cell["cell_type"] == "code"):
        exec("".join(steps), namespace)
        shown.append(getattr(eval(last, namespace), "_repr_html_", str)())
    assert [("<table" in page, "<img" in page) for page in shown[1:4]] == [(True, True), (True, False), (True, True)]
    assert "PASS" in shown[4] and "<img" in shown[4] and "<pre" not in "".join(shown)
