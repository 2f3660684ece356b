"""Give a fit's batches to threads or a cluster, and keep a log of the likelihoods.

One seed asks for the same points in the same order. So resuming needs no sampler's state: the fit starts again, and
finds what it has already computed in the log.
"""

import hashlib
import time
from collections.abc import Callable, Iterable

import numpy as np
import pyarrow as pa

from epimigrate.analysis.fitting.likelihood import Answer, Likelihood, Query, joined
from epimigrate.execution.workers import Workers
from epimigrate.scenarios.array_types import Floats
from epimigrate.storage.parquet import Tables

LOG = "evaluations"
_SECONDS_A_TICK = 5e-4  # a smaller piece would be mostly Python, which threads cannot share


class Evaluator:
    """`fingerprint` sums up all that decides a likelihood, so that no other fit's log is ever believed."""

    def __init__(
        self, likelihood: Likelihood, workers: Workers, fingerprint: str, advance: Callable[[float], None]
    ) -> None:
        self.likelihood, self._workers, self._fingerprint, self._advance = likelihood, workers, fingerprint, advance
        self.evaluations = self.simulations = 0
        self.keep: Callable[[Tables], None] = lambda _: None
        self._known: dict[bytes, Floats] = {}
        self._used: dict[bytes, Floats] = {}
        self._seconds: dict[int, float] = {}  # for a point, by particles
        self._bar_left, self._expected = 1.0, 1

    def recall(self, pieces: Iterable[pa.Table]) -> None:
        for piece in pieces:
            for digest, found in zip(piece["batch"].to_pylist(), piece["log_likelihood"].to_pylist(), strict=True):
                self._known[digest] = np.array(found, float)

    def log(self) -> pa.Table:
        return _as_table(self._used)

    def expect(self, evaluations: float) -> None:
        """Tell the progress bar how many more there may be."""
        self._expected = int(evaluations)

    def __call__(self, values: Floats, particles: int = 0, *, guiding: bool = False) -> Floats:
        heading = f"{self._fingerprint} {self.evaluations} {particles} {guiding}".encode()
        digest = hashlib.sha256(heading + values.tobytes()).digest()[:16]
        query = self._query(values, particles)._replace(guiding=guiding)
        if (found := self._known.pop(digest, None)) is None:
            found = self._answer(query).log_likelihood
            self.keep({LOG: _as_table({digest: found})})
        self._used[digest] = found
        return found.copy()

    def predict(self, values: Floats, particles: int = 0) -> list[Floats]:
        return self._answer(self._query(values, particles)._replace(predicting=True)).means

    def _query(self, values: Floats, particles: int) -> Query:
        serials = self.evaluations + np.arange(len(values))
        self.evaluations += len(values)
        self.simulations += len(values) * max(particles, 1)
        step = self._bar_left * len(values) / max(self._expected, 4 * len(values))
        self._bar_left, self._expected = self._bar_left - step, self._expected - len(values)
        self._advance(step)
        return Query(values, serials, particles)

    def _answer(self, query: Query) -> Answer:
        count, least = len(query.values), _SECONDS_A_TICK * (self.likelihood.fitted_until + 20)
        worthwhile = int(count * self._seconds.get(query.particles, least / 32) / least)
        # NumPy adds up a lone column in another order, so no piece of paths is cut down to one.
        pieces = max(min(worthwhile, self._workers.width(), count if query.particles else count // 2), 1)
        parts = zip(np.array_split(query.values, pieces), np.array_split(query.serials, pieces), strict=True)
        start = time.perf_counter()
        answers = self._workers.map(
            self.likelihood, [query._replace(values=x, serials=serials) for x, serials in parts]
        )
        self._seconds[query.particles] = (time.perf_counter() - start) * pieces / count
        return joined(answers)


def _as_table(batches: dict[bytes, Floats]) -> pa.Table:
    found = pa.array(list(batches.values()), pa.list_(pa.float64()))
    return pa.table({"batch": pa.array(list(batches), pa.binary()), "log_likelihood": found})
