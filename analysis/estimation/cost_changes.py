"""The changes in moving costs during the epidemic (the trade paper's section 5.1).

The log cost of entering region j rises by δ_j in every tick, and δ minimises

    Σ_i (the model's cases_i / the reported cases_i − 1)²

at the last tick. Every misfit is that of the full perfect-foresight path. Moves alone may be unable to close
a gap, and δ would then run off, so it is kept within `cost_changes.limit`.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

from epimigrate.analysis.estimation.draft import Calibration
from epimigrate.analysis.estimation.parameters import ParameterRecord
from epimigrate.errors import InputError, SolverError
from epimigrate.rules.forward.counterfactual import FirstTicks
from epimigrate.rules.forward.economy import Economy
from epimigrate.rules.forward.path import Path, solve_path
from epimigrate.rules.forward.timeline import Timeline
from epimigrate.scenarios.array_types import Floats
from epimigrate.scenarios.loading import load

_PROBE = 1e-2  # any rate will do, to learn how many ticks of change each matrix of costs holds
_NUDGE = 1e-6
_MOST_PATHS = 300
_MOST_CHANGE = 50.0  # in the log cost, over all ticks


def fit_cost_changes(calibration: Calibration, parameters: ParameterRecord, reported: Floats) -> Floats:
    """Give δ by region, from the `reported` new cases by [tick, region]. Any δ in `values` is held."""
    data, rates = calibration.data, parameters.given_by_region("cost_changes")
    if (np.abs(rates) > (most := _MOST_CHANGE / len(reported))).any():
        raise InputError(f"values.cost_changes: each is a change in the log cost per tick. Keep it within ±{most:.3g}.")
    free = np.isnan(rates) & (data.settings.values.cost_changes != "published")
    rates = np.nan_to_num(rates)
    if free.any():
        misfit, limit = _Misfit(calibration, reported, rates, free), min(data.settings.cost_changes.limit, most)
        before = misfit(rates[free])
        found = least_squares(misfit, rates[free], misfit.slopes, (-limit, limit), ftol=1e-7, max_nfev=_MOST_PATHS)
        if not found.success:
            raise SolverError(
                "The fit of the changes in moving costs did not converge. "
                "Lower cost_changes.limit, or set values.cost_changes = 0."
            )
        rates[free] = found.x
        data.notes.append(_summary(before, found.fun, found.x, limit))
    parameters.by_region["cost_change"] = rates
    return rates


def _summary(before: Floats, after: Floats, rates: Floats, limit: float) -> str:
    note = f"cost_changes: the sum of squared misfits falls from {before @ before:.4g} to {after @ after:.4g}."
    if bound := np.count_nonzero(np.abs(rates) > 0.99 * limit):
        note += (
            f" {bound} of {len(rates)} rates stop at cost_changes.limit (±{limit:g}), so they are bounds and not "
            "estimates: moves alone do not explain those regions' cases."
        )
    return note


class _Misfit:
    """Takes the free rates. A region with no reported case is left out of the sum."""

    def __init__(self, calibration: Calibration, reported: Floats, held: Floats, free: NDArray[np.bool_]) -> None:
        self._held, self._free, self._ticks = held.copy(), free, len(reported)
        self._first = 0 if calibration.data.settings.cost_changes.target == "cases" else self._ticks - 1
        self._target = reported[self._first :].sum(axis=0)
        if not self._target.any():
            raise InputError('cost_changes.target: the last tick has no new case. Set it to "cases", or lower ticks.')
        probe = calibration.cost_changes(np.full(len(held), _PROBE))
        self._economy = Economy(load(calibration.draft([*calibration.policies(), *probe])))
        ease = self._economy.timeline.regimes.ease
        self._usual_ease = ease[0]  # tick 0's, which no intervention covers
        with np.errstate(invalid="ignore"):
            self._ticks_of_change = np.nan_to_num(np.log(self._usual_ease / ease) / _PROBE).round()
        self._path: Path | None = None

    def __call__(self, rates: Floats) -> Floats:
        return self._gaps(self._solve(rates).new_cases())

    def slopes(self, rates: Floats) -> Floats:
        """Differentiate on the reported ticks alone, holding the values beyond them. That steers the search well."""
        opening, points = self._solve(rates), [rates, *(rates + _NUDGE * np.eye(len(rates)))]
        centre, *nudged = (self._gaps(opening.new_cases_under(self._timeline(point))) for point in points)
        return np.asarray((np.array(nudged) - centre).T / _NUDGE)

    def _timeline(self, free_rates: Floats) -> Timeline:
        rates = self._held.copy()
        rates[self._free] = free_rates
        return self._economy.timeline.with_ease(self._usual_ease * np.exp(-self._ticks_of_change * rates))

    def _solve(self, rates: Floats) -> FirstTicks:
        self._path = solve_path(self._economy, timeline=self._timeline(rates), guess=self._path)
        return FirstTicks(self._path, self._economy, self._ticks)

    def _gaps(self, new_cases: Floats) -> Floats:
        cases, counted = new_cases[self._first :].sum(axis=0), self._target > 0
        return np.asarray(cases[counted] / self._target[counted] - 1)
