"""Sphinx's settings. The references for the commands and for Python are added to their pages from the code."""

import inspect
import re

import typer

import epimigrate as em
from epimigrate.cli.main import build_app

project = "epimigrate"
version = release = em.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc"]
html_theme = "furo"
html_title = "epimigrate"
html_show_copyright = False
default_role = "code"
myst_heading_anchors = 4
autodoc_typehints = "none"
autodoc_member_order = "bysource"
suppress_warnings = ["misc.highlighting_failure"]  # Pygments knows no CSV, nor every form of TOML

_ARGUMENT = re.compile(r"([a-z_]+(?:, [a-z_]+)*): (.*)")


def commands():
    group = typer.main.get_command(build_app())
    for name, command in group.commands.items():
        context = command.context_class(command, info_name=f"epimigrate {name}", terminal_width=100)
        yield f"\n## {name}\n\n```text\n{command.get_help(context)}\n```\n"


def python_names():
    public = {name: getattr(em, name) for name in em.__all__}
    returned = {inspect.signature(each).return_annotation for each in public.values() if inspect.isfunction(each)}
    results = [each for each in returned if inspect.isclass(each) and each.__module__.startswith("epimigrate.")]
    sections = {
        "Functions": [f"autofunction:: epimigrate.{name}" for name in public if inspect.isfunction(public[name])],
        "Classes": [f"autoclass:: epimigrate.{name}\n   :members:" for name in public if inspect.isclass(public[name])],
        "What the functions return": sorted(
            f"autoclass:: {each.__module__}.{each.__name__}()\n   :members:"
            for each in results
            if each not in public.values()
        ),
    }
    for title, directives in sections.items():
        yield f"\n## {title}\n\n```{{eval-rst}}\n" + "".join(f".. {each}\n\n" for each in directives) + "```\n"


def add_references(app, page, source):
    source[0] += "".join({"commands": commands, "api": python_names}.get(page, tuple)())


def list_arguments(app, what, name, obj, options, lines):
    """Docstrings give each argument a line, as in `seed: drawn if not given`. Make a list of those."""
    for number, line in enumerate(lines):
        previous = lines[number - 1] if number else "text"
        if (found := _ARGUMENT.fullmatch(line)) and (not previous or previous.startswith((":", "    "))):
            lines[number] = f":{found[1]}: {found[2]}"


def setup(app):
    app.connect("source-read", add_references)
    app.connect("autodoc-process-docstring", list_arguments)
