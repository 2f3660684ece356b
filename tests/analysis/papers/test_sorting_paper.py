"""`reproduce sorting`, and experiments on the bundled scenario."""

from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
from helpers import paths
from perturbing import faulty, manual_rows, never_failing, under, written_rows

import epimigrate as em
from epimigrate.analysis.equilibria import sorting_economy
from epimigrate.analysis.papers.sorting import example, extensions, pareto, propositions
from epimigrate.analysis.papers.sorting.figures import OUTCOMES
from epimigrate.analysis.papers.sorting.lemmas import lemmas


@pytest.fixture(scope="module")
def paper():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(example, "SAMPLES", 10)
        patch.setattr(extensions, "RECOVERIES", (0.3, 0.34, 0.8))
        yield em.reproduce("sorting")


def test_which_claims_hold(paper):
    failing = [finding.source for finding in paper.findings if not finding.holds]
    assert failing == ["Proposition 6(2)", "Section 5.3", "Section 5.2", "Section 5.2", "Appendix B"]
    thresholds = paper.tables["thresholds"]
    np.testing.assert_allclose(thresholds.bellman, thresholds.closed_form, rtol=1e-10)


def test_the_manual_has_the_table_that_is_written(paper):
    assert written_rows(paper) == manual_rows(paper.title)


def test_every_check_can_fail(paper):
    case = example.Example()
    usual, curves = case.economy, paper.tables["rents"]
    mirrored = replace(usual, transmission=usual.transmission[::-1])
    good_care = replace(usual, recovery=np.array([0.05, 0.39]), transmission=np.array([0.3, 0.4]))
    crowded = replace(usual, transmission=np.array([0.95, 0.9]), recovery=np.full(2, 0.1), cost=np.full(2, 1e-3))
    living_values = sorting_economy.living_values

    def sickness_pleases(economy, prevalence, burden):
        return living_values(replace(economy, sickness_cost=-economy.sickness_cost), prevalence, burden)

    def pleasant():
        return mock.patch.object(sorting_economy, "living_values", sickness_pleases)

    def rents_rise():
        return propositions._figures(case, case.rent_curves(), [])

    perturbed = [
        under(
            faulty({"migration.cost": 1e6, "disease.imported": 50}),
            lambda: propositions.findings(case, curves, [mirrored]),
        ),
        under(
            mock.patch.object(
                sorting_economy.TwoCities, "at_cost", lambda self, cost: replace(self, cost=np.full(2, 0.6 - cost))
            ),
            rents_rise,
            lambda: propositions._ranges(case),
        ),
        under(pleasant(), lambda: lemmas([usual.at_cost(0.3)]), lambda: pareto.welfare_findings(case, [])),
        [propositions._directions(case, [good_care])],
        list(lemmas([usual.at_cost(-0.01), crowded])),
        under(
            faulty({"cities.hill.recovery": 0.3, "ticks": 60}),
            lambda: extensions._care_findings(case, extensions.care_table(case)),
        ),
        extensions._hidden_findings(usual, extensions.hidden_table(usual.at_cost(9))),
    ]
    assert never_failing(paper.findings, *perturbed) == []


def test_with_no_hidden_cases_the_extension_is_the_rule():
    result, economy = em.run(em.load("sorting", {"ticks": 30}), engine="meanfield"), example.Example().economy
    ours = extensions.follow_hidden(economy, np.zeros(1), economy.endemic, 30)[:, 0]
    np.testing.assert_allclose(ours, paths(result, "infected")[0] / 1e5, atol=1e-12)


@pytest.mark.parametrize("hidden", [0.3, 0.9])
def test_an_outbreak_with_hidden_cases_grows_as_the_formula_says(hidden):
    economy = example.Example().economy
    hill = extensions.follow_hidden(economy, np.array([hidden]), np.array([0.4, 1e-9]), 4)[:, 0, 1]
    assert hill[-1] / hill[-2] == pytest.approx(extensions.outbreak_growth(economy, hidden), rel=1e-6)


def test_better_care_undoes_sorting_where_its_threshold_falls_below_the_cost(paper):
    care = paper.tables["better_care"].set_index("hill_recovery")
    assert care.m_star[0.34] < 0.35 < care.m_star[0.3]
    assert care.hill_stationary.tolist() == pytest.approx([0, 1 - 0.34 / 0.4, 0], abs=1e-5)


def test_the_map_agrees_with_the_engine(paper):
    ends = dict(zip(OUTCOMES, [(0.4, 0), (0, 0.25), (0.4, 0.25)], strict=True))
    for row in paper.tables["steady_state_reached"].groupby("reached").sample(3, random_state=1).itertuples():
        starts = {f"cities.{city}.infected": round(1e5 * getattr(row, f"start_{city}")) for city in ("marsh", "hill")}
        result = em.run(em.load("sorting", starts | {"migration.cost": row.cost}), engine="meanfield")
        np.testing.assert_allclose(paths(result, "infected")[0, -1] / 1e5, ends[row.reached], atol=1e-3)


def test_a_sweep_of_the_cost_crosses_the_threshold():
    swept = em.sweep("sorting", {"migration.cost": [0.177, 0.179]}, engine="meanfield")
    below, above = swept.outcomes.cases
    assert above == pytest.approx(200 * 0.3 * 65_000)
    assert below == pytest.approx(200 * 0.3 * 40_000, rel=0.02)


def test_a_comparison_shows_what_closing_the_border_costs():
    compared = em.compare("sorting", change={"migration.cost": 0.6}, engine="counts", replications=3, seed=1)
    cases = compared.outcomes.cases.to_numpy().reshape(2, 3)
    assert cases[1].min() > 1.5 * cases[0].max()
