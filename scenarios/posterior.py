"""A fit's draws of some keys' values, and which replication takes which."""

import hashlib
import json
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from epimigrate.scenarios.array_types import Floats, Integers
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.scenarios.errors import InputError, listing
from epimigrate.scenarios.loading import load
from epimigrate.scenarios.points import plain_number

_OF_THE_SAMPLER = ("chain", "draw", "log_likelihood", "log_prior", "log_posterior")
_MOST_NUMBERS = 1_000_000  # a run's record holds them all
_CURE = "Give the folder that `epimigrate fit` wrote."


@dataclass(frozen=True, eq=False)
class Posterior:
    keys: tuple[str, ...]
    values: Floats  # [draw, key]
    notes: tuple[str, ...] = ()

    def draws(self, seed: int, replications: Integers) -> Integers:
        """Give each replication's draw. The shuffle rests on a hash, so no library's version can change it."""
        words = np.frombuffer(hashlib.shake_128(f"posterior {seed}".encode()).digest(8 * len(self.values)), "<u8")
        return np.asarray(words.argsort(kind="stable")[replications % len(self.values)])

    def first_draw(self, seed: int) -> int:
        return int(self.draws(seed, np.zeros(1, np.int64))[0])

    def central_draw(self) -> int:
        """Give the draw that is nearest to the middle of every key's ranks."""
        ranks = self.values.argsort(axis=0, kind="stable").argsort(axis=0)
        return int(np.square(ranks - (len(ranks) - 1) / 2).sum(axis=1).argmin())

    def without(self, keys: Iterable[str]) -> Self:
        dropped = set(keys)
        kept = [column for column, key in enumerate(self.keys) if key not in dropped]
        return replace(self, keys=tuple(self.keys[column] for column in kept), values=self.values[:, kept])

    def overrides(self, draw: int) -> dict[str, float]:
        return dict(zip(self.keys, map(plain_number, self.values[draw].tolist()), strict=True))

    def refusals(self, scenario: Scenario, draw: int) -> dict[str, InputError]:
        """Give the keys that a scenario will not take, each with the reason."""

        def refusal(changes: Mapping[str, float]) -> InputError | None:
            try:
                load(scenario, changes)
            except InputError as error:
                return error
            return None

        wanted = self.overrides(draw)
        alone = {key: refusal({key: value}) for key, value in wanted.items()} if refusal(wanted) else {}
        return {key: error for key, error in alone.items() if error}

    def notes_on(self, scenario: Scenario) -> list[str]:
        overridden = [key for key in self.keys if scenario.recipe and key in scenario.recipe.overridden]
        idle = (
            f"the value given for {listing(overridden)} has no effect: the posterior's draws take its place. To hold a "
            "fitted key at one value, use compare with --change, or sweep."
        )
        return [*self.notes, *[idle] * bool(overridden)]

    def to_dict(self) -> dict[str, list[float]]:
        return dict(zip(self.keys, self.values.T.tolist(), strict=True))


def read_posterior(source: Any) -> Posterior:
    """Take a fit's folder or result, a Parquet file, a DataFrame, or a mapping from keys to their draws."""
    if isinstance(source, Posterior):
        return source
    where, notes, converged = "posterior", [], getattr(source, "converged", True)
    if isinstance(source, str | os.PathLike):
        path = Path(os.path.expanduser(source))  # noqa: PTH111  (Path's raises for an unknown user)
        path = path / "posterior.parquet" if os.path.isdir(path) else path  # noqa: PTH112
        where, source, converged = f"posterior: {path}", _read_file(path), _has_converged(path.with_name("fit.json"))
    elif not isinstance(source, Mapping) and not hasattr(source, "columns"):
        source = getattr(source, "posterior", source)
    if not isinstance(source, Mapping) and not hasattr(source, "columns"):
        raise InputError(f"posterior: {source!r:.60} holds no draws. {_CURE}")
    keys = [key for key in source if key not in _OF_THE_SAMPLER and not str(key).startswith("observation.")]
    if not keys:
        raise InputError(f"{where}: no column is named for a key of the scenario, as --set takes it. {_CURE}")
    if "ticks" in keys:
        raise InputError(f"{where}: every replication must have the same ticks. Remove that column.")
    columns = [_numbers(source[key], f"{where}: the column {key!r:.80}") for key in keys]
    if len({len(column) for column in columns}) > 1 or not len(columns[0]):
        raise InputError(f"{where}: every key needs the same number of draws, and at least one. {_CURE}")
    values = np.column_stack(columns)
    if (step := -(-values.size // _MOST_NUMBERS)) > 1:
        notes.append(f"the posterior has {len(values):,} draws, and one in {step} was kept.")
    if not converged:
        notes.append("the fit that gave the posterior did not converge, so its draws may mislead.")
    return Posterior(tuple(keys), values[::step], tuple(notes))


def _numbers(given: Any, what: str) -> Floats:
    try:
        values = np.asarray(given)
    except ValueError:
        values = np.array(None)
    if values.ndim != 1 or values.dtype.kind not in "iuf" or not np.isfinite(values).all():
        raise InputError(f"{what} must hold one finite number for each draw. Mend it, or remove it.")
    return values.astype(float)


def _read_file(path: Path) -> Any:
    import pyarrow as pa
    import pyarrow.parquet as pq

    if not os.path.isfile(path):  # noqa: PTH113
        raise InputError(f"posterior: there is no file {path}. {_CURE}")
    try:
        with path.open("rb") as file:
            return pq.ParquetFile(file).read().to_pandas()
    except (OSError, ValueError, pa.ArrowException):
        raise InputError(f"posterior: {path} is damaged, or is not a Parquet file. {_CURE}") from None


def _has_converged(record: Path) -> bool:
    try:
        return json.loads(record.read_bytes())["converged"] is not False
    except (OSError, ValueError, LookupError, TypeError):
        return True
