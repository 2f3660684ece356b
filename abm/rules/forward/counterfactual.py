"""A path's first ticks, followed again under other moving costs. This is far cheaper than a new path."""

import numpy as np

from epimigrate.kernels.forward.path import sweep_values
from epimigrate.kernels.runtime.jit import Floats
from epimigrate.rules.forward.economy import Economy
from epimigrate.rules.forward.markets import Wages
from epimigrate.rules.forward.path import Path
from epimigrate.rules.forward.timeline import Timeline

_SWEEPS = 2


class FirstTicks:
    """The first `ticks` of a path from tick 0, in an economy with one group and no testing."""

    def __init__(self, path: Path, economy: Economy, ticks: int) -> None:
        self._economy, self._wages = economy, Wages(economy.market, ticks + 1)
        self._timeline, self._appeal, self._beyond = path.timeline, path.appeal[:ticks], path.values[ticks]
        self._regime_at = path.timeline.regime_at(np.arange(ticks + 1))

    def new_cases(self) -> Floats:
        """Give the path's own, by [tick from 1, city]."""
        return self._new_cases(self._timeline, self._appeal)

    def new_cases_under(self, timeline: Timeline) -> Floats:
        """Let people answer a timeline close to the path's, with the values past these ticks held."""
        economy, regimes, at, appeal = self._economy, timeline.regimes, self._regime_at, self._appeal
        for _ in range(_SWEEPS):
            people, hazards, labour = timeline.follow(at, appeal, economy.everyone)
            real_wage = self._wages.real(labour, timeline.productivity[at])
            appeal = sweep_values(regimes, at, economy.tastes, people, hazards, real_wage, self._beyond)[1]
        return self._new_cases(timeline, appeal)

    def _new_cases(self, timeline: Timeline, appeal: Floats) -> Floats:
        people, hazards, _ = timeline.follow(self._regime_at, appeal, self._economy.everyone)
        arrivals = [
            before[0, 0] @ timeline.chances(regime, pull, before)[0, 0]
            for before, pull, regime in zip(people[:-1], appeal, self._regime_at[1:], strict=True)
        ]
        return np.asarray(np.array(arrivals) * timeline.infection_chance(hazards)[:, 0])
