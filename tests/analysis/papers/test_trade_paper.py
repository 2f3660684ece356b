"""The trade paper's three-region economy."""

import pytest
from perturbing import faulty, manual_rows, never_failing, other_parameters, under, written_rows

import epimigrate as em
from epimigrate.analysis.papers.trade import (
    region_dynamics,
    region_equations,
    region_extensions,
    region_games,
    region_statics,
)


@pytest.fixture(scope="module")
def paper():
    """The reproduction without data, on coarser grids."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(region_games, "LEVELS", (0.0, 1.0))
        patch.setattr(region_statics, "LEVELS", 2)
        patch.setattr(region_extensions, "TESTING", (0.3, 1.0))
        patch.setattr(region_extensions, "SELF_HEALING", (0.1,))
        yield em.reproduce("trade")


def test_only_the_growth_claim_of_the_three_region_economy_fails(paper):
    assert [finding.claim for finding in paper.findings if not finding.holds] == ["The pandemic then grows globally"]


def test_the_manual_has_the_table_that_is_written(paper):
    """The rows that need data are compared in test_united_states.py."""
    written, manual = written_rows(paper), manual_rows(paper.title)
    needs_data = {name: row for name, row in written.items() if "| not computable |" in row and "--data" in row}
    assert len(needs_data) == 14
    assert written == manual | needs_data


def test_every_check_can_fail(paper):
    def mirrored(scenario):
        """Each parameter of Figure 6 acts in reverse, and those of the ill reach the well."""
        written = scenario.to_dict()
        disease, given = written["disease"], [each["set"]["cost"] for each in written.get("interventions", [])]
        cost = 9 / (given or [3])[0] + disease["contact"] + disease["recovery"] + disease["death"]
        return {"trade.cost": 9 / written["trade"]["cost"], "migration.cost": cost, "interventions": []}

    def half_the_tests(scenario):
        tested = scenario.spec.disease.testing
        return {"disease.vaccination": 0, "disease.testing": tested and tested / 2}

    harmless = {"disease.death": 0, "disease.contact": 1}
    everywhere = {"cities.infected": 50, "disease.transmission": 0.9, "disease.contact": 0.5, "interventions": []}
    perturbed = [
        under(faulty({"disease.transmission": 0.2}), region_equations.equations),
        under(faulty(half_the_tests), region_extensions.extensions),
        under(faulty({"trade.cost": 2}, "steady_state"), region_equations.equations),
        under(
            other_parameters({"disease.death": 0, "disease.recovery": 0.3}),
            region_equations.equations,
            region_extensions.extensions,
        ),
        under(faulty(mirrored, "steady_state"), region_statics.comparative_statics),
        under(other_parameters(harmless), region_statics.comparative_statics),
        under(
            faulty({"migration.cost": 1000, "disease.recovery": 0.3}, "reproduction_numbers"),
            region_statics.proposition_4,
        ),
        under(other_parameters(everywhere), region_dynamics.containment, region_dynamics.border_cost),
        under(
            other_parameters({"disease.transmission": 0, "migration.dispersion": 0.3}),
            region_dynamics.containment,
            region_games.games,
        ),
        under(other_parameters({"disease.death": 0.3, "disease.transmission": 0.45}), region_games.games),
    ]
    assert never_failing(paper.findings, *perturbed) == []


def test_self_healing_gives_the_figures_of_a_separate_solver(paper):
    """They are from plain iteration over the six states, written apart from the rule."""
    row = paper.tables["self_healing"].query("self_healing == 0.1 and testing == 0.3").iloc[0]
    assert row[["cases", "deaths", "welfare"]].tolist() == pytest.approx([356.554003, 67.633009, 1697690.1275], 1e-7)
