"""The two things that the paper's conclusion says could undo sorting, each as one more parameter.

Better care gives the hill a recovery π₂ of its own, which the rule already allows. Health is then worth less there:

    m* = (δ / (1 − γ (1 − π₂)) − δ / (1 − γ (1 − α₁))) / 2

Hidden cases: at the end of each tick, a case that has shown no symptoms still shows none with chance h. It spreads the
disease and recovers like any other, and chooses as the healthy do. At h = 0 this is the paper's model. With q the
share of hidden cases among the marsh's movers, an outbreak on the sorted hill grows in each tick by the factor

    α₂ + (1 − π) (h + (1 − h) q)
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.optimize import brentq

from epimigrate.analysis.equilibria.sorting_economy import TwoCities
from epimigrate.analysis.papers.findings import Finding, Reproduction
from epimigrate.analysis.papers.sorting.example import HILL, MARSH, OUTBREAK, Example
from epimigrate.results.figure import COLOURS, new_figure
from epimigrate.scenarios.array_types import Floats

RECOVERIES = (0.3, 0.32, 0.34, 0.36, 0.38, 0.45, 0.6, 0.8)  # on the hill; the first is the marsh's
HIDDEN = (0.0, 0.2, 0.4, 0.5, 0.6, 0.7, 0.75, 0.85, 0.9, 0.95)

_TICKS = 1000
_CLEAR = 1e-4  # a prevalence that counts as none


def reproduce(example: Example) -> Reproduction:
    care, hidden = care_table(example), hidden_table(example.economy.at_cost(example.costs.low))
    findings = [*_care_findings(example, care), *_hidden_findings(example.economy, hidden)]
    return Reproduction(
        "", findings, {"better_care": care, "hidden_cases": hidden}, {"extensions": _draw(care, hidden)}
    )


def care_table(example: Example) -> pd.DataFrame:
    """Run an outbreak on the sorted hill at a cost just under the paper's m*, and both endemic at a low cost."""
    rows = []
    for recovery in RECOVERIES:
        change, economy = {"cities.hill.recovery": recovery}, _with_care(example.economy, recovery)
        sorted_start = np.maximum(economy.sorted_state(MARSH), OUTBREAK)
        ends = example.runs(example.costs.under_m_star, sorted_start, change).ends[:, HILL]
        flows = example.runs(example.costs.low, example.economy.endemic, change).flows
        sick = flows[flows["state"] == "infected"].groupby("origin", observed=False)["people"].sum()
        leaving = sick / len(ends)
        rows.append((recovery, _m_star(economy), *ends, leaving["hill"], leaving["marsh"]))
    names = ["hill_recovery", "m_star", "hill_stationary", "hill_foresight", "sick_leave_hill", "sick_enter_hill"]
    return pd.DataFrame(rows, columns=names)


def _with_care(economy: TwoCities, recovery: float) -> TwoCities:
    return replace(economy, recovery=np.array([economy.recovery[MARSH], recovery]))


def _m_star(economy: TwoCities) -> float:
    return float(economy.threshold(economy.sorted_state(MARSH), MARSH))


def _care_findings(example: Example, table: pd.DataFrame) -> list[Finding]:
    ill = table[["hill_stationary", "hill_foresight"]] > _CLEAR
    undone, best, usual = table[ill.all(axis=1)], table.iloc[-1], table.iloc[0]
    worst = undone.head(1).to_dict("records")
    outcome = "".join(f"at π₂ = {row['hill_recovery']:g} it settles at {row['hill_stationary']:.1%}" for row in worst)
    return [
        Finding(
            "Section 6",
            "better recovery in the healthy city can undo sorting",
            "it would act against segregation",
            f"at a cost of {example.costs.under_m_star:g} an outbreak on the hill settles at "
            f"{usual.hill_stationary:.1%} with equal recovery, and {outcome or 'at no more with better recovery'}",
            bool(worst) and not ill.iloc[0].any(),
        ),
        Finding(
            "Section 6",
            "with recovery good enough, the sick outbid the healthy for the healthy city",
            "they could",
            f"at a cost of {example.costs.low:g}, {usual.sick_enter_hill:,.0f} sick people enter the hill with equal "
            f"recovery, and {best.sick_enter_hill:,.0f} at π₂ = {best.hill_recovery:g}",
            bool(usual.sick_enter_hill < 1 < best.sick_enter_hill - best.sick_leave_hill),
        ),
    ]


def follow_hidden(economy: TwoCities, hidden: Floats, start: Floats, ticks: int) -> Floats:
    """Give prevalence by [tick, value of h, city]. At the start, hidden cases have their lasting share."""
    h, stays_ill = hidden[:, None], 1.0 - economy.recovery
    unseen = _hidden_share(economy, h) * start
    seen, path = start - unseen, []
    for _ in range(ticks + 1):
        path.append(prevalence := seen + unseen)
        pairs = np.minimum(1.0 - seen, seen[:, ::-1])
        wanted = np.stack([economy.threshold(prevalence, sink) > economy.cost.mean() for sink in range(2)], axis=1)
        seeming_well = pairs * wanted  # by the city that they leave
        carriers = seeming_well * unseen / (1.0 - seen)
        seen = seen + seeming_well - seeming_well[:, ::-1]
        unseen = unseen - carriers + carriers[:, ::-1]
        silent = stays_ill * unseen + economy.transmission * prevalence * (1.0 - seen - unseen)
        seen, unseen = stays_ill * seen + (1.0 - h) * silent, h * silent
    return np.array(path)


def _hidden_share(economy: TwoCities, hidden: Floats) -> Floats:
    """Of the cases in a city at rest, by [value of h, city]."""
    return np.asarray(hidden * economy.recovery / (1.0 - hidden * (1.0 - economy.recovery)))


def _carriers(economy: TwoCities, hidden: float) -> float:
    sick = economy.endemic[MARSH]
    unseen = sick * _hidden_share(economy, np.array(hidden))[MARSH]
    return float(unseen / (1.0 - sick + unseen))


def outbreak_growth(economy: TwoCities, hidden: float) -> float:
    left_ill = hidden + (1.0 - hidden) * _carriers(economy, hidden)
    return float(economy.transmission[HILL] + (1.0 - economy.recovery[HILL]) * left_ill)


def hidden_table(economy: TwoCities) -> pd.DataFrame:
    """Start with both cities endemic."""
    hill = follow_hidden(economy, np.array(HIDDEN), economy.endemic, _TICKS)[:, :, HILL]
    return pd.DataFrame(
        {
            "hidden": HIDDEN,
            "movers_infected": [_carriers(economy, each) for each in HIDDEN],
            "outbreak_growth": [outbreak_growth(economy, each) for each in HIDDEN],
            "ticks_to_clear": np.where(hill[-1] < _CLEAR, (hill >= _CLEAR).sum(axis=0), np.nan),
            "hill_prevalence": hill[-1],
        }
    )


def _hidden_findings(economy: TwoCities, table: pd.DataFrame) -> list[Finding]:
    ticks = table.set_index("hidden")["ticks_to_clear"].dropna()
    slower = ", ".join(f"{count:.0f} at h = {hidden:g}" for hidden, count in ticks.iloc[::3].items())
    lasting = table[table["hill_prevalence"] >= _CLEAR]
    ours = f"the hill keeps the disease at {len(lasting)} of {len(table)} values of h"
    if outbreak_growth(economy, 0.0) < 1.0 < outbreak_growth(economy, 1.0):
        critical = brentq(lambda hidden: outbreak_growth(economy, hidden) - 1.0, 0.0, 1.0)
        ours += f"; outbreaks grow from h = {critical:.3f}, when {_carriers(economy, critical):.0%} of movers carry it"
    return [
        Finding(
            "Section 6",
            "movers without symptoms slow the sorting",
            "they mitigate it in the short run",
            f"ticks until the hill is clear: {slower or 'it never is'}",
            len(ticks) > 1 and bool((ticks.diff().dropna() > 0).all()),
        ),
        Finding(
            "Section 6",
            "if symptoms come late enough, they undo it",
            "they need not wholly offset it",
            ours,
            0 < len(lasting) < len(table) and lasting.index.equals(table.index[table["outbreak_growth"] > 1]),
        ),
    ]


def _draw(care: pd.DataFrame, hidden: pd.DataFrame) -> Figure:
    figure, (left, right) = new_figure("Two ways to undo sorting: the hill's prevalence in the long run", 1, 2)
    left.plot(care["hill_recovery"], care["hill_stationary"], "o-", color=COLOURS[0], markersize=4)
    left.set(title="Better care on the hill", xlabel="its chance of recovery, π₂", ylabel="prevalence")
    right.plot(hidden["hidden"], hidden["hill_prevalence"], "o-", color=COLOURS[1], markersize=4)
    right.set(title="Cases without symptoms", xlabel="chance of showing none for another tick, h")
    return figure
