"""Appendix A.2, in the three-region economy: vaccination, and testing with self-healing."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import epimigrate as em
from epimigrate.analysis.papers.findings import Finding, Reproduction
from epimigrate.analysis.papers.trade.region_statics import three_regions
from epimigrate.results.figure import COLOURS, new_figure

# The paper gives no values. The second self-healing rate is Table 4's recovery.
TESTING, SELF_HEALING, VACCINATION = (0.1, 0.3, 0.6, 1.0), (0.1, 0.2, 0.4), 0.05


def extensions() -> Reproduction:
    table = pd.DataFrame(_outcomes(tested, healing) for healing in SELF_HEALING for tested in TESTING)
    usual, vaccinated = (_cases(three_regions({"disease.vaccination": share})) for share in (0.0, VACCINATION))
    full = table[table["testing"] == 1]
    loss = (full["welfare"].iloc[0] - table.set_index(["self_healing", "testing"])["welfare"]).unstack().iloc[:, :-1]
    findings = [
        Finding(
            "Appendix A.2.1",
            "vaccination slows the pandemic",
            "it does",
            f"cases fall from {usual:,.1f} to {vaccinated:,.1f} if {VACCINATION:.0%} are vaccinated in each tick",
            vaccinated < 0.99 * usual,
        ),
        Finding(
            "Appendix A.2.2",
            "full testing gives the benchmark, whatever the self-healing rate",
            "it does",
            f"cases are within {(full['cases'] - usual).abs().max():.0e} of the benchmark's {usual:,.1f}",
            bool(np.allclose(full["cases"], usual, rtol=1e-6)),
        ),
        *(
            Finding(
                "Appendix A.2.2",
                f"incomplete testing loses welfare, with self-healing at {healing:g}",
                "it does",
                ", ".join(
                    f"{-lost:+,.0f} at {tested:.0%} tested" for tested, lost in zip(TESTING, losses, strict=False)
                ),
                bool((losses > 0).all()),
            )
            for healing, losses in zip(SELF_HEALING, loss.to_numpy(), strict=True)
        ),
    ]
    note = "Appendix A.2.2: untested cases work in full. That can outweigh the infections that they cause."
    return Reproduction("", findings, {"self_healing": table}, {"self_healing": _draw(table)}, [note])


def _cases(scenario: em.Scenario) -> float:
    return float(em.run(scenario, engine="meanfield", progress=False).counts["new_infections"].sum())


def _outcomes(tested: float, healing: float) -> dict[str, float]:
    """Welfare is the paper's definition 2: everyone's lifetime utility at the start."""
    scenario = three_regions({"disease.testing": tested, "disease.self_healing": healing})
    ours = em.run(scenario, engine="meanfield", progress=False).outcomes.iloc[0]
    found = {"cases": ours["cases"], "deaths": ours["deaths"], "welfare": ours["welfare_initial"]}
    return {"self_healing": healing, "testing": tested, **found}


def _draw(table: pd.DataFrame) -> Figure:
    figure, panels = new_figure("Appendix A.2.2: testing, when untested cases heal at their own rate", 1, 3)
    for panel, outcome in zip(panels, ("cases", "deaths", "welfare"), strict=True):
        for (healing, rows), colour in zip(table.groupby("self_healing"), COLOURS, strict=False):
            panel.plot(rows["testing"], rows[outcome], "o-", color=colour, markersize=4, label=f"γˢ = {healing}")
        panel.set(title=outcome, xlabel="share tested in each tick")
    panels[0].legend(frameon=False)
    return figure
