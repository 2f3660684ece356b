"""The shape of the package: what it ships, and which way its imports run."""

import ast
import configparser
import graphlib
from collections import Counter

import pytest
from helpers import ROOT

MAY_IMPORT = {
    "kernels": set(),
    "scenarios": set(),
    "abm": {"kernels", "scenarios"},
    "analysis": {"abm", "scenarios"},
    "cli": {"abm", "analysis", "kernels", "scenarios"},
}


def imported_modules(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module:
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def folder_of(module):
    name = [*module.split("."), ""][1]
    return name if name in MAY_IMPORT else "abm"


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_imports_run_one_way(folder):
    wrong = [
        f"{path.relative_to(ROOT)} imports {module}"
        for path in (ROOT / folder).rglob("*.py")
        if path not in (ROOT / "abm" / "__init__.py", ROOT / "abm" / "__main__.py")  # the entry points
        for module in imported_modules(path)
        if module.startswith("epimigrate") and folder_of(module) not in {folder, *MAY_IMPORT[folder]}
    ]
    assert wrong == []


def test_the_wheel_gets_every_package():
    setup = configparser.ConfigParser()
    setup.read(ROOT / "setup.cfg")
    on_disk = {
        ".".join(["epimigrate", *path.parent.relative_to(ROOT).parts]).replace("epimigrate.abm", "epimigrate")
        for folder in MAY_IMPORT
        for path in (ROOT / folder).rglob("*.py")
    }
    assert set(setup["options"]["packages"].split()) == on_disk


def sources():
    for folder in MAY_IMPORT:
        for path in (ROOT / folder).rglob("*.py"):
            name = ".".join(["epimigrate", *path.relative_to(ROOT).with_suffix("").parts])
            yield name.replace("epimigrate.abm", "epimigrate").removesuffix(".__init__"), path


def test_no_modules_import_each_other_even_for_types():
    paths = dict(sources())
    imports = {
        name: {module if module in paths else module.rpartition(".")[0] for module in imported_modules(path)} - {name}
        for name, path in paths.items()
        if name != "epimigrate"  # it names every public thing, and loads each on first use
    }
    assert set(graphlib.TopologicalSorter(imports).static_order()) >= paths.keys()


def test_a_folder_can_be_taken_in_at_a_glance():
    sizes = Counter(path.parent for _, path in sources() if not path.name.startswith("__"))
    assert [folder for folder, modules in sizes.items() if modules > 15] == []


def test_a_class_name_means_one_thing():
    nodes = [node for _, path in sources() for node in ast.parse(path.read_text(encoding="utf-8")).body]
    names = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef) and not node.name.startswith("_"))
    assert [name for name, uses in names.items() if uses > 1] == []
