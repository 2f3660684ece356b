"""What the report says, section by section."""

import json
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from epimigrate.analysis.display.report import figures, page
from epimigrate.analysis.display.report.diagram import draw_diagram, transitions_table
from epimigrate.analysis.display.report.sample import Sample
from epimigrate.results.figure import draw_result, show_dates
from epimigrate.results.outcomes import LABELS, LIFETIME_WELFARES, outcomes_of
from epimigrate.scenarios.array_types import Floats
from epimigrate.scenarios.keys.declared import DeclaredKeys
from epimigrate.storage.output import check_file, user_path, write_file

_DRAWN_ELSEWHERE = ("replication", "tick", "date", "city", "group", "new_infections", "hospital_load", "welfare")
_CITY_AXIS, _GROUP_AXIS = 2, 3


def report(
    folder: str | os.PathLike[str], *, out: str | os.PathLike[str] | None = None, overwrite: bool = False
) -> Path:
    """Write one self-contained HTML file on a results folder, and give its path: report.html there, or `out`.

    An earlier report is replaced, and any other file only with `overwrite`. Raises InputError otherwise, or if the
    folder holds no finished run.

    >>> _ = em.run("three-cities", out="results")
    >>> em.report("results").name
    'report.html'
    """
    folder = user_path(folder)
    path = folder / "report.html" if out is None else user_path(out)
    check_file(path, overwrite=overwrite or page.is_report(path))
    sample = Sample(folder)
    sections = (_summary, _disease, _cities, _flows, _welfare, _groups, _provenance)
    text = page.page(sample.scenario.name, (piece for section in sections for piece in section(sample)))
    write_file(path, text.encode("utf-8", "replace"))
    return path


def _summary(sample: Sample) -> Iterator[str]:
    summary, provenance = sample.result.summary(), sample.result.provenance
    yield page.paragraph(summary.title.replace("\n", ". ") + ".")
    yield page.table(summary.as_text())
    yield from map(page.warning, summary.warnings)
    yield page.heading("The epidemic")
    if sample.replications < provenance["replications"]:
        yield page.paragraph(f"From here on, the report uses the first {sample.replications:,} replications.")
    if sample.replications > 1:
        yield page.paragraph("Lines are means. Bands and brackets hold the middle 95% of runs.")
    overview = draw_result(provenance | {"replications": sample.replications}, sample.counts)
    overview.suptitle("")
    yield page.image(overview, "People in each state over time, in all and by city")


def _image(sample: Sample, figure: Figure, description: str) -> str:
    return page.image(show_dates(figure, sample.scenario.spec.start, sample.scenario.spec.days_per_tick), description)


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
        yield page.paragraph(f"The {figures.MOST_PANELS} of {len(cities):,} cities with the highest peaks:")
    yield _image(sample, figures.city_panels(sample), "People in each state over time, a panel for each city")
    yield page.paragraph("A row for every city, with the earliest peak at the top:")
    yield _image(sample, figures.every_city(sample), "Prevalence and hospital load by city and tick")
    yield page.table(_outcomes(sample, "City", cities, _GROUP_AXIS).iloc[sample.worst_first])


def _flows(sample: Sample) -> Iterator[str]:
    provenance = sample.result.provenance
    yield page.heading("Flows")
    if not (len(sample.scenario.routes) and sample.scenario.ticks):
        yield page.paragraph("Nobody can move in this scenario.")
    elif not provenance["flows"] and provenance["custom"]:
        yield page.paragraph("The run recorded no flows. Repeat it with flows=True to see them.")
    else:
        yield page.paragraph(
            "The mean over all replications."
            if provenance["flows"]
            else "The run recorded no flows (--flows), so these are the mean-field path's, without any traits."
        )
        yield _image(sample, figures.flows(sample), "People who moved, by tick and by route")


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
