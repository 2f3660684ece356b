"""The shape of the package: what it ships, and which way its imports run."""

import ast
import configparser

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
