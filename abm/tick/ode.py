"""One tick of continuous time in `meanfield`: the differential equations, solved by LSODA.

LSODA switches to a stiff method where it must. Beside the counts it integrates each cell's person-time, which
gives the travellers, and the people on each arrow. The unknowns run place by place, so the Jacobian of what happens
within one is banded, and the cost grows only with cities and routes. Travel is left out of the Jacobian, which
affects the speed of the solver's iterations and not their answer.
"""

import threading
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from epimigrate.core.graph import Arrow
from epimigrate.core.situation import Situation, situation
from epimigrate.diseases.base import ContinuousDisease, from_every_stage
from epimigrate.diseases.declared import DeclaredContinuous
from epimigrate.errors import SolverError
from epimigrate.kernels.disease.continuous import derivatives, net_travel
from epimigrate.kernels.disease.joined import change_of_unknowns
from epimigrate.kernels.runtime.jit import Floats
from epimigrate.scenarios.arrays.disease import disease_arrays

_RELATIVE_ERROR = 1e-11
_COUNT_ERROR = 1e-24  # as a share of everyone: tiny, because a tiny seed can grow into an epidemic
_TALLY_ERROR = 1e-16
_QUOTA_ERROR = 1e-13  # as a share of a quota: time has too few digits to place its running out more finely
_LSODA_STEPS, _BDF_STEPS = 4_000, 200_000
_FAILURES = "vode: |.*Run with full_output"  # SciPy's warnings of what is checked here anyway
_SOLVING = threading.Lock()  # older SciPy keeps a solver's state in globals


class TickEquations:
    """One replication's equations for the tick after `start`. `travel` is [living state, group, route]."""

    def __init__(self, disease: ContinuousDisease, start: Situation, travel: Floats) -> None:
        self._disease, self._start, self._travel = disease, start, np.ascontiguousarray(travel, float)
        self._routes = disease.scenario.routes
        self._states, groups, places = start.cells.shape[1:]
        quotas = disease.quotas(start.parameters)
        ways = [(arrow, -1) for arrow in disease.arrows]
        for number, (arrow, _) in enumerate(quotas):
            ways += [(staged, number) for staged in from_every_stage(disease.scenario, arrow)]
        self.arrows: Sequence[Arrow] = [arrow for arrow, _ in ways]
        self._ends = np.array([(arrow.source, arrow.target, quota) for arrow, quota in ways])
        self._quotas = np.zeros((len(quotas), *start.counts.shape[2:]))
        for index, (_, people) in enumerate(quotas):
            self._quotas[index] = people[0]
        self._shape = (places, 2 * self._states + len(self.arrows), groups)
        self._below, self._above = self._shape[1] * groups - 1, self._states * groups - 1  # the Jacobian's bands
        self._everyone = max(float(start.counts.sum()), 1e-100)
        self._errors = np.full(start.cells.shape[1:], _COUNT_ERROR * self._everyone)
        for source, _, quota in self._ends[len(disease.arrows) :]:
            self._errors[source] += _QUOTA_ERROR * np.minimum(
                self._quotas[quota][:, self._routes.city_of], self._everyone
            )
        # The solver's rounding must not seed a city that nothing reaches, so such cells are read as empty.
        self._reached = np.ascontiguousarray(start.cells != 0)
        is_ours = type(disease) is DeclaredContinuous
        self._arrays = start.parameters.derived(disease_arrays, disease.scenario) if is_ours else None

    def solve(self) -> tuple[Floats, Floats, Floats]:
        """Give the counts at the tick's end, the people on each route, and those on each of `arrows`."""
        unknowns = self._integrate().reshape(self._shape).transpose(1, 2, 0)
        # What the solver leaves below zero is within its tolerance.
        counts, person_time, taken = np.split(np.maximum(unknowns, 0.0), [self._states, 2 * self._states])
        reached = self._reached[0]
        moved = self._travel * (person_time * reached)[: len(self._travel), :, self._routes.source]
        return counts * (reached & (counts > self._errors)), moved, taken

    def _integrate(self) -> Floats:
        first, errors = np.zeros(self._shape), np.full(self._shape, _TALLY_ERROR * self._everyone)
        first[:, : self._states] = self._start.cells[0].transpose(2, 0, 1)
        errors[:, : self._states] = self._errors.transpose(2, 0, 1)
        for solver in (self._by_lsoda, self._by_bdf):
            with _SOLVING, warnings.catch_warnings():
                warnings.filterwarnings("ignore", message=_FAILURES)
                end = solver(first.ravel(), errors.ravel())
            if end is not None and np.isfinite(end).all() and end.min() > -1e-9 * self._everyone:
                return end
        raise SolverError(
            f"The differential equations could not be solved at tick {self._start.tick + 1}. "
            "Some rate is too large to follow: check the disease's rates and the rates of travel."
        )

    def _by_lsoda(self, first: Floats, errors: Floats) -> Floats | None:
        from scipy.integrate import odeint

        solver: Any = odeint  # its stubs lack a tolerance for each unknown
        path, report = solver(
            self._derivatives,
            first,
            [0.0, 1.0],
            Dfun=self._jacobian,
            ml=self._below,
            mu=self._above,
            rtol=_RELATIVE_ERROR,
            atol=errors,
            tcrit=[1.0],
            mxstep=_LSODA_STEPS,
            full_output=True,
            tfirst=True,
        )
        finished = report["message"] == "Integration successful." and report["tcur"][-1] > 1.0 - 1e-9
        return np.asarray(path[-1]) if finished else None

    def _by_bdf(self, first: Floats, errors: Floats) -> Floats | None:
        """LSODA can miss stiffness when the fast counts start at their balance. This method assumes it."""
        from scipy.integrate import ode

        solver: Any = ode(self._derivatives, self._jacobian)
        options = {"rtol": _RELATIVE_ERROR, "atol": errors, "nsteps": _BDF_STEPS}
        solver.set_integrator("vode", method="bdf", lband=self._below, uband=self._above, **options)
        end = solver.set_initial_value(first.copy()).integrate(1.0)
        return np.asarray(end) if solver.successful() else None

    def _counts(self, unknowns: Floats) -> Floats:
        by_city = unknowns.reshape(self._shape)[:, : self._states]
        return np.asarray(np.multiply(by_city.transpose(1, 2, 0), self._reached, order="C"))

    def _change(self, counts: Floats) -> Floats:
        """Give the derivatives for each row of counts, with the travel of the last."""
        start = self._start
        replications = start.replications if len(counts) == 1 else start.replications.repeat(len(counts))
        rates = self._disease.rates(
            situation(self._disease.scenario, start.tick, replications, counts, start.parameters)
        )
        travel = net_travel(counts[-1], self._travel, self._routes.first, self._routes.target)
        return derivatives(counts, travel, rates, self._quotas, self._ends, self._routes.city_of)

    def _derivatives(self, _: float, unknowns: Floats) -> Floats:
        if self._arrays is not None:
            routes = self._routes.first, self._routes.target, self._routes.city_of
            given = routes, self._travel, self._quotas, self._ends, self._reached
            return change_of_unknowns(self._arrays, *given, unknowns).ravel()
        change: Floats = self._change(self._counts(unknowns))[0]
        np.logical_or(self._reached, change[:, : self._states].transpose(1, 2, 0), out=self._reached)
        return change.ravel()

    def _jacobian(self, _: float, unknowns: Floats) -> Floats:
        """Nudge one state and group in every city at once, and pack the slopes by diagonal."""
        counts = self._counts(unknowns)
        cities, width, cells = self._shape[0], self._shape[1] * self._shape[2], self._states * self._shape[2]
        nudges = (1e-7 * np.abs(counts) + self._errors).reshape(cells, cities)
        nudged, each = np.repeat(counts, cells + 1, axis=0), np.arange(cells)
        nudged.reshape(-1, cells, cities)[each, each] += nudges * self._reached.reshape(cells, cities)
        change = self._change(nudged).reshape(cells + 1, cities, width)
        slopes = (change[:-1] - change[-1]) / nudges[..., None]
        packed = np.zeros((width + cells - 1, cities, width))
        packed[np.arange(width) - each[:, None] + cells - 1, :, each[:, None]] = slopes.transpose(0, 2, 1)
        return packed.reshape(len(packed), -1)
