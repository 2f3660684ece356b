"""An array of parameter values in, and an array of outputs out."""

import functools
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from epimigrate.core.machine import free_memory, size_text, usable_cores
from epimigrate.engines.by_name import choose_engine
from epimigrate.errors import InputError, SolverError
from epimigrate.execution.paths import Stepper, trace
from epimigrate.execution.plan import plan_job, rows_in_cache
from epimigrate.results.outcomes import LIFETIME_WELFARES, outcome
from epimigrate.scenarios.array_types import Floats, Integers
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.scenarios.errors import suggest
from epimigrate.scenarios.limits import MOST_REPLICATIONS
from epimigrate.scenarios.loading import Source, load
from epimigrate.scenarios.overrides import describe_changes, key_parts
from epimigrate.scenarios.points import Points, most_typical
from epimigrate.tick.job import Job, checked_seed, whole_option

_AXES = ("tick", "city", "group")
_MOST_TRIES = 20  # at finding a point that loads
_PATH_BYTES = 2**26  # for one batch's columns


def evaluate(
    scenario: Source,
    keys: str | Sequence[str],
    values: ArrayLike,
    outputs: str | Sequence[str] = "cases",
    *,
    by: str | Sequence[str] = (),
    engine: str | None = None,
    replications: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    invalid: Literal["raise", "nan"] = "raise",
) -> Floats:
    """Run a scenario at many values of some keys at once, for your own optimiser, sampler or emulator.

    scenario: as for `load`. Give a loaded one, and repeated calls check nothing twice.
    keys: dotted keys that take numbers.
    values: by [point, key]. For one key, a flat list will do.
    outputs: outcomes, such as "deaths". With "tick" in `by` they are columns of the counts, such as "new_infections".
    by: any of "tick", "city" and "group", to keep as axes. The others are summed over.
    engine: "meanfield" if not given, or "agents" where that cannot hold the scenario's traits.
    replications, seed: replication k of every point has the luck that `run` gives it with that seed.
    threads: all usable cores if not given. It changes no result.
    invalid: "nan" gives NaN for a point that the scenario refuses or cannot solve, in place of an error.

    Returns an array by [point, replication, tick, city, group, output]. It has no axis for replications if none are
    given, for what is not in `by`, or for one output given as text. Raises InputError for bad input, and SolverError
    if an equilibrium is not found.

    >>> keys = ["disease.transmission", "disease.recovery"]
    >>> em.evaluate("three-cities", keys, [[0.2, 0.05], [0.3, 0.05], [0.3, 0.1]], ["cases", "deaths"]).shape
    (3, 2)
    """
    loaded, names, axes = load(scenario), _names(outputs, "outputs"), _names(by, "by", may_be_empty=True)
    for axis in (axis for axis in axes if axis not in _AXES):
        raise InputError(f"by: there is no axis '{axis}'. {suggest(axis, _AXES)}")
    if invalid not in ("raise", "nan"):
        raise InputError(f'invalid: give "raise" or "nan", not {invalid!r:.40}.')
    given = _table(values, keys := _names(keys, "keys"))
    points = _points_for(loaded, keys, given)
    job = Job(points.scenario, _engine(points.scenario, engine), checked_seed(seed))
    count = 1 if replications is None else whole_option("replications", replications, 1, MOST_REPLICATIONS)
    reading = _Reading(job, names, axes)
    ticks = given[:, keys.index("ticks")] if "ticks" in keys else np.full(1, loaded.ticks)
    last = int(np.nan_to_num(ticks, posinf=0.0).max(initial=0))
    sizes = {"tick": last + 1, "city": len(loaded.cities), "group": loaded.strata.groups}
    shape = len(given), count, *(sizes[axis] for axis in _AXES if axis in axes), len(names)
    if (needed := 8 * int(np.prod(shape, dtype=float))) > (free := free_memory()):
        raise InputError(
            f"These outputs need {size_text(needed)} of memory, and {size_text(free)} is free. Give fewer points in "
            "each call, or fewer axes in by."
        )
    found = np.full(shape, np.nan)
    errors = at_points(job, points, given, reading.columns, reading, found, threads)
    if errors and invalid == "raise":
        error = errors[first := min(errors)]
        raise (SolverError if isinstance(error, SolverError) else InputError)(
            f"With {describe_changes(points.overrides(given[first]))} (point {first}): {error} "
            'To have NaN for such points, give invalid="nan".'
        )
    found = found[..., 0] if isinstance(outputs, str) else found
    return found[:, 0] if replications is None else found


def at_points(
    job: Job,
    points: Points,
    values: Floats,
    columns: Sequence[str],
    read: Callable[[dict[str, Floats]], Floats],
    into: Floats,
    threads: int | None,
) -> dict[int, Exception]:
    """Fill `into`, by [point, replication, …], with what `read` makes of some rows' columns. Give failures by point."""
    threads = usable_cores() if threads is None else whole_option("threads", threads, 1, 4096)
    errors: dict[int, Exception] = {}
    admitted = np.ones(len(values), bool)
    for rows, loaded in points.witnesses(values):
        if isinstance(loaded, InputError):
            admitted[rows] = False
            errors.update(dict.fromkeys(rows.tolist(), loaded))
    scenario, count = job.scenario, 1 if job.engine == "meanfield" else into.shape[1]
    ticks = values[:, points.keys.index("ticks")] if "ticks" in points.keys else np.full(len(values), scenario.ticks)
    batches = []
    for last in np.unique(ticks[admitted]).astype(int).tolist():
        each = 8 * len(columns) * (last + 1) * len(scenario.cities) * scenario.strata.groups
        size = max(min(rows_in_cache(scenario, job.engine), _PATH_BYTES // each), 1)
        own = np.flatnonzero(admitted & (ticks == last))
        batches += [
            (last, own, range(start, min(start + size, len(own) * count))) for start in range(0, len(own) * count, size)
        ]

    def run(last: int, own: Integers, rows: range) -> None:
        place, replications = np.divmod(np.arange(rows.start, rows.stop), count)
        point = own[place]
        paths = trace(
            points, values[point], columns, ticks=last, engine=job.engine, seed=job.seed, replications=replications
        )
        errors.update({int(point[row]): error for row, error in paths.errors.items()})
        found = read(paths.columns)
        found[~paths.valid] = np.nan
        where: Any = point, replications, *map(slice, found.shape[1:])  # a point may have fewer ticks than others
        into[where] = found

    at_once = plan_job(job, len(batches), threads).batches_at_once if len(batches) > 1 or job.engine == "agents" else 1
    if at_once > 1:
        pool = ThreadPoolExecutor(at_once)
        try:
            list(pool.map(run, *zip(*batches, strict=True)))
        finally:
            pool.shutdown(cancel_futures=True)
    else:
        for batch in batches:
            run(*batch)
    into[:, count:] = into[:, :1]
    return errors


class _Reading:
    """Turns columns by [row, tick, city, group] into outputs by [row, the axes kept, output]."""

    def __init__(self, job: Job, names: tuple[str, ...], axes: tuple[str, ...]) -> None:
        self._names, self._axes, self._disease = names, axes, job.scenario.disease
        known, self._shared = _columns_of(job.scenario)
        sources = {name: (name,) for name in known} if "tick" in axes else self._sources(known)
        for name in (name for name in names if name not in sources):
            cure = suggest(name, sources)
            if name in known or name in self._sources(known):
                cure = 'Leave "tick" out of by.' if "tick" in axes else 'For a column of the counts, give by="tick".'
            raise InputError(f"outputs: there is no {'column' if 'tick' in axes else 'outcome'} '{name}' here. {cure}")
        self.columns = list(dict.fromkeys(column for name in names for column in sources[name]))
        for name in self._shared & {*self.columns} - {"hospital_load"} if "city" not in axes else ():
            raise InputError(f'outputs: {name} cannot be summed over cities. Add "city" to by.')

    def __call__(self, columns: dict[str, Floats]) -> Floats:
        summed = tuple(place for place, axis in ((2, "city"), (3, "group")) if axis not in self._axes)

        @functools.cache
        def path(name: str) -> Floats:
            # Laid out as a run's are, so that the sums have the same digits.
            column = np.ascontiguousarray(columns[name])
            if all(column.shape[axis] == 1 for axis in summed):
                return column.squeeze(summed)
            return np.asarray(column.max(axis=summed) if name in self._shared else column.sum(axis=summed))

        def output(name: str) -> Floats:
            if "tick" in self._axes:
                return path(name)
            return (
                path("hospital_load").max(axis=1)
                if name == "peak_hospital_load"
                else outcome(name, path, self._disease)
            )

        return np.stack([output(name) for name in self._names], axis=-1, dtype=float)

    def _sources(self, known: Sequence[str]) -> dict[str, Sequence[str]]:
        infected = self._disease.infected or ("new_infections",)
        sources = {"cases": ("new_infections",), "deaths": ("dead",), "welfare": ("welfare",)}
        sources |= {"peak_hospital_load": ("hospital_load",)} | {name: (name,) for name in LIFETIME_WELFARES}
        found: dict[str, Sequence[str]] = {name: own for name, own in sources.items() if own[0] in known}
        return found | dict.fromkeys(("peak_infected", "peak_tick", "final_infected"), infected)


@functools.lru_cache(maxsize=4)
def _columns_of(scenario: Scenario) -> tuple[list[str], set[str]]:
    stepper = Stepper(scenario, "meanfield", 0, range(1))
    return stepper.names(), stepper.shared()


def _names(given: Any, option: str, *, may_be_empty: bool = False) -> tuple[str, ...]:
    names = (given,) if isinstance(given, str) else tuple(given) if hasattr(given, "__iter__") else (given,)
    if not all(isinstance(name, str) for name in names) or not (names or may_be_empty) or len({*names}) < len(names):
        raise InputError(f"{option}: give a name or a list of different names, not {given!r:.60}.")
    return names


def _table(values: Any, keys: tuple[str, ...]) -> Floats:
    for key in keys:
        key_parts(key)
    try:
        table = np.asarray(values[list(keys)] if {*keys} <= {*getattr(values, "columns", ())} else values, float)
    except (TypeError, ValueError):
        raise InputError("values: give numbers, with a row for each point and a column for each key.") from None
    table = table[:, None] if table.ndim == 1 and len(keys) == 1 else table
    if table.ndim != 2 or table.shape[1] != len(keys) or not len(table):
        raise InputError(
            f"values: the shape is {table.shape}. Give a row for each point, with {len(keys)} "
            f"number{'s' * (len(keys) > 1)} in it, even if there is only one point."
        )
    return table


def _engine(scenario: Scenario, name: str | None) -> str:
    try:
        return choose_engine(scenario, name or "meanfield")
    except InputError:
        return choose_engine(scenario, name)


@functools.lru_cache(maxsize=4)
def _kept(_: Scenario, __: tuple[str, ...]) -> list[Points]:
    return []


def _points_for(scenario: Scenario, keys: tuple[str, ...], values: Floats) -> Points:
    """Start from a point that loads. If none does, common values tell bad values from a bad key."""
    if kept := _kept(scenario, keys):
        return kept[0]
    spread = values[:: -(-len(values) // _MOST_TRIES)]
    errors = []
    for first in (values[most_typical(values)], *spread, *np.outer([0.01, 0.5, 1, 1000], np.ones(len(keys)))):
        try:
            kept.append(Points(scenario, keys, first.tolist()))
            return kept[0]
        except InputError as error:
            errors.append(error)
    raise errors[0]
