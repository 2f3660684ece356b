"""List the public interface, a line for each name, argument, option and key.

To pin additions: python tests/compatibility/surface.py > tests/compatibility/surface.txt
"""

import inspect
import typing

import typer

import epimigrate as em
from epimigrate.analysis.fitting.observing.keys import DataKeys, ObservationKeys
from epimigrate.cli.main import build_app
from epimigrate.scenarios.keys.cities import City
from epimigrate.scenarios.keys.migration import RULES
from epimigrate.scenarios.keys.spec import DISEASES, Spec
from epimigrate.scenarios.mobility import MobilityModel
from epimigrate.scenarios.section import Section
from epimigrate.scenarios.tables import TableSource

MADE_FOR_THE_USER = ("Result", "Scenario", "Situation")  # their constructors are not public


def arguments(name, function):
    yield f"python {name}"
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        place = "" if parameter.kind is parameter.KEYWORD_ONLY else f"{position}: "
        default = "" if parameter.default is parameter.empty else "=…"
        yield f"python {name}({place}{parameter.name}{default})"


def python_names():
    for name in em.__all__:
        thing = getattr(em, name)
        if name in MADE_FOR_THE_USER or (inspect.isclass(thing) and issubclass(thing, Exception)):
            yield f"python {name}"
        else:
            yield from arguments(name, thing)
        for member, value in vars(thing).items() if inspect.isclass(thing) and name != "Scenario" else ():
            if not member.startswith("_"):
                yield from (
                    arguments(f"{name}.{member}", value) if inspect.isfunction(value) else [f"python {name}.{member}"]
                )


def commands():
    for name, command in typer.main.get_command(build_app()).commands.items():
        yield f"command {name}"
        for parameter in command.params:
            yield from (f"command {name} {option}" for option in (*parameter.opts, *parameter.secondary_opts))


def sections_in(annotation):
    if inspect.isclass(annotation) and issubclass(annotation, Section):
        yield annotation
    for inner in typing.get_args(annotation):
        yield from sections_in(inner)


def keys(model, path):
    for name, field in model.model_fields.items():
        yield f"key {path}{field.alias or name}"
        for section in sections_in(field.annotation):
            yield from keys(section, f"{path}{name}.")


def surface():
    lines = [*python_names(), *commands(), *keys(Spec, ""), *keys(City, "cities."), *(f"rule {name}" for name in RULES)]
    lines += [*keys(TableSource, "(table) "), *keys(MobilityModel, "migration.natural_rate.")]
    lines += [*keys(DataKeys, "(fit) data."), *keys(ObservationKeys, "(fit) observation.COLUMN.")]
    for kind, model in DISEASES.items():
        lines += keys(model, f"({kind}) disease.")
    return sorted(set(lines))


if __name__ == "__main__":
    print("\n".join(surface()))
