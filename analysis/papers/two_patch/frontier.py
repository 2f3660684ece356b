"""The question that the paper ends on: can a split of doses, or a limit on travel, lower both countries' peaks?

Every policy is set against cases 4 and 5 as they start, with the usual travel and every dose kept in country 1.
The paper's section 4.3 suggests unequal rates and an imperfect vaccine. It gives no values, so these are ours.
"""

import functools
import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import epimigrate as em
from epimigrate.analysis.papers.findings import Finding, Reproduction
from epimigrate.analysis.papers.two_patch import cases
from epimigrate.results.figure import COLOURS, new_figure

SHARES = (0.0, 0.05, 0.1, 0.25, 0.5, 1.0)  # of the doses, given to country 2
TRAVEL_KEPT = (1.0, 0.1, 1e-2, 1e-4)  # the paper sets a closed border aside as unrealistic
MODELS = ("the paper's model", "unequal rates", "an imperfect vaccine")
STUDIED = tuple(itertools.product(cases.SUPPLY, MODELS))

_FALL = 1e-4  # a smaller one is within the error of reading a peak between days
_NOTE = (
    "With unequal rates, country 2's cases take 4 days to fall ill and 3 to recover, travel into country 1 is twice "
    "that out of it, and the exposed travel half as much as the susceptible. The imperfect vaccine protects 70% of "
    "those who get it, and all immunity lasts 180 days on average."
)


def policy(number: int, model: str, shared: float, kept: float) -> em.Scenario:
    rate, changes = kept * cases.USUAL_RATE, dict[str, Any]()
    if model == MODELS[1]:
        by_direction = rate * np.array([[0, 2 / 3], [4 / 3, 0]])
        changes = {
            "cities.France.onset": 1 / 4,
            "cities.France.recovery": 1 / 3,
            "migration.natural_rate": by_direction.tolist(),
            "migration.state_rates": {"exposed": (by_direction / 2).tolist()},
        }
    elif model == MODELS[2]:
        changes = {"disease.vaccine_efficacy": 0.7, "disease.waning": 1 / 180}
    return em.load(cases.case(number, travel=rate, shared=shared), changes)


def reproduce() -> Reproduction:
    table = pd.concat([_policies(number, model) for number, model in STUDIED], ignore_index=True)
    return Reproduction("", list(answers(table)), {"frontier": table}, {"frontier": _draw(table)}, [_NOTE])


def _policies(number: int, model: str) -> pd.DataFrame:
    """At each limit on travel, also run the split that interpolation says is best for whoever gains less.

    A policy is on the frontier unless another beats it for both, counting the splits between those that were run.
    """

    @functools.cache
    def peaks_under(shared: float, kept: float) -> tuple[float, float]:
        outcome = cases.outcomes(policy(number, model, shared, kept))
        return outcome["peak_1"], outcome["peak_2"]

    usual, fine, rows, between = np.array(peaks_under(0.0, 1.0)), np.arange(1, 1001) / 1000, [], []
    for kept in TRAVEL_KEPT:
        ratios = np.array([peaks_under(shared, kept) for shared in SHARES]) / usual
        fairest = float(fine[np.max([np.interp(fine, SHARES, each) for each in ratios.T], axis=0).argmin()])
        line = {shared: peaks_under(shared, kept) for shared in sorted({*SHARES, fairest})}
        rows += [(number, model, shared, kept, *peaks) for shared, peaks in line.items()]
        between.append(np.transpose([np.interp(fine, list(line), each) for each in np.transpose(list(line.values()))]))
    table = pd.DataFrame(rows, columns=["case", "model", "share_to_2", "travel_kept", "peak_1", "peak_2"])
    peaks = table[["peak_1", "peak_2"]].to_numpy()
    table[["change_1", "change_2"]] = peaks / usual - 1.0
    rivals = np.concatenate([peaks, *between])
    beaten = [((rivals <= each).all(axis=1) & (rivals < each).any(axis=1)).any() for each in peaks]
    return table.assign(on_frontier=~np.array(beaten))


def answers(table: pd.DataFrame) -> Iterator[Finding]:
    """The paper gives no answer, so there is nothing to mark."""
    for (number, model), rows in table.groupby(["case", "model"], sort=False):
        split, limit = rows["share_to_2"] > 0, rows["travel_kept"] < 1
        levers = {"a split alone": split & ~limit, "a limit alone": limit & ~split, "both together": split & limit}
        ours = "; ".join(f"{name}: {_best(rows[chosen])}" for name, chosen in levers.items())
        claim = f"can both peaks fall in case {number}, with {model}?"
        yield Finding("Section 4.3", claim, "asked, and not answered", ours, None)


def _best(rows: pd.DataFrame) -> str:
    """Describe the policy whose smaller fall is the largest."""
    best = rows.iloc[int(rows[["change_1", "change_2"]].max(axis=1).argmin())]
    verdict = "yes" if max(best["change_1"], best["change_2"]) < -_FALL else "no, at best"
    return (
        f"{verdict} {best['change_1']:+.2%} and {best['change_2']:+.2%} "
        f"({best['share_to_2']:.1%} of doses shared, {100 * best['travel_kept']:g}% of travel)"
    )


def _draw(table: pd.DataFrame) -> Figure:
    title = (
        "Both peaks under each policy. Along a line, country 2 gets more doses; the shaded corner is better for both"
    )
    figure, panels = new_figure(title, len(cases.SUPPLY), len(MODELS))
    for panel, ((number, model), rows) in zip(panels, table.groupby(["case", "model"], sort=False), strict=False):
        rows = rows.assign(first=rows["peak_1"] / 1e6, second=rows["peak_2"] / 1e6)
        for (_, line), colour in zip(rows.groupby("travel_kept", sort=False), COLOURS, strict=False):
            panel.plot(
                line["first"],
                line["second"],
                ".-",
                color=colour,
                label=f"{100 * line['travel_kept'].iloc[0]:g}% of travel",
            )
        edge, start = rows[rows["on_frontier"]], rows.iloc[0]
        panel.plot(edge["first"], edge["second"], "o", mfc="none", mec="#000000", ms=8, label="the frontier")
        panel.plot(start["first"], start["second"], "*", color="#000000", ms=10, label="no policy")
        (left, _), (bottom, _) = across, up = panel.get_xlim(), panel.get_ylim()
        panel.fill_between([left, start["first"]], bottom, start["second"], color="#EEEEEE", zorder=0)
        panel.set(title=f"Case {number}, with {model}", xlim=across, ylim=up)
        panel.set(xlabel="country 1's peak, millions", ylabel="country 2's peak, millions")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=6, frameon=False)
    return figure
