"""The paper's conclusions, and the other commands on its scenario."""

import numpy as np
import pandas as pd
import pytest
from perturbing import faulty, manual_rows, never_failing, other_parameters, under, written_rows
from scipy.stats import binomtest

import epimigrate as em
from epimigrate.analysis.papers import two_patch
from epimigrate.analysis.papers.two_patch import cases, claims, frontier
from epimigrate.diseases.declared import DeclaredContinuous

SHORT = {"ticks": 16}


@pytest.fixture(scope="module")
def paper():
    """The whole reproduction, on coarser grids."""
    few = two_patch.never_reached(25)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(two_patch, "never_reached", lambda: few)
        patch.setattr(cases, "DAYS", 40)
        patch.setattr(cases, "TRAVEL_RATES", (0.0, *cases.LOW_RATES, 0.03, 0.1, 1.0))
        patch.setattr(cases, "SHARES", (0.0, 0.1, 1.0))
        patch.setattr(frontier, "SHARES", (0.0, 0.25))
        patch.setattr(frontier, "TRAVEL_KEPT", (1.0, 1e-4))
        patch.setattr(frontier, "STUDIED", frontier.STUDIED[:4])  # the stiff case takes longest
        yield em.reproduce("two-patch")


def test_reproduction(paper, tmp_path):
    verdicts = {finding.claim: finding.holds for finding in paper.findings}
    assert verdicts["giving every dose to France lowers the joint peak"]
    assert verdicts["the level of country 2's peak"] is False
    assert verdicts["closed borders are best for the two together"]
    assert [holds for claim, holds in verdicts.items() if claim.startswith("sharing raises")] == [True, True, False]
    assert paper.tables["vaccine_sharing"].lowest_count.min() == 0
    # Eight tests, which a correct model fails at under 0.1% of seeds.
    few = paper.tables["never_reached"]
    assert all(binomtest(round(25 * row.never_reached), 25, row.theory).pvalue > 1e-4 for row in few.itertuples())
    paper.save(tmp_path)
    assert len(list(tmp_path.glob("*.png"))) == 5
    assert "| Figure 7 | " in (tmp_path / "numbered_results.md").read_text(encoding="utf-8")


def test_the_manual_has_the_table_that_is_written(paper):
    assert written_rows(paper) == manual_rows(paper.title)


def test_every_check_can_fail(paper):
    def judged():
        return claims.findings(cases.travel_table(), cases.sharing_table(), paper.tables["never_reached"])

    def one_way(scenario):
        """People only leave France, which has cases of its own, and doses do nothing."""
        rate = scenario.parameters["natural_rate"].max(initial=0).item()
        changes = {"cities.France.exposed": 1000, "cities.Germany.transmission": 1e-10, "disease.vaccine_efficacy": 0}
        return changes | {"migration.natural_rate": [[0, 0], [rate, 0]]}

    other = {"disease.recovery": 0.2, "cities.Germany.doses": 5e6, "migration.natural_rate": 1e-7}
    perturbed = [under(faulty(one_way), judged), under(other_parameters(other), judged)]
    assert never_failing(paper.findings, *perturbed) == []


def test_both_peaks_can_fall_only_with_unequal_rates_or_extreme_ones(paper):
    answers = [finding.ours.count("yes") > 0 for finding in paper.findings if finding.source == "Section 4.3"]
    assert answers == [False, True, False, True]
    for _, rows in paper.tables["frontier"].groupby(["case", "model"]):
        edge = rows[rows.on_frontier].sort_values("peak_1")
        assert edge.peak_2.is_monotonic_decreasing
        assert (edge.peak_1.min(), edge.peak_2.min()) == (rows.peak_1.min(), rows.peak_2.min())
    # With unequal rates, the splits that beat doing nothing leave it off the frontier.
    assert paper.tables["frontier"].query("share_to_2 == 0 and travel_kept == 1").on_frontier.tolist() == [
        True,
        False,
        True,
        False,
    ]


def test_no_claim_of_an_effect_holds_when_nothing_has_any():
    level = pd.DataFrame(1e6, index=[0, 0.5, 1], columns=["peak_1", "peak_2", "peak_joint", "cases"])
    findings = [*claims._extremes(level), *claims._sharing(level), *claims._extreme_sharing(level)]
    assert [finding.claim for finding in findings if finding.holds] == [
        "travel brings country 2 no relief",
        "country 2 does only slightly worse",
        "doses do not lower the peak of country 2",
    ]


def test_peaks_between_days():
    """With everyone exposed at once, the infected peak at ln(α/θ) / (α − θ)."""
    onset, recovery, outcome = 1 / 5.2, 1 / 2.3, cases.outcomes(cases.case(3, travel=0.0))
    assert outcome["peak_day_2"] == pytest.approx(np.log(recovery / onset) / (recovery - onset), abs=0.02)
    assert outcome["peak_2"] == pytest.approx(65_228_495 * (onset / recovery) ** (recovery / (recovery - onset)), 1e-4)


@pytest.mark.parametrize("engine", ["meanfield", "counts"])
def test_validate_passes_and_can_fail(engine):
    scenario = em.load("two-patch", SHORT | {"disease.substeps": 12})
    assert em.validate(scenario, engine=engine, replications=5, seed=1)
    for change in ({"disease.onset": 0.193}, {"migration.natural_rate": 0.0044}, {"cities.Germany.doses": 1.001e6}):
        assert not em.validate(scenario, against=em.load(scenario, change), engine=engine, replications=5, seed=1)


def test_validate_agents_with_traits(towns):
    spread = {"distribution": "gamma", "cv": 1.0}
    varied = towns({"traits": {"susceptibility": spread, "infectiousness": spread}, "disease.doses": 20})
    assert em.validate(varied, replications=10, seed=1)
    assert not em.validate(varied, against=towns({"disease.doses": 20}), replications=10, seed=1)


def test_validate_catches_a_faulty_disease(towns):
    class Hasty(DeclaredContinuous):
        def rates(self, now):
            return 1.1 * super().rates(now)

    assert not em.validate(towns(), disease=Hasty, replications=10, seed=1)


def test_allocate_for_the_joint_peak_or_one_country():
    scenario = em.load("two-patch", SHORT)
    assert em.allocate(scenario, resource="doses", objective="peak").table.best.tolist() == [0, 1e6]
    assert em.allocate(scenario, resource="doses", objective="peak", benefit="Germany").table.best.tolist() == [1e6, 0]


def test_compare_and_sweep():
    scenario = em.load("two-patch", SHORT)
    closed = em.compare(scenario, change={"migration.natural_rate": 0}, engine="counts", replications=4, seed=1)
    assert closed.table.set_index("outcome").difference["cases"] < -6e7
    table = em.sweep(scenario, {"migration.natural_rate": [0, 1e-5, 0.1]}, engine="meanfield").table
    assert (np.diff(table[table.outcome == "peak_infected"]["mean"]) > 0).all()
