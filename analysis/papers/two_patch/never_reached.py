"""The chance that the disease never reaches the second country, which in the ODE it always does.

Exposed people cross at the rate λ · E, so nobody crosses with a chance close to exp(−λ ∫E dt).
"""

import math

import pandas as pd
from scipy.stats import binomtest

import epimigrate as em
from epimigrate.analysis.papers.two_patch.cases import LOW_RATES, case, solve

RATES = (4.3e-10, 1.5e-9, LOW_RATES[0], 1e-8)
_DAYS = 40  # the first country's epidemic is over by then
_SMALL = 1e-5  # agents run at this scale, with travel raised to keep the expected number of crossings
_SEED = 2023


def never_reached(replications: int = 400) -> pd.DataFrame:
    """Run case 2 at full size with counts, and in miniature with agents. Intervals are exact, at 95%."""
    rows = []
    for engine in ("counts", "agents"):
        exposed_days = _exposed_days(_scenario(engine, 0.0))
        for number, rate in enumerate(RATES):
            scenario = _scenario(engine, rate)
            counts = em.run(
                scenario, engine=engine, replications=replications, seed=_SEED + number, progress=False
            ).counts
            end = counts[(counts.tick == _DAYS) & (counts.city == "France")]
            spared = int((end.exposed + end.infected + end.recovered == 0).sum())
            low, high = binomtest(spared, replications).proportion_ci()
            rows.append(
                {
                    "engine": engine,
                    "population": scenario.population,
                    "travel_rate": rate / scenario.spec.scale,
                    "full_size_rate": rate,
                    "replications": replications,
                    "never_reached": spared / replications,
                    "low": low,
                    "high": high,
                    "theory": math.exp(-rate / scenario.spec.scale * exposed_days),
                    "ode_peak_2": solve(scenario)["infected"][:, 1].max(),
                }
            )
    return pd.DataFrame(rows)


def _scenario(engine: str, rate: float) -> em.Scenario:
    if engine == "counts":
        return em.load(case(2, travel=rate), {"ticks": _DAYS})
    return em.load(
        case(2, travel=rate / _SMALL), {"ticks": _DAYS, "scale": _SMALL, "cities.Germany.exposed": 1_000_000}
    )


def _exposed_days(closed: em.Scenario) -> float:
    """Give ∫E dt, which is everyone who has left the exposed state, over the rate of leaving it."""
    path = solve(closed)
    return float((path["infected"][-1, 0] + path["recovered"][-1, 0]) / closed.parameters["onset"][0, 0, 0])
