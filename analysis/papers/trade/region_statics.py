"""Figure 6, on values in the steady state, and Proposition 4, on R₀."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import epimigrate as em
from epimigrate.analysis.papers.bundled import bundled
from epimigrate.analysis.papers.findings import Finding, Reproduction
from epimigrate.results.figure import COLOURS, STATE_COLOURS, new_figure


def three_regions(changes: Mapping[str, Any]) -> em.Scenario:
    return bundled("three-regions", changes)


_WELL, _ILL = "moving cost of the well", "moving cost of the infected"
# Each parameter's range, and the published direction of its effect on the well and on the infected.
_STATICS = {
    "trade.cost": (1.5, 5.0, -1, None),
    _WELL: (1.5, 5.0, -1, None),
    _ILL: (1.5, 5.0, 0, -1),
    "disease.recovery": (0.1, 0.5, 0, 1),
    "disease.death": (0.002, 0.03, 0, -1),
    "disease.contact": (0.0, 1.0, 0, 1),
}
LEVELS = 8
_WORDS = {1: "rises", 0: "is unchanged", -1: "falls", None: "is not monotone"}


def comparative_statics() -> Reproduction:
    rows = [
        (name, level, *em.steady_state(three_regions(_change(name, level))).table.iloc[0, -3:-1])
        for name, (low, high, *_) in _STATICS.items()
        for level in np.linspace(low, high, LEVELS).tolist()
    ]
    table = pd.DataFrame(rows, columns=["parameter", "level", "value_susceptible", "value_infected"])
    gaps = table.value_susceptible - table.value_infected
    usual = gaps[table.parameter != _ILL]
    ours = f"by {usual.min():.2f} to {usual.max():.2f}, leaving aside changes to their own moving cost"
    findings = [Finding("Figure 6", "The infected are worse off", "much worse off", ours, bool(usual.min() > 0))]
    figure, panels = new_figure("Figure 6: lifetime utility in the steady state", 2, 3)
    for panel, (name, (_, _, *published)) in zip(panels, _STATICS.items(), strict=True):
        part = table[table.parameter == name]
        found = [_direction(part[column]) for column in ("value_susceptible", "value_infected")]
        stated = [index for index, direction in enumerate(published) if direction is not None]
        texts = (
            "; ".join(f"{('of the well', 'of the infected')[i]} {_WORDS[each[i]]}" for i in stated)
            for each in (published, found)
        )
        holds = all(published[index] == found[index] for index in stated)
        findings.append(Finding("Figure 6", f"Welfare as {name} rises", next(texts), next(texts), holds))
        panel.plot(
            part.level, part.value_susceptible, color=STATE_COLOURS["susceptible"], label="susceptible, recovered"
        )
        panel.plot(part.level, part.value_infected, color=STATE_COLOURS["infected"], label="infected")
        panel.set(xlabel=name, ylabel="value")
    panels[0].legend(frameon=False)
    return Reproduction("", findings, {"figure_6": table}, {"figure_6": figure})


def _change(name: str, level: float) -> dict[str, Any]:
    if name not in (_WELL, _ILL):
        return {name: level}
    states = ["infected"] if name == _ILL else ["susceptible", "recovered"]
    return {"interventions": [{"states": states, "set": {"cost": level}}]}


def _direction(values: "pd.Series[float]") -> int | None:
    signs = set(np.sign(np.round(np.diff(values), 9)).astype(int).tolist())
    return signs.pop() if len(signs) == 1 else None


def proposition_4() -> Reproduction:
    """The paper's formula has no η, so `contact` is 1 here. The chance of each move is b = 1 / (μ + 2)."""
    scenario = three_regions({"disease.contact": 1})
    chi, recovery, death = (float(scenario.parameters[key][0, 0, 0]) for key in ("transmission", "recovery", "death"))
    gamma = recovery + death
    high, low = (chi + gamma) / (1 + chi + gamma) / 3, 2 * chi / (1 + 2 * chi) / 3
    table = pd.DataFrame(
        {"moving_chance": b, **asdict(em.reproduction_numbers(em.load(scenario, {"migration.cost": 1 / b - 2})))}
        for b in np.linspace(0.005, 0.2, 40).tolist()
    )
    mobile, still = table[table.moving_chance > high], table[table.moving_chance <= low]
    numbers, local = em.reproduction_numbers(scenario), chi / gamma
    counts = em.run(em.load(scenario, {"ticks": 200}), engine="agents", replications=20, seed=4, progress=False).counts
    infected = counts.groupby(["replication", "tick"]).infected.sum().unstack().to_numpy()
    ended = int((infected[:, -1] == 0).sum())
    findings = [
        Finding(
            "Proposition 4(a)",
            f"The paper's formula is above 1 when b ≥ {high:.4f}, although the local R₀ is {local:.3f}",
            "above 1",
            f"{mobile.trade_paper.min():.2f} or more, and {numbers.trade_paper:.2f} at Table 4's costs",
            bool((mobile.trade_paper > 1).all()),
        ),
        Finding(
            "Proposition 4(a)",
            "The pandemic then grows globally",
            "it grows",
            f"growth factor {numbers.growth_factor:.2f} and next-generation R₀ {numbers.next_generation:.3f}; "
            f"with agents it is over by tick 200 in {ended} of {len(infected)} runs",
            bool((mobile.growth_factor > 1).all()),
        ),
        Finding(
            "Proposition 4(b)",
            f"The formula equals the local R₀ when b ≤ {low:.4f}",
            f"{local:.3f}",
            f"{still.trade_paper.min():.3f} to {still.trade_paper.max():.3f}",
            bool(np.allclose(still.trade_paper, local, rtol=1e-9)),
        ),
    ]
    return Reproduction("", findings, {"proposition_4": table}, {"proposition_4": _draw(table, infected, (low, high))})


def _draw(table: pd.DataFrame, infected: Any, thresholds: tuple[float, float]) -> Figure:
    figure, (left, right) = new_figure("Proposition 4, at contact = 1", 1, 2)
    labels = {
        "trade_paper": "the paper's formula",
        "growth_factor": "growth factor",
        "next_generation": "next generation",
    }
    for (column, label), colour in zip(labels.items(), COLOURS, strict=False):
        left.plot(table.moving_chance, table[column], color=colour, label=label)
    for threshold in thresholds:
        left.axvline(threshold, color="#999999", linestyle=":", linewidth=1)
    left.axhline(1.0, color="#999999", linewidth=0.7)
    left.set(title="Three R₀s, with the proposition's two bounds", xlabel="b, the chance of each move")
    left.legend(frameon=False, loc="upper center")
    right.plot(infected[:, :81].T, color=STATE_COLOURS["infected"], linewidth=0.6, alpha=0.5)
    right.set(title=f"{len(infected)} runs of agents at b = 0.2", xlabel="tick", ylabel="infected")
    return figure
