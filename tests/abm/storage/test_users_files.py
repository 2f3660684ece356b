"""Nothing of the user's is lost, and other systems' ways are imitated."""

import io
import json
import os
import shutil
import sys
import warnings
from pathlib import Path

import pandas as pd
import pytest
from fontTools import subset
from fontTools.ttLib import TTFont
from helpers import command, invoke, towns
from matplotlib import font_manager

import epimigrate as em
from epimigrate.results import fonts
from epimigrate.storage import disk


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def small(**options):
    return em.run(towns(), **{"engine": "counts", "seed": 1} | options)


@pytest.mark.parametrize(
    ("line", "file"),
    [
        (["rates", "three-cities", "--out"], "mine.toml"),
        *(
            (["run", "three-cities", "--plot"], f"mine.{kind}")
            for kind in ("png", "svg", "pdf", "eps", "jpg", "tif", "webp")
        ),
        (["validate", "three-cities", "--engine", "meanfield", "--plot"], "mine.png"),
    ],
)
def test_only_what_the_same_command_wrote_is_replaced(line, file):
    Path(file).write_text("precious")
    with pytest.raises(em.InputError, match="already exists"):
        invoke(*line, file)
    assert Path(file).read_text() == "precious"
    invoke(*line, file, "--overwrite")
    invoke(*line, file)
    assert [path.name for path in Path().iterdir()] == [file]


def test_another_commands_figure_is_kept():
    invoke("run", "three-cities", "--plot", "one.png")
    with pytest.raises(em.InputError, match="already exists"):
        invoke("validate", "three-cities", "--plot", "one.png")


def test_rates_by_home_replace_their_own_file():
    invoke("rates", "three-cities", "--set=migration.rule=natural", "--set=migration.return_rate=0.1", "--out=r.csv")
    assert Path("r.csv").read_text(encoding="utf-8").startswith("state,home,")
    invoke("rates", "three-cities", "--out=r.csv")
    assert Path("r.csv").read_text(encoding="utf-8").startswith("state,origin,")


def test_a_failed_write_leaves_the_old_file(monkeypatch):
    invoke("rates", "three-cities", "--out", "rates.csv")
    before = Path("rates.csv").read_bytes()

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(em.InputError, match="No space"):
        invoke("rates", "outbreak", "--out", "rates.csv")
    assert {path.name: path.read_bytes() for path in Path().iterdir()} == {"rates.csv": before}


@pytest.mark.parametrize(
    "name", ["_unfinished/notes.txt", "_unfinished/old/a.csv", "_unfinished/draft/one.txt", ".lock"]
)
def test_the_users_own_files_survive_a_run(name):
    (file := Path("out", name)).parent.mkdir(parents=True)
    file.write_text("precious")
    if "draft" in name:
        with pytest.raises(em.InputError, match="not ours"):
            small(out="out")
    else:
        small(out="out")
    assert file.read_text() == "precious"


def test_the_home_folder_and_a_colon_are_understood(tmp_path, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path / "home"))
    small(out="~/one").save("~/two")
    em.read("~/two").plot("~/figure.png")
    em.report("~/one", out="~/report.html")
    em.sweep(towns(), {"ticks": [1, 2]}, engine="meanfield", out="~/sweep")
    em.read_experiment("~/sweep").save("~/copy")
    invoke("rates", "~/one", "--out=~/rates.csv")
    assert [path.name for path in tmp_path.iterdir()] == ["home"]
    assert len(list((tmp_path / "home").iterdir())) == 7
    if sys.platform != "win32":
        assert small(out="run:1").counts.equals(small().counts)


def test_a_folder_named_like_a_bundled_scenario():
    small(out="sorting")
    assert em.load(Path("./sorting")).cities == em.load("./sorting").cities == ("a", "b", "c")
    assert em.run(Path("sorting")).counts.equals(small().counts)
    assert "write ./sorting" in em.load("sorting").notes[0]
    with pytest.raises(em.InputError, match="as text, not a Path"):
        em.load(Path("outbreak"))


@pytest.mark.parametrize("stamped", [True, False])
@pytest.mark.parametrize("damage", ["ticks", "replications", "city", "column", "seed"])
def test_tables_that_do_not_match_their_record_are_refused(damage, stamped):
    small(out="out", replications=2)
    record = json.loads(Path("out/run.json").read_text())
    if not stamped or damage == "column":
        counts = pd.read_parquet("out/counts.parquet")
        counts.drop(columns=["tick"] * (damage == "column")).to_parquet("out/counts.parquet")
    if damage == "seed":
        small(out="other", replications=2, seed=2)
        shutil.copy("other/counts.parquet", "out")
    record["scenario"]["ticks"] += damage == "ticks"
    record["replications"] += damage == "replications"
    record["scenario"]["cities"][1]["name"] += "x" * (damage == "city")
    Path("out/run.json").write_text(json.dumps(record))
    for use in (lambda: em.read("out").counts, lambda: em.report("out")):
        with pytest.raises(em.InputError, match="do not match its record"):
            use()


def test_a_narrow_console_loses_no_output_and_no_name():
    narrow = {"env": os.environ | {"PYTHONIOENCODING": "cp1252"}, "encoding": "utf-8", "errors": "replace"}
    done = command("reproduce", "hospital", "--out", "out", **narrow)
    assert (done.returncode, Path("out/findings.csv").exists()) == (0, True)
    done = command("rates", "three-cities", "--set", "cities.focus.name=武汉", **narrow)
    assert "武汉" in set(pd.read_csv(io.StringIO(done.stdout)).origin)


def test_excel_is_told_when_a_csv_is_utf8():
    invoke("rates", "three-cities", "--out", "plain.csv")
    invoke("rates", "three-cities", "--set", "cities.focus.name=Zürich", "--out", "marked.csv")
    assert Path("plain.csv").read_bytes().startswith(b"state")
    assert Path("marked.csv").read_bytes().startswith(b"\xef\xbb\xbfstate")


def test_a_name_is_drawn_in_a_font_that_has_it_or_the_font_is_named(monkeypatch):
    letter = "\U0002a6d6"  # a rare hanzi
    result = em.run(em.load(towns(), {"cities.a.name": letter}), engine="meanfield")
    monkeypatch.setattr(font_manager, "findSystemFonts", list)
    own = [font for font in font_manager.fontManager.ttflist if font.name == "DejaVu Sans"]
    monkeypatch.setattr(font_manager.fontManager, "ttflist", own)
    with pytest.warns(UserWarning, match="install Noto Sans CJK") as caught:
        result.plot("boxes.png")
    assert len(caught) == 1

    font = TTFont(font_manager.findfont("DejaVu Sans"))
    (cutter := subset.Subsetter(subset.Options(drop_tables=["FFTM"]))).populate(text="A\U00010300")
    cutter.subset(font)
    for table in font["cmap"].tables:
        table.cmap |= {ord(letter): "A"} if table.format == 12 else {}
    for name in font["name"].names:
        name.string = "Made Up" if name.nameID in (1, 4, 6, 16) else name.string
    font.save("made-up.ttf")
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: [str(Path("made-up.ttf").absolute())])
    fonts._families.cache_clear()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result.plot("drawn.png")
    fonts._families.cache_clear()


def test_a_rename_is_tried_again_while_another_program_has_the_file(monkeypatch):
    replace, refused = os.replace, set()

    def once_refused(source, target):
        if (source, target) not in refused:
            refused.add((source, target))
            raise PermissionError(13, "The file is in use")
        replace(source, target)

    monkeypatch.setattr(os, "replace", once_refused)
    assert small(out="out").counts.equals(small().counts)
    assert refused


def test_the_lock_is_closed_before_it_is_removed_on_windows(monkeypatch, tmp_path):
    handles, unlink = [], Path.unlink

    def unlink_unless_open(path):
        try:
            os.fstat(handles[0])
        except OSError:
            return unlink(path)
        raise PermissionError(13, "The file is in use")

    monkeypatch.setattr(disk, "_take_lock", lambda handle: handles.append(handle) or True)
    monkeypatch.setattr(Path, "unlink", unlink_unless_open)
    with disk.locked(tmp_path):
        assert (tmp_path / ".lock").exists()
    assert not (tmp_path / ".lock").exists()


def test_kernels_run_though_numba_is_told_not_to_compile(tmp_path):
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1", "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    line = ("run", "three-cities", "--engine", "counts", "--seed", 1, "--set", "migration.rule=natural")
    done = command(*line, env=environment)
    assert done.stdout == command(*line).stdout
    assert "NUMBA_DISABLE_JIT has no effect" in done.stderr
