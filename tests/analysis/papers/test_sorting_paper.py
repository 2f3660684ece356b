"""`reproduce sorting`, and experiments on the bundled scenario."""

import numpy as np
import pytest
from helpers import paths

import epimigrate as em
from epimigrate.analysis.papers.sorting.figures import OUTCOMES


@pytest.fixture(scope="module")
def paper():
    return em.reproduce("sorting")


def test_which_claims_hold(paper):
    sources = {finding.source for finding in paper.findings}
    assert {source[12] for source in sources if source.startswith("Proposition")} == set("12345678")
    failing = [finding.source for finding in paper.findings if not finding.holds]
    assert failing == ["Proposition 6(2)", "Section 5.3", "Section 5.2", "Section 5.2", "Appendix B"]
    thresholds = paper.tables["thresholds"]
    np.testing.assert_allclose(thresholds.bellman, thresholds.closed_form, rtol=1e-10)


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
