"""The changes in moving costs during the epidemic (the trade paper's section 5.1).

The log cost of entering region j rises by δ_j in every tick, and δ minimises

    Σ_i (the model's cases_i / the reported cases_i − 1)²

at the last tick. Every misfit is that of the full perfect-foresight path. Moves alone may be unable to close
a gap, and δ would then run off, so it is kept within `cost_changes.limit`.
"""

import copy

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

from epimigrate.analysis.estimation.draft import Calibration
from epimigrate.analysis.estimation.ledger import Ledger
from epimigrate.errors import InputError, SolverError
from epimigrate.foresight.economy import Economy
from epimigrate.foresight.markets import Wages
from epimigrate.foresight.path import Path, solve_path
from epimigrate.foresight.timeline import Timeline
from epimigrate.kernels.forward_choice import all_chances
from epimigrate.kernels.forward_health import FALLS_ILL
from epimigrate.kernels.forward_path import Regimes, sweep_people, sweep_values
from epimigrate.kernels.sird import SUSCEPTIBLE
from epimigrate.scenarios.arrays import Floats
from epimigrate.scenarios.loading import load

_PROBE = 1e-2  # any rate will do, to learn how many ticks of change each matrix of costs holds
_NUDGE = 1e-6
_SWEEPS = 2
_MOST_PATHS = 300
_MOST_CHANGE = 50.0  # in the log cost, over all ticks


def fit_cost_changes(calibration: Calibration, ledger: Ledger, reported: Floats) -> Floats:
    """Give δ by region, from the `reported` new cases by [tick, region]. Any δ in `values` is held."""
    data, rates = calibration.data, ledger.given_by_region("cost_changes")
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
    ledger.by_region["cost_change"] = rates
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
        regimes = self._economy.timeline.regimes
        self._ease = regimes.ease[regimes.which[0, SUSCEPTIBLE, 0]]
        with np.errstate(invalid="ignore"):
            self._ticks_of_change = np.nan_to_num(np.log(self._ease / regimes.ease) / _PROBE).round()
        self._path: Path | None = None

    def __call__(self, rates: Floats) -> Floats:
        path = self._solve(rates)
        return self._gaps(path.timeline.regimes, path.appeal[: self._ticks])

    def slopes(self, rates: Floats) -> Floats:
        """Differentiate on the reported ticks alone, holding the values beyond them. That steers the search well."""
        path = self._solve(rates)
        wages = Wages(self._economy.market, self._ticks + 1)
        centre = self._gaps_near(path, wages, rates)
        nudged = [self._gaps_near(path, wages, rates + step) for step in _NUDGE * np.eye(len(rates))]
        return np.asarray((np.array(nudged) - centre).T / _NUDGE)

    def _timeline(self, free_rates: Floats) -> Timeline:
        rates, timeline = self._held.copy(), copy.copy(self._economy.timeline)
        rates[self._free] = free_rates
        ease = self._ease * np.exp(-self._ticks_of_change * rates)
        timeline.regimes = timeline.regimes._replace(ease=ease, ease_into=ease.transpose(0, 2, 1).copy())
        return timeline

    def _solve(self, rates: Floats) -> Path:
        self._path = solve_path(self._economy, timeline=self._timeline(rates), guess=self._path)
        return self._path

    def _gaps_near(self, path: Path, wages: Wages, rates: Floats) -> Floats:
        economy, timeline, appeal = self._economy, self._timeline(rates), path.appeal[: self._ticks]
        regimes, at = timeline.regimes, timeline.regime_at(np.arange(self._ticks + 1))
        for _ in range(_SWEEPS):
            people, hazards, labour = sweep_people(regimes, at, appeal, economy.start)
            real_wage = wages.real(labour, timeline.productivity[at])
            appeal = sweep_values(regimes, at, economy.tastes, people, hazards, real_wage, path.values[self._ticks])[1]
        return self._gaps(regimes, appeal)

    def _gaps(self, regimes: Regimes, appeal: Floats) -> Floats:
        at = self._economy.timeline.regime_at(np.arange(self._ticks + 1))
        people, hazards, _ = sweep_people(regimes, at, appeal, self._economy.start)
        cases = np.zeros(len(self._target))
        for step in range(self._first, self._ticks):
            chances = all_chances(regimes.ease, regimes.which[at[step + 1]], appeal[step], people[step])
            cases += people[step, SUSCEPTIBLE, 0] @ chances[SUSCEPTIBLE, 0] * hazards[step, FALLS_ILL, 0]
        counted = self._target > 0
        return np.asarray(cases[counted] / self._target[counted] - 1)
