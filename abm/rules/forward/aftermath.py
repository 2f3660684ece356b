"""Where an economy comes to rest once its epidemic is over, and so the trade paper's steady-state welfare.

From the counts at some tick, the mean field carries the epidemic on, with people moving as a path has them move. It
is over when every policy has made its last change, and next to nobody is ill or can still fall ill or die without
being infected. The survivors then settle into the steady state in which no trigger is on.
"""

import functools
import math

import numpy as np

from epimigrate.errors import InputError, SolverError
from epimigrate.kernels.runtime.jit import Floats
from epimigrate.rules.forward.economy import Economy
from epimigrate.rules.forward.path import Path, can_return, solve_path
from epimigrate.rules.forward.steady import Steady, chains, find_steady, settled
from epimigrate.scenarios.keys.disease_graph import reachable

LONGEST = 10_000  # ticks that an epidemic is followed for
_OVER = 1e-12  # the share of the living still at stake
_FADED = 1e-6  # and the share below which their moves need no foresight, since the error is of second order
_STILL = 1e-9  # the share of everyone who may change cell in a tick at rest
_PATIENCE = 256  # ticks in which a disease that can return must halve, or be taken as endemic
_MOST_CELLS = 2**22  # followed at once


class Aftermath:
    """What comes of `path` after `tick`. `steady` is its own steady state, or None if it never comes to rest.

    An epidemic that outlasts the path's horizon needs a longer path. If `quick`, it is also None where that is hard.
    """

    def __init__(self, economy: Economy, path: Path, tick: int, *, quick: bool = False) -> None:
        self._economy, self._path, self._tick = economy, path, tick
        self._regime = int(economy.timeline.regime_at(economy.timeline.last_turn))
        self._at_stake, self._stride = _at_stake(path), _PATIENCE
        self._can_return = can_return(economy.scenario.disease)
        self.steady: Steady | None = None
        start = path.counts[tick - path.first]
        if (end := self._run_out(start, _FADED)) and end[0] > max(path.horizon, tick + 1):
            try:
                self._path = solve_path(
                    economy, first=tick, last=end[0], people=start, timeline=path.timeline, guess=path, quick=quick
                )
            except (InputError, SolverError):  # the run itself needs no such path
                return
        if end := end and self._run_out(start, _OVER):
            self._stride, self.steady = max(end[0] - tick, 8), self._solve(end[1], self._path.steady)

    def welfare_from(self, counts: Floats) -> Floats | float:
        """Give [group, city] for other counts at the tick, the dead included, or NaN if they never come to rest.

        Their survivors follow the moves of `steady`, and have its values, as agents do those of a path.
        """
        if not counts[: len(self._path.steady.people)].any():
            return 0.0
        if self.steady is None or not (end := self._run_out(np.array(counts, float, order="C"), _OVER)):
            return math.nan
        people = settled(self._chains, end[1][: len(self.steady.people)])
        return welfare_of(self._economy, people, self.steady.values)

    @functools.cached_property
    def _chains(self) -> Floats:
        assert self.steady is not None
        return chains(self.steady.chances, self.steady.health)

    def _run_out(self, counts: Floats, share: float) -> tuple[int, Floats] | None:
        """Give the first later tick at which no more than this share is at stake, and the counts then."""
        path, tick, stride = self._path, self._tick, self._stride
        earliest, living, lowest = max(path.timeline.last_turn, tick + 1), len(path.steady.people), math.inf
        while max(tick, earliest) < self._tick + LONGEST and len(self._at_stake) < living:
            stride = min(stride, max(_MOST_CELLS // counts.size, 1))
            appeal = path.appeal[tick - path.first :][:stride]
            appeal = appeal if len(appeal) else np.repeat(path.steady.appeal[None], stride, axis=0)
            ticks = np.arange(tick, tick + len(appeal) + 1)
            later = path.timeline.follow(path.timeline.regime_at(ticks), appeal, counts)[0]
            by_state = later.sum(axis=(2, 3))
            alive = by_state[:, :living].sum(axis=1)
            shares = by_state[:, self._at_stake].sum(axis=1) / np.maximum(alive, 1e-300)
            dying_out = alive < _OVER * counts.sum()
            over = (shares[1:] <= np.minimum(share, shares[:-1])) & (ticks[1:] >= earliest) & ~dying_out[1:]
            for step in np.flatnonzero(over)[:1]:
                return int(ticks[step + 1]), later[step + 1]
            if dying_out[-1]:
                return None
            if self._can_return and tick >= earliest - 1 and len(appeal) >= _PATIENCE:
                if shares.min() > lowest / 2:
                    return None  # it is endemic
                lowest = shares.min()
            tick, counts, stride = int(ticks[-1]), later[-1], 2 * stride
        return None

    def _solve(self, counts: Floats, guess: Steady) -> Steady | None:
        economy, living = self._economy, len(guess.people)
        try:
            steady = find_steady(economy.market, economy.tastes, economy.timeline, self._regime, counts[:living], guess)
        except SolverError:
            return None
        # A quota that cannot keep up with those who come back to it leaves no such state.
        rest = np.concatenate([steady.people, counts[living:]])
        after = economy.timeline.follow(np.full(2, self._regime, np.int64), steady.appeal[None], rest)[0][1]
        return steady if np.abs(after - rest).sum() <= _STILL * rest.sum() else None


def _at_stake(path: Path) -> list[int]:
    """Give the living states that can lead to illness or death when nobody transmits, and crowding's patients."""
    timeline, graph = path.timeline, path.timeline.scenario.disease
    chances = timeline.at_rest(int(timeline.regime_at(timeline.last_turn)))
    living, states = chances.shape[:2]
    harmed = {*graph.ill, *range(living, states)}
    harmed |= {way.source for way in graph.passages if any(state >= living for state, _ in way.by)}
    if timeline.regimes.disease.crowding.any():
        harmed |= {state for state, _ in graph.patients}
    back = [(after, before) for before, after in np.argwhere(chances.max(axis=(2, 3)) > 1e-15).tolist()]
    return sorted(state for state in reachable(harmed, back) if state < living)


def welfare_of(economy: Economy, people: Floats, values: Floats) -> Floats:
    """Give Σ κ · v over the living, as [..., group, city]. Both arrays are [..., living state, group, city]."""
    return np.asarray((people * values).sum(axis=-3) * economy.tastes.dispersion[:, None])
