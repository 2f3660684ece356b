"""Figure A.1: who is in each of the three cities, at the start and after two weeks."""

import itertools

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from epimigrate.analysis.papers.findings import Finding, Reproduction
from epimigrate.analysis.papers.hospital.setups import (
    READINGS,
    RULES,
    STATES,
    counts_at,
    in_words,
    run_as,
    side_by_side,
    three_cities,
)
from epimigrate.results.figure import STATE_COLOURS, new_figure
from epimigrate.scenarios.array_types import Floats


def reproduce() -> Reproduction:
    start = counts_at(run_as(three_cities(), "paper"), 0)
    counts = {"initial": dict.fromkeys(READINGS, start)}
    counts |= {rule: {each: counts_at(run_as(three_cities(rule), each), 1) for each in READINGS} for rule in RULES}
    cells = pd.DataFrame(itertools.product(STATES, three_cities().cities), columns=["state", "city"])
    table = pd.concat(
        [cells.assign(when=when, **side_by_side(each)) for when, each in counts.items()], ignore_index=True
    )

    def finding(claim: str, sign: int, shares: dict[str, dict[str, Floats]]) -> Finding:
        rows = {rule: {name: value[0] for name, value in side_by_side(shares[rule]).items()} for rule in RULES}
        ours = "; ".join(f"{rule} {in_words(row, '.1%')}" for rule, row in rows.items())
        holds = sign * (rows["planner"]["paper"] - rows[RULES[0]]["paper"]) > 0
        return Finding("Figure A.1", claim, "it does", ours, bool(holds))

    infected = {rule: {reading: each[:, 1] for reading, each in counts[rule].items()} for rule in RULES}
    in_focus = {rule: {name: each[:, 0] / each.sum(axis=1) for name, each in infected[rule].items()} for rule in RULES}
    overall = {rule: {name: each.sum(axis=1) / start.sum() for name, each in infected[rule].items()} for rule in RULES}
    findings = [
        finding("the planner leaves a larger share of the infected in the focus", 1, in_focus),
        finding("the planner leaves a smaller share of everyone infected", -1, overall),
    ]
    return Reproduction("Figure A.1", findings, {"figure_a1": table}, {"figure_a1": _draw(table)})


def _draw(table: pd.DataFrame) -> Figure:
    title = "Figure A.1: people in each city. Bars stand for the paper's pies, which cannot show a count below zero."
    figure, panels = new_figure(f"{title}\nWhiskers hold the middle 95% of agents' runs.", 2, 3)
    for panel, (reading, when) in zip(
        panels, itertools.product(("paper", "bounded"), ("initial", *RULES)), strict=True
    ):
        for index, state in enumerate(STATES):
            rows = table[(table["when"] == when) & (table["state"] == state)]
            places = np.arange(len(rows)) + 0.2 * (index - 1.5)
            panel.bar(places, rows[reading], width=0.2, color=STATE_COLOURS[state], label=state)
            if reading == "bounded":
                panel.vlines(places, rows["agents_low"], rows["agents_high"], color="#333333")
        panel.axhline(0.0, color="#555555", linewidth=0.8)
        panel.set_xticks(range(len(rows)), rows["city"])
        panel.set(title=f"{when}, {reading} equations", ylim=(table["paper"].min() - 500, table["paper"].max() + 500))
    figure.legend(*panels[0].get_legend_handles_labels(), frameon=False, loc="outside lower center", ncols=4)
    return figure
