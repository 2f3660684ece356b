"""What the report says, section by section."""

import functools
import json
import os
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from epimigrate.analysis.display.maps.geography import find_geography
from epimigrate.analysis.display.report import figures, page
from epimigrate.analysis.display.report.animation import animate, check_animation
from epimigrate.analysis.display.report.diagram import draw_diagram, transitions_table
from epimigrate.analysis.display.report.frames import Frames, find_frames
from epimigrate.analysis.display.report.sample import Sample
from epimigrate.analysis.display.report.timeline_map import timeline_map
from epimigrate.results.figure import draw_result, show_dates
from epimigrate.results.outcomes import LABELS, LIFETIME_WELFARES, outcomes_of
from epimigrate.scenarios.array_types import Floats
from epimigrate.scenarios.keys.declared import DeclaredKeys
from epimigrate.storage.output import check_file, user_path, write_file

_DRAWN_ELSEWHERE = ("replication", "tick", "date", "city", "group", "new_infections", "hospital_load", "welfare")
_CITY_AXIS, _GROUP_AXIS = 2, 3


def report(
    folder: str | os.PathLike[str],
    *,
    out: str | os.PathLike[str] | None = None,
    geojson: str | os.PathLike[str] | None = None,
    animation: str | os.PathLike[str] | None = None,
    log: bool = False,
    overwrite: bool = False,
) -> Path:
    """Write one self-contained HTML file on a results folder.

    out: the file to write, in place of report.html in the folder.
    geojson: a file with the cities' outlines, for the map.
    animation: also save the map over time to this GIF file.
    log: draw the numbers of people on a logarithmic scale.
    overwrite: replace any file. An earlier report or animation is replaced without it.

    Returns the report's path. Raises InputError if a file is in the way, or the folder holds no finished run.

    >>> _ = em.run("three-cities", out="results")
    >>> em.report("results").name
    'report.html'
    """
    folder = user_path(folder)
    path = folder / "report.html" if out is None else user_path(out)
    check_file(path, overwrite=overwrite or page.is_report(path))
    if animation is not None:
        check_animation(user_path(animation), overwrite=overwrite)
    sample = Sample(folder, log=log)
    frames = find_frames(sample, find_geography(sample.scenario, geojson))
    for note in frames.geography.notes:
        warnings.warn(note, stacklevel=2)
    the_map = functools.partial(_map, frames)
    sections = (_summary, the_map, _curves, _disease, _cities, _flows, _welfare, _groups, _provenance)
    text = page.page(sample.scenario.name, (piece for section in sections for piece in section(sample)))
    write_file(path, text.encode("utf-8", "replace"))
    if animation is not None:
        write_file(user_path(animation), animate(sample.scenario.name, frames))
    return path


def _summary(sample: Sample) -> Iterator[str]:
    summary = sample.result.summary()
    yield page.paragraph(summary.title.replace("\n", ". ") + ".")
    yield page.table(summary.as_text())
    yield from (page.table(pd.DataFrame(split.rows, columns=list(split.header))) for split in summary.splits)
    yield from map(page.paragraph, summary.findings)
    yield from (page.warning(line) if line.startswith("Warning") else page.paragraph(line) for line in summary.warnings)
    if "posterior" in sample.result.provenance:
        yield page.paragraph("What is worked out from the parameters, and not from the runs, uses a central draw.")
    if sample.replications < sample.result.provenance["replications"]:
        yield page.paragraph(f"From here on, the report uses the first {sample.replications:,} replications.")


def _map(frames: Frames, sample: Sample) -> Iterator[str]:
    if len(frames.names) > 1 or any(frames.geography.outlines):
        yield page.heading("The map")
        ring = "Not every city has a latitude and longitude, so they are on a ring. " * (not frames.geography.is_map)
        discs = "A disc's area follows its population. " * bool(frames.geography.radii.any())
        yield page.paragraph(f"Point along the bar, or click it and use the arrow keys. {ring}{discs}{frames.key}")
        yield from map(page.warning, frames.geography.notes)
        yield timeline_map(frames)


def _curves(sample: Sample) -> Iterator[str]:
    yield page.heading("The epidemic")
    if sample.replications > 1:
        yield page.paragraph("Lines are means. Bands and brackets hold the middle 95% of runs.")
    record = sample.result.provenance | {"replications": sample.replications}
    overview = draw_result(record, sample.counts, sample.result._strips(), log=sample.log)
    overview.suptitle("")
    yield page.image(overview, "People in each state over time, in all and by city")


def _image(sample: Sample, figure: Figure, description: str) -> str:
    spec = sample.scenario.spec
    return page.image(show_dates(figure, spec.start, spec.days_per_tick, most=4), description)


def _disease(sample: Sample) -> Iterator[str]:
    if (
        isinstance(keys := sample.scenario.spec.disease, DeclaredKeys)
        and "disease" not in sample.result.provenance["custom"]
    ):
        yield page.heading("The disease")
        yield page.image(draw_diagram(keys), "The disease's states, with an arrow for each transition")
        yield page.table(transitions_table(keys))


def _cities(sample: Sample) -> Iterator[str]:
    cities = sample.scenario.cities
    yield page.heading("Cities and hospitals")
    if len(cities) > figures.MOST_PANELS:
        yield page.paragraph(
            f"The {figures.MOST_PANELS} of {len(cities):,} cities with the highest peaks for their size:"
        )
    yield _image(sample, figures.city_panels(sample), "People in each state over time, a panel for each city")
    yield page.paragraph("A row for every city, with the earliest peak at the top:")
    yield _image(sample, figures.every_city(sample), "Prevalence and hospital load by city and tick")
    yield page.table(_outcomes(sample, "City", cities, _GROUP_AXIS).iloc[sample.worst_first])


def _flows(sample: Sample) -> Iterator[str]:
    provenance = sample.result.provenance
    yield page.heading("Flows")
    if not (len(sample.scenario.routes) and sample.scenario.ticks):
        yield page.paragraph("Nobody can move in this scenario.")
    elif sample.moves is None:
        yield page.paragraph("The run recorded no flows. Repeat it with flows=True to see them.")
    else:
        yield page.paragraph(
            "The mean over all replications."
            if provenance["flows"]
            else "The run recorded no flows (--flows), so these are the mean-field path's."
        )
        yield _image(sample, figures.flows(sample, sample.moves), "People who moved, by tick and by route")


def _welfare(sample: Sample) -> Iterator[str]:
    if "welfare" in sample.counts and sample.scenario.ticks:
        yield page.heading("Welfare")
        yield _image(sample, figures.welfare(sample), "Welfare per person over time, in all and by city")
    known = {*_DRAWN_ELSEWHERE, *LIFETIME_WELFARES, *sample.colours, *(f"new_{state}" for state in sample.colours)}
    if names := [str(name) for name in sample.counts if name not in known]:
        yield page.heading("Other results")
        yield _image(sample, figures.own_columns(sample, names), f"{', '.join(names)} by city over time")


def _groups(sample: Sample) -> Iterator[str]:
    if sample.scenario.groups:
        yield page.heading("Groups")
        yield _image(sample, figures.groups(sample), "The share of each group that is infected or dead, over time")
        yield page.table(_outcomes(sample, "Group", sample.scenario.groups, _CITY_AXIS))


def _provenance(sample: Sample) -> Iterator[str]:
    record = sample.result.provenance
    facts = {key: record[key] for key in ("engine", "seed", "replications")} | record["custom"] | record["versions"]
    yield page.heading("Provenance")
    yield page.table(pd.DataFrame({"": list(facts), "value": list(map(str, facts.values()))}))
    yield page.folded("The scenario, as it was run", json.dumps(record["scenario"], indent=1, ensure_ascii=False))


def _outcomes(sample: Sample, title: str, names: Sequence[str], summed_axis: int) -> pd.DataFrame:
    found = outcomes_of(sample.counts, lambda name: sample.column(name).sum(axis=summed_axis), sample.scenario.disease)
    people = sample.people[0, 0].sum(axis=summed_axis - 2)
    columns = {
        title: names,
        "People at tick 0": [f"{count:,.0f}" for count in people],
        **{LABELS[name]: _with_range(found[name]) for name in ("cases", "peak_infected", "deaths") if name in found},
    }
    if "hospital_load" in sample.counts and summed_axis == _GROUP_AXIS:
        columns["Peak load"] = _with_range(sample.column("hospital_load")[..., 0].max(axis=1), 2)
    if "welfare" in sample.counts and summed_axis == _CITY_AXIS:
        columns["Welfare per person"] = _with_range(found["welfare"] / np.maximum(people, 1e-200), 1)
    for name in LIFETIME_WELFARES:
        if name in found and np.isfinite(found[name]).all():
            columns[LABELS[name]] = _with_range(found[name])
    return pd.DataFrame(columns)


def _with_range(values: Floats, places: int = 0) -> list[str]:
    """Describe each column of [replication, …]."""
    rows = zip(values.mean(axis=0), *np.percentile(values, [2.5, 97.5], axis=0), strict=True)
    form = "{0:,.{3}f} ({1:,.{3}f} to {2:,.{3}f})" if len(values) > 1 else "{0:,.{3}f}"
    return [form.format(*row, places) for row in rows]
