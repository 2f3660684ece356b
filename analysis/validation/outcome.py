"""What `validate` gives back, and its verdict in words."""

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import pandas as pd

from epimigrate.analysis.validation.paths import Convergence
from epimigrate.results.text import as_html
from epimigrate.scenarios.array_types import Floats
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.scenarios.arrays.start import expected_start

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Validation:
    """A verdict and its grounds. It is true if the simulation passed."""

    passed: bool
    p_value: float  # of all the tests together; 0 for a certain fault
    level: float
    fault: str | None  # a departure that luck cannot explain
    tests: pd.DataFrame  # the strongest test of each family and transition, the strongest first
    residuals: pd.DataFrame  # by tick, city and transition, the furthest off first
    early_extinctions: int
    convergence: Convergence | None
    scenario: Scenario
    against: Scenario | None
    engine: str
    replications: int
    seed: int
    _test_count: int = field(kw_only=True)
    _paths: Floats = field(kw_only=True)  # [replication, tick, state, city]
    _mean_field: Floats = field(kw_only=True)  # [tick, state, city]
    _binning: str | None = field(kw_only=True, default=None)
    _start: Floats = field(kw_only=True)  # [state, group, place]

    def summary(self) -> str:
        return describe(self, self._test_count)

    def plot(self, path: str | os.PathLike[str] | None = None, *, overwrite: bool = False) -> "Figure":
        """Draw the runs, their residuals, and their band beside the predicted one. Save the figure if given a path."""
        from epimigrate.analysis.validation.figure import draw_validation
        from epimigrate.results.figure import save_figure

        scenario, start = self.against or self.scenario, None if self.engine == "meanfield" else self._start
        figure = draw_validation(
            headline(self), scenario, self._paths, self._mean_field, start, self.residuals, self.convergence
        )
        if path is not None:
            save_figure(figure, path, "validate", overwrite=overwrite)
        return figure

    def __bool__(self) -> bool:
        return self.passed

    def _repr_html_(self) -> str:
        title, _, grounds = self.summary().partition("\n")
        return as_html([title, *grounds.split("\n\n"), self.plot()])

    def __repr__(self) -> str:
        return self.summary()


_SHOWN_TESTS = 3


def headline(result: Validation) -> str:
    equations = f"the equations of '{result.against.name}'" if result.against else "its equations"
    verdict = "PASS: '{}' agrees with {}" if result.passed else "FAIL: '{}' departs from {}"
    return verdict.format(result.scenario.name, equations)


def describe(result: Validation, test_count: int) -> str:
    scenario = result.scenario
    run = f"Engine {result.engine}, {scenario.population:,} people, {_some(scenario.ticks, 'tick')}"
    if result.engine == "meanfield":
        lines = [f"{run}. Every tick is compared exactly.", *_exact_lines(result)]
    else:
        run += f", {_some(result.replications, 'replication')}, seed {result.seed}."
        lines = [run, *_test_lines(result, test_count)]
    blocks = [[f"{headline(result)}.", *lines], list(_notes(result))]
    if result.convergence:
        blocks.append(list(_convergence_lines(result.convergence)))
    return "\n\n".join("\n".join(block) for block in blocks if block)


def _exact_lines(result: Validation) -> Iterator[str]:
    if result.fault:
        yield result.fault
    for worst in result.residuals.head(1).itertuples():
        if result.passed:
            yield f"The widest relative gap is {worst.gap:.1e}."
        else:
            yield (
                f"Furthest off: tick {worst.tick}, city '{worst.city}', {worst.transition}: "
                f"{worst.observed:,.9g} against {worst.expected:,.9g} (a relative gap of {worst.gap:.1e})."
            )


def _test_lines(result: Validation, test_count: int) -> Iterator[str]:
    if result.fault:
        yield f"{result.fault} Luck cannot explain this."
        return
    yield (
        f"{test_count:,} tests of one-step residuals give {_p(result.p_value)} together. "
        f"A correct model fails at most {100 * result.level:g}% of the time."
    )
    if not test_count:
        yield "Nothing was left to chance in these runs, so only their bookkeeping was checked."
    if result.passed:
        return
    for worst in result.residuals.head(1).itertuples():
        yield (
            f"Furthest off: tick {worst.tick}, city '{worst.city}', {worst.transition}: {worst.observed:,.0f} "
            f"over all replications, against {worst.expected:,.6g} expected (z = {worst.z:+.1f})."
        )
    yield "Strongest evidence:"
    for test in result.tests.head(_SHOWN_TESTS).to_dict("records"):
        subject = ", ".join(filter(None, [test["test"], test["where"]]))
        yield f"  by {test['family']}: {subject} (z = {test['z']:+.1f}, {_p(test['p_value'])})"


def _some(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _p(value: float) -> str:
    return "p < 1e-300" if value < 1e-300 else f"p = {value:.2g}"


def _notes(result: Validation) -> Iterator[str]:
    scenario, against = result.scenario, result.against or result.scenario
    yield from (f"Note: {note}" for note in scenario.notes)
    if result.early_extinctions:
        yield (
            f"Early extinction: the infection died out early in {result.early_extinctions:,} of "
            f"{result.replications:,} replications. That is no fault, but it takes their mean off the mean-field path."
        )
    if result._binning:
        own = "The tests use each agent's own traits. " * (result.engine == "agents")
        yield f"{own}{result._binning} To test whether the traits matter, validate against a scenario without them."
    if _starting_counts(against) != _starting_counts(scenario):
        yield f"'{against.name}' starts from other counts. Its equations were applied to those of the simulation."
    if len(against.strata) < len(scenario.strata):
        yield f"People whom '{against.name}' does not tell apart were counted together."
    if against.spec.migration.rule == "planner":
        yield "The planner's rates were checked for feasibility, first-order conditions and a gain on laissez-faire."


def _starting_counts(scenario: Scenario) -> dict[str, list[float]]:
    return dict(zip(scenario.cities, expected_start(scenario).sum(axis=1).T.round(3).tolist(), strict=True))


def _convergence_lines(study: Convergence) -> Iterator[str]:
    yield f"Convergence to the mean-field path, with engine {study.engine}:"
    yield f"{'people':>22}  distance"
    for size in study.table.itertuples():
        yield f"{size.population:>22,}  {size.distance:.2e}"
    if math.isnan(study.slope):
        yield "There is no slope, as at some size there is no distance to measure."
        return
    error = "" if math.isnan(study.standard_error) else f" (standard error {study.standard_error:.3f})"
    yield f"The slope is {study.slope:.3f}{error}. Theory gives -0.5 for large populations."
