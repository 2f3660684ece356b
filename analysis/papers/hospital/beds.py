"""Figures 2 and 3: rates and welfare as beds move from the large city to the focus."""

import itertools
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import epimigrate as em
from epimigrate.analysis.papers.findings import Finding, Reproduction
from epimigrate.analysis.papers.hospital.setups import (
    READINGS,
    RULES,
    STATES,
    in_words,
    rates_taken,
    run_as,
    side_by_side,
    three_cities,
)
from epimigrate.analysis.papers.hospital.table_3 import run_as_printed
from epimigrate.results.figure import COLOURS, new_figure

_BEDS = range(1000, 3001, 200)  # in the focus; the paper's text does not give its range
_SHARED_BEDS, _NATURAL = 4000, 0.1
_ROUTE = ["state", "origin", "destination"]
_KEY = "Solid: the paper's equations. Dashed: bounded equations, with the middle 95% of agents' runs shaded."


def reproduce() -> Reproduction:
    rates, welfare = (pd.concat(parts, ignore_index=True) for parts in zip(*map(_tables_at, _BEDS), strict=True))
    findings = [*_rate_findings(rates), *_welfare_findings(welfare)]
    figures = {"figure_2": _draw_rates(rates), "figure_3": _draw_welfare(welfare)}
    return Reproduction("Figures 2 and 3", findings, {"figure_2": rates, "figure_3": welfare}, figures)


def _tables_at(beds: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    rates, welfare = [], {}
    for rule in RULES:
        scenario = three_cities(rule, {"cities.focus.beds": beds, "cities.large.beds": _SHARED_BEDS - beds})
        results = {reading: run_as(scenario, reading, flows=True) for reading in READINGS}
        routes = pd.DataFrame(itertools.product(STATES[:2], scenario.cities, scenario.cities), columns=_ROUTE)
        taken = side_by_side({reading: rates_taken(result)[:, :2] for reading, result in results.items()})
        rates.append(routes.assign(rule=rule, beds=beds, **taken).query("origin != destination"))
        welfare[rule] = {reading: result.outcomes["welfare"].to_numpy() for reading, result in results.items()}
    welfare["ratio"] = {reading: welfare["planner"][reading] / welfare[RULES[0]][reading] for reading in READINGS}
    rows = [pd.DataFrame({"welfare": name, "beds": beds, **side_by_side(each)}) for name, each in welfare.items()]
    return pd.concat(rates), pd.concat(rows)


def _rate_findings(rates: pd.DataFrame) -> list[Finding]:
    wide = rates.set_index(["rule", *_ROUTE, "beds"])[["paper", "bounded"]].sort_index() - _NATURAL
    free, planned = wide.loc[RULES[0]], wide.loc["planner"]
    susceptible = wide.xs("susceptible", level="state")
    out_of_focus = wide.xs(("infected", "focus", "large"), level=tuple(_ROUTE))
    from_focus = susceptible.xs("focus", level="origin")
    claims: dict[str, Any] = {
        "the susceptible move to the small city above the natural rate": susceptible.xs("small", level="destination")
        > 0,
        "the focus's susceptible prefer the small city to the large": (
            from_focus.xs("small", level="destination") > from_focus.xs("large", level="destination")
        ),
        "the infected's rate from the focus to the large city falls as beds move": (
            out_of_focus.groupby("rule").diff().dropna() < 0
        ),
        "free infected agents leave the focus for the large city above the natural rate": out_of_focus.loc[RULES[0]]
        > 0,
        "the planner holds that rate below the natural one": out_of_focus.loc["planner"] < 0,
        "the planner departs from the natural rates the same way as free agents, and further": (
            (planned * free > 0) & (planned.abs() > free.abs())
        ),
    }
    return [
        Finding(
            "Figure 2",
            claim,
            "at every point",
            f"at {true['paper'].sum()} of {len(true)} points (bounded {true['bounded'].sum()})",
            bool(true["paper"].all()),
        )
        for claim, true in claims.items()
    ]


def _welfare_findings(welfare: pd.DataFrame) -> list[Finding]:
    ratio = welfare[welfare["welfare"] == "ratio"].set_index("beds").drop(columns="welfare")
    gain = ratio - 1.0
    span = f"{gain['paper'].min():.2%} to {gain['paper'].max():.2%}"
    span += f"; with the focus's own 1,000 beds, {in_words(gain.iloc[0].to_dict(), '.2%')}"
    free, printed = (run_as_printed(three_cities(rule)).outcomes["welfare"][0] for rule in RULES)
    best = {(rule, equations): _best_beds(rule, equations) for rule in RULES for equations in ("paper", "bounded")}
    peaks = "; ".join(f"{rule} {best[rule, 'paper']:,.0f} (bounded {best[rule, 'bounded']:,.0f})" for rule in RULES)
    top, bounded_top = (_BEDS[int(ratio[name].argmax())] for name in ("paper", "bounded"))
    return [
        Finding("Figure 3", "the planner raises welfare at every split", "always", span, bool(gain["paper"].min() > 0)),
        Finding("Abstract", "the planner's gain", "up to 2%", span, bool(0 < gain["paper"].max() <= 0.02)),
        Finding(
            "Section 4.3, Figure 3",
            "the planner's gain",
            "about 25% to 27%",
            f"{span}; with Table 3 as printed, {printed / free - 1:.2%}",
            bool(gain["paper"].between(0.24, 0.28).all()),
        ),
        Finding(
            "Figure 3",
            "moving some beds to the focus raises welfare",
            "it does",
            f"welfare peaks with this many beds there: {peaks}",
            all(best[rule, "paper"] > _BEDS[0] for rule in RULES),
        ),
        Finding(
            "Figure 3",
            "the focus's beds at which the ratio of welfares peaks",
            "about 2,500",
            f"from {_BEDS[0]:,} to {_BEDS[-1]:,} it is highest at {top:,} (bounded {bounded_top:,})",
            abs(top - 2500) <= 200,
        ),
    ]


def _best_beds(rule: str, equations: str) -> float:
    # The minimum keeps the search among the splits that Figure 3 shows.
    scenario = em.load(three_cities(rule), {"equations": equations})
    return float(em.allocate(scenario, among=["focus", "large"], minimum=_BEDS[0], progress=False).table["best"][0])


def _draw_lines(panel: Axes, rows: pd.DataFrame, colour: str, label: str) -> None:
    panel.fill_between(rows["beds"], rows["agents_low"], rows["agents_high"], color=colour, alpha=0.15, linewidth=0)
    panel.plot(rows["beds"], rows["paper"], color=colour, label=label)
    panel.plot(rows["beds"], rows["bounded"], color=colour, linestyle="--")


def _draw_rates(rates: pd.DataFrame) -> Figure:
    figure, panels = new_figure(
        f"Figure 2: migration rates as beds move from the large city to the focus\n{_KEY}", 4, 3
    )
    figure.set_size_inches(12, 10)
    for panel, ((state, origin, destination), rows) in zip(panels, rates.groupby(_ROUTE, sort=False), strict=True):
        for rule, colour in zip(RULES, COLOURS, strict=False):
            _draw_lines(panel, rows[rows["rule"] == rule], colour, rule)
        panel.axhline(_NATURAL, color="#555555", linestyle=":", linewidth=1, label="natural rate")
        shown = rates.loc[rates["state"] == state, ["paper", "agents_low", "agents_high"]].to_numpy()
        panel.set_ylim(np.min(shown) - 0.005, np.max(shown) + 0.005)
        panel.set_title(f"{state}: {origin} to {destination}", fontsize=10)
    figure.supxlabel("beds in the focus", fontsize=10)
    panels[0].legend(frameon=False, ncols=3, fontsize=8)
    return figure


def _draw_welfare(welfare: pd.DataFrame) -> Figure:
    figure, panels = new_figure(f"Figure 3: welfare over two weeks\n{_KEY}", 1, 3)
    titles = ("Laissez-faire", "Planner", "Planner / laissez-faire")
    for panel, title, colour, (_, rows) in zip(
        panels, titles, COLOURS, welfare.groupby("welfare", sort=False), strict=False
    ):
        _draw_lines(panel, rows, colour, title)
        panel.set(title=title, xlabel="beds in the focus")
    panels[1].sharey(panels[0])
    return figure
