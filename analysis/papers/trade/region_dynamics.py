"""Figures 7 to 9: the three regions' paths under stricter containment, and under a dearer border."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from epimigrate.analysis.papers.findings import Finding, Reproduction
from epimigrate.analysis.papers.trade.region_statics import three_regions
from epimigrate.results.figure import COLOURS, new_figure
from epimigrate.rules.forward.economy import Economy
from epimigrate.rules.forward.path import solve_path
from epimigrate.scenarios.array_types import Floats

_Series = dict[str, Floats]  # each is [tick, region], or [tick, route]

_STATES = ("susceptible", "infected", "recovered")
_REGIONS, _ROUTES = ("region 1", "region 2", "region 3"), ("1 → 2", "2 → 1", "2 → 3")
_PEOPLE = (*_STATES, "dead", "living", "labour")
_MOVES = tuple(f"moves of the {state}, less steady" for state in _STATES)
_VALUES = tuple(f"value of the {state}, less steady" for state in _STATES)
_STYLES = ("-", "--", ":")
_TICKS, _DEARER = 40, 6.0


def _follow(changes: Mapping[str, Any]) -> _Series:
    economy = Economy(three_regions(changes))
    path, parameters = solve_path(economy, last=_TICKS + 1), economy.scenario.parameters
    people, steady = path.people[: _TICKS + 1, :, 0], path.steady
    chances = np.array([path.chances(tick) for tick in range(_TICKS + 1)])[:, :, 0]
    ill_arrivals = np.einsum("ti,tij->tj", people[:, 1], chances[:, 1])
    deaths = ill_arrivals * parameters["death"][0, 0]
    series = dict(zip(_STATES, people.swapaxes(0, 1), strict=True))
    series |= {"dead": deaths.cumsum(axis=0) - deaths, "living": people.sum(axis=1)}
    series["labour"] = series["living"] - (1 - parameters["contact"][0, 0]) * series["infected"]
    series["real wage"] = path.real_wage[: _TICKS + 1]
    series["output"] = series["real wage"] * series["labour"]
    series["chance of infection"] = path.infection_chance[: _TICKS + 1, 0]
    for state in range(len(_STATES)):
        series[_MOVES[state]] = (chances[:, state] - steady.chances[state, 0])[:, [0, 1, 1], [1, 0, 2]]
        gaps = path.values[: _TICKS + 1, state, 0] - steady.values[state, 0]
        series[_VALUES[state]] = economy.tastes.dispersion[0] * gaps
    return series


def containment() -> Reproduction:
    cases = {f"η = {contact}": _follow({"disease.contact": contact}) for contact in (0.5, 0.3)}
    usual, strict = cases.values()
    last = {name: (usual[name][-1].sum(), strict[name][-1].sum()) for name in ("infected", "dead", "labour")}
    peaks, living = usual["infected"].argmax(axis=0), usual["living"]
    trough, crest = living[:, 0].argmin(), living[:, 1].argmax()
    moves, values = ([np.abs(usual[name]).max() for name in names] for names in (_MOVES, _VALUES))
    first = usual[_MOVES[0]][0]
    findings = [
        Finding(
            "Figure 7",
            "Lowering η from 0.5 to 0.3",
            "the pandemic fades sooner, fewer die, and more labour is left",
            f"at tick {_TICKS}, " + "; ".join(f"{name} {old:,.1f} → {new:,.1f}" for name, (old, new) in last.items()),
            bool(np.array_equal(np.sign([new - old for old, new in last.values()]), [-1, -1, 1])),
        ),
        Finding(
            "Figure 7",
            "The infected over time",
            "a decline in region 1, and a hump in 2 and 3",
            f"peaks at ticks {', '.join(map(str, peaks))}",
            bool((np.diff(usual["infected"][:, 0]) < 0).all() and all(0 < peak < _TICKS for peak in peaks[1:])),
        ),
        Finding(
            "Figure 7",
            "Total labour, read as the living",
            "a U in region 1, and an inverted U in 2 and 3",
            f"region 1 is lowest at tick {trough}, and region 2 highest at tick {crest}, of {_TICKS}",
            bool(0 < trough < _TICKS and 0 < crest < _TICKS),
        ),
        Finding(
            "Figure 7",
            "The susceptible's first moves, against the steady state's",
            "more leave region 1, fewer enter it, and more go between 2 and 3",
            ", ".join(f"{route} {gap:+.2e}" for route, gap in zip(_ROUTES, first, strict=True)),
            bool(np.array_equal(np.sign(first), [1, -1, 1])),
        ),
        _mostly_the_susceptible("Figure 7", "The largest departure of moves from the steady state", moves),
        _mostly_the_susceptible("Figure 8", "The largest departure of welfare from the steady state", values),
    ]
    economy = ("real wage", "output", "chance of infection", *_VALUES)
    figures = {
        "figure_7": _draw("Figure 7: containment and people", cases, (*_PEOPLE, *_MOVES)),
        "figure_8": _draw("Figure 8: containment and the real economy", cases, economy),
    }
    return Reproduction("", findings, {"figures_7_and_8": _table(cases)}, figures)


def _mostly_the_susceptible(source: str, claim: str, sizes: list[float]) -> Finding:
    ours = ", ".join(f"{state} {size:.2e}" for state, size in zip(_STATES, sizes, strict=True))
    return Finding(source, claim, "the susceptible's is of a larger order", ours, bool(sizes[0] > 10 * max(sizes[1:])))


def border_cost() -> Reproduction:
    """The figure's caption raises the cost for the infected, and the text raises it for everyone."""
    dearer = {"routes": [["one", "two"]], "set": {"cost": _DEARER}}
    cases = {
        "baseline": _follow({}),
        "the infected pay": _follow({"interventions": [dearer | {"states": ["infected"]}]}),
        "everyone pays": _follow({"interventions": [dearer]}),
    }
    published = {"chance of infection": (1, -1, 1), "susceptible": (-1, 1, -1), "labour": (1, -1, 1)}
    findings = []
    for name, signs in published.items():
        changes = {case: (cases[case][name] - cases["baseline"][name]).mean(axis=0) for case in list(cases)[1:]}
        stated = ", ".join("up" if sign > 0 else "down" for sign in signs)
        ours = "; ".join(f"if {case}, {', '.join(f'{each:+.3g}' for each in gaps)}" for case, gaps in changes.items())
        holds = bool(np.array_equal(np.sign(changes["the infected pay"]), signs))
        findings.append(Finding("Figure 9", f"A higher μ₁₂: mean {name} in regions 1, 2 and 3", stated, ours, holds))
    shown = ("chance of infection", *_STATES, "dead", "labour")
    figure = _draw(
        f"Figure 9: changes from the baseline when μ₁₂ is {_DEARER:g}", _changes(cases, "the infected pay"), shown
    )
    note = f"Figure 9 is judged with only the infected paying, as in its caption. The rise to {_DEARER:g} is ours."
    return Reproduction("", findings, {"figure_9": _table(cases)}, {"figure_9": figure}, [note])


def _changes(cases: Mapping[str, _Series], case: str) -> dict[str, _Series]:
    return {case: {name: values - cases["baseline"][name] for name, values in cases[case].items()}}


def _labels(name: str) -> tuple[str, ...]:
    return _ROUTES if name in _MOVES else _REGIONS


def _table(cases: Mapping[str, _Series]) -> pd.DataFrame:
    parts = [
        pd.DataFrame({"case": case, "series": name, "place": place, "tick": range(len(line)), "value": line})
        for case, series in cases.items()
        for name, values in series.items()
        for place, line in zip(_labels(name), values.T, strict=True)
    ]
    return pd.concat(parts, ignore_index=True)


def _draw(title: str, cases: Mapping[str, _Series], names: tuple[str, ...]) -> Figure:
    figure, panels = new_figure(title, len(names) // 3, 3)
    for panel, name in zip(panels, names, strict=True):
        for (case, series), style in zip(cases.items(), _STYLES, strict=False):
            for place, line, colour, width in zip(_labels(name), series[name].T, COLOURS, (1.6, 3, 1.3), strict=False):
                panel.plot(line, style, color=colour, linewidth=width, label=f"{place}, {case}")
        panel.set(title=name, xlabel="tick")
        if name in (names[0], _MOVES[0]):
            panel.legend(frameon=False, fontsize=8)
    return figure
