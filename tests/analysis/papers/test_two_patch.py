"""The paper's conclusions, and the other commands on its scenario."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binomtest

import epimigrate as em
from epimigrate.analysis.papers import two_patch
from epimigrate.analysis.papers.two_patch import cases, claims
from epimigrate.diseases.declared import DeclaredContinuous

SHORT = {"ticks": 16}


def test_reproduction(monkeypatch, tmp_path):
    few = two_patch.never_reached(25)
    monkeypatch.setattr(two_patch, "never_reached", lambda: few)
    monkeypatch.setattr(cases, "DAYS", 40)
    monkeypatch.setattr(cases, "TRAVEL_RATES", (0.0, *cases.LOW_RATES, 0.03, 0.1, 1.0))
    result = em.reproduce("two-patch")
    verdicts = {finding.claim: finding.holds for finding in result.findings}
    assert verdicts["between identical countries, travel does not change either peak"]
    assert verdicts["giving every dose to France lowers the joint peak"]
    assert verdicts["the level of country 2's peak"] is False
    assert verdicts["closed borders are best for the two together"]
    assert [holds for claim, holds in verdicts.items() if claim.startswith("sharing raises")] == [True, True, False]
    assert result.tables["vaccine_sharing"].lowest_count.min() == 0
    # Eight tests, which a correct model fails at under 0.1% of seeds.
    assert all(binomtest(round(25 * row.never_reached), 25, row.theory).pvalue > 1e-4 for row in few.itertuples())
    result.save(tmp_path)
    assert len(list(tmp_path.glob("*.png"))) == 4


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
