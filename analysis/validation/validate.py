"""Run a scenario, and test it against the aggregate equations."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from numbers import Real

import numpy as np
import pandas as pd

from epimigrate.analysis.validation.audit import Audit
from epimigrate.analysis.validation.binning import binning_error
from epimigrate.analysis.validation.equations.system import System
from epimigrate.analysis.validation.exact import ExactGaps
from epimigrate.analysis.validation.outcome import Validation
from epimigrate.analysis.validation.pairing import Pairing, align
from epimigrate.analysis.validation.paths import Paths, choose_factors, mean_field, simulations, study
from epimigrate.analysis.validation.residuals import ResidualSums
from epimigrate.analysis.validation.verdict import TEST_COLUMNS, Verdict, judge
from epimigrate.diseases.base import Disease
from epimigrate.errors import InputError
from epimigrate.execution.dispatch import progress_bar
from epimigrate.rules.base import Rule
from epimigrate.scenarios.array_types import Floats
from epimigrate.scenarios.limits import MOST_REPLICATIONS
from epimigrate.scenarios.loading import Source, load
from epimigrate.tick.job import Job, new_job, whole_option


def validate(
    scenario: Source,
    *,
    against: Source | None = None,
    engine: str | None = None,
    replications: int = 30,
    seed: int | None = None,
    level: float = 0.001,
    convergence: bool | Sequence[float] = False,
    rule: type[Rule] | None = None,
    disease: type[Disease] | None = None,
    progress: bool = True,
) -> Validation:
    """Test a scenario's simulation against the aggregate equations, which are written apart from the engines.

    against: use this scenario's equations. It must have the same cities and states.
    engine: as in `run`. "meanfield" has no randomness, and is compared exactly.
    seed: drawn and recorded if not given. The replications are those that `run` gives for it.
    level: a correct model fails with at most this probability, at any population size.
    convergence: also measure the distance from the mean-field path at 1, 10, 100 and 1,000 times the
        scenario's size, or at these multiples. It uses engine "counts" unless one is named or agents have traits.
    rule, disease: your own classes, to be tested against the equations that the scenario names.
    progress: show a bar, on a terminal only.

    Returns a verdict that is true if the simulation passed, with its grounds. Raises InputError for bad input.

    >>> bool(em.validate("three-cities", engine="counts", seed=1))
    True
    """
    job = new_job(load(scenario), engine, seed, rule=rule, disease=disease)
    replications = whole_option("replications", replications, 1, MOST_REPLICATIONS)
    replications = 1 if job.engine == "meanfield" else replications
    if not (isinstance(level, Real) and 0.0 < level < 1.0):
        raise InputError(f"level: must be a probability above 0 and below 1, such as 0.001, not {level!r:.40}.")
    other = None if against is None else align(job.scenario, load(against))
    factors = choose_factors(job, convergence)
    trial = _Trial(job, Pairing(job.scenario, other or job.scenario))
    with progress_bar(
        job.scenario.name, replications * job.scenario.ticks * (1 + len(factors)), wanted=progress
    ) as bar:
        verdict, path = trial.run(replications, bar)
        quick = job if engine or job.scenario.spec.traits.names else replace(job, engine="counts")
        converging = study(quick, other or job.scenario, factors, replications, bar) if factors else None
    p_value = 0.0 if trial.fault else verdict.p_value
    return Validation(
        passed=bool(p_value > level),
        p_value=p_value,
        level=float(level),
        fault=trial.fault,
        tests=verdict.tests,
        residuals=verdict.residuals,
        early_extinctions=0 if job.engine == "meanfield" else trial.paths.early_extinctions(path),
        convergence=converging,
        scenario=job.scenario,
        against=other,
        engine=job.engine,
        replications=replications,
        seed=job.seed,
        _test_count=verdict.test_count,
        _paths=trial.paths.kept(),
        _mean_field=path,
        _binning=binning_error(other or job.scenario),
        _start=trial.start,
    )


class _Trial:
    def __init__(self, job: Job, pairing: Pairing) -> None:
        self._job, self._pairing, self._system = job, pairing, System(pairing.reference, job.scenario)
        self.paths = Paths(pairing.reference)
        self.start = np.zeros(pairing.reference.shape)  # the replications' mean
        self.fault: str | None = None

    def run(self, replications: int, on_tick: Callable[[int], None]) -> tuple[Verdict, Floats]:
        """Give the verdict, and the mean-field path from where the replications began."""
        system, pairing, tally = self._system, self._pairing, ResidualSums(self._pairing.reference)
        for simulation in simulations(self._job, range(replications)):
            exactly = self._job.engine == "meanfield"
            check = ExactGaps(system, pairing, simulation) if exactly else Audit(system, pairing, tally, simulation)
            counts = pairing.counts(simulation.engine.counts)
            self.start += counts.sum(axis=0) / replications
            by_tick = [pairing.by_city(simulation.engine.counts)]
            for _ in range(self._job.scenario.ticks):
                check.step()
                by_tick.append(pairing.by_city(simulation.engine.counts))
                on_tick(len(counts))
            self.paths.add(np.stack(by_tick, axis=1))
            self.fault = self.fault or check.fault
        path = mean_field(system, self.start)
        if isinstance(check, Audit):
            return judge(tally, system.tolerance), path
        residuals = check.residuals()
        return Verdict(
            float((residuals.gap <= system.tolerance).all()), pd.DataFrame(columns=TEST_COLUMNS), residuals, 0
        ), path
