"""`fit`: check the question, run the inference, and put the result together."""

import contextlib
import hashlib
import importlib.metadata
import json
import math
import os
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from epimigrate.analysis.fitting import findings
from epimigrate.analysis.fitting.evaluator import LOG, Evaluator
from epimigrate.analysis.fitting.inference import MOST_SPREAD, Effort, Inference, Sampled, degenerate
from epimigrate.analysis.fitting.likelihood import MOST_PARTICLES, Likelihood
from epimigrate.analysis.fitting.observing import baseline
from epimigrate.analysis.fitting.observing.keys import is_scenario_key
from epimigrate.analysis.fitting.predictions import predictions_table
from epimigrate.analysis.fitting.problem import FitProblem, pose
from epimigrate.analysis.fitting.result import FitResult, publish
from epimigrate.analysis.fitting.sampling.ensemble import CHAINS, MOST_RHAT, in_chains
from epimigrate.engines.by_name import choose_engine
from epimigrate.errors import InputError
from epimigrate.execution.dispatch import Scheduler, open_workers, progress_bar
from epimigrate.results.provenance import continued, describe
from epimigrate.scenarios.errors import listing
from epimigrate.scenarios.loading import Source, load
from epimigrate.storage.folder import Folder, writing
from epimigrate.storage.layout import FIT, exists, locate
from epimigrate.storage.output import user_path
from epimigrate.storage.parquet import opened, row_groups
from epimigrate.tick.job import Job, checked_seed, whole_option

_LIBRARIES = ("arviz-stats", "cma", "emcee")
_DECIDING = ("engine", "seed", "scenario", "observe", "free", "hold_out", "data")


def fit(
    scenario: Source,
    data: Any,
    *,
    observe: Mapping[str, str],
    free: Mapping[str, Any],
    noise: str = "negative-binomial",
    engine: str = "meanfield",
    overrides: Mapping[str, Any] | None = None,
    hold_out: int = 0,
    draws: int | None = None,
    budget: int | None = None,
    particles: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    resume: bool = False,
    scheduler: Scheduler = None,
    progress: bool = True,
) -> FitResult:
    """Find which values of some keys fit observed counts, and how sure the data make them.

    scenario: anything that `load` takes.
    data: a file, a DataFrame, a dict with `file` and a table's options, or a list of those. It has `tick` or `date`,
        and may have `city`, `group`, `origin` and `destination`.
    observe: for each column of the data, the column of the results that it counts. Moves are "people".
    free: for each key to fit, (low, high), or a prior such as "normal(2, 1):0:inf".
    noise: "negative-binomial", whose size is fitted too, or "poisson".
    engine: "meanfield", or "counts" to allow for the epidemic's own luck, by a particle filter.
    overrides: keys to change. `observation.COLUMN.…` sets a reporting share, delay or period, which `free` can fit too.
    hold_out: how many ticks at the data's end to forecast, and not to fit.
    draws: the effective draws to reach: 1,000 if not given, or 400 with a filter.
    budget: how many likelihoods to compute before giving up.
    particles: chosen from the filter's noise if not given.
    seed, threads, out, overwrite, resume, scheduler, progress: as in `run`.

    Returns a `FitResult`, with `posterior`, `table`, `predictions`, `converged`, `warnings`, `plot` and `save`. Raises
    InputError for bad input, and SolverError if the particle filter degenerates.

    >>> data = pd.DataFrame({"tick": [5, 10, 15, 20], "ill": [47, 125, 290, 740]})
    >>> free = {"disease.parameters.transmission": (0, 1)}
    >>> found = em.fit("sir", data, observe={"ill": "infected"}, free=free, noise="poisson", draws=200, seed=1)
    >>> found.converged, round(float(found.table["median"][0]), 2)
    (True, 0.3)
    """
    if resume and out is None:
        raise InputError("resume: there is no folder to resume. Give it with out (--out DIR).")
    if engine not in ("meanfield", "counts"):
        raise InputError(f"engine: a fit takes 'meanfield' or 'counts', not {engine!r:.40}. Give one of those.")
    overrides = dict(overrides or {})
    loaded = load(scenario, {key: value for key, value in overrides.items() if is_scenario_key(key)})
    choose_engine(loaded, engine)
    problem = pose(loaded, data, observe, free, noise, overrides, whole_option("hold_out", hold_out, 0, 10**9))
    effort = _effort(problem, engine, draws, budget, particles)
    with contextlib.ExitStack() as held:
        folder = None
        if out is not None:
            folder = held.enter_context(writing(user_path(out), FIT, resume=resume, overwrite=overwrite))
        if seed is None and folder and folder.recorded:
            seed = folder.recorded["seed"]
        record = _question(Job(loaded, engine, checked_seed(seed)), problem)
        likelihood = Likelihood(problem.unknowns, problem.streams, problem.fitted_until, record["seed"])
        workers = held.enter_context(open_workers(threads, scheduler))
        with progress_bar("Fitting", 1, wanted=progress) as advance:
            evaluate = Evaluator(likelihood, workers, record["fingerprint"], advance)
            inference = Inference(evaluate, effort, record["seed"])
            with _logged(evaluate, folder, record, inference):
                result = _conclude(record, problem, inference, evaluate)
        if folder:
            publish(result, folder, {LOG: evaluate.log()})
    return result


def _effort(problem: FitProblem, engine: str, draws: int | None, budget: int | None, particles: int | None) -> Effort:
    filters, keys = engine == "counts", len(problem.unknowns.keys)
    draws = (400 if filters else 1000) if draws is None else whole_option("draws", draws, 100, 10**6)
    budget = (30 if filters else 60) * (2 + keys) * max(draws, 400) if budget is None else budget
    if particles is not None:
        whole_option("particles", particles, 2, MOST_PARTICLES)
        problem.notes += ["particles has no effect: engine 'meanfield' needs no filter."] * (not filters)
    return Effort(draws, whole_option("budget", budget, 1, 10**12), particles if filters else 0)


def _question(job: Job, problem: FitProblem) -> dict[str, Any]:
    """Record all that decides the likelihood and the priors."""
    of_run = describe(job, 1)
    record = {key: of_run[key] for key in ("format", "engine", "seed", "versions", "scenario")}
    record["versions"] |= {name: importlib.metadata.version(name) for name in _LIBRARIES}
    record |= {"notes": problem.notes, **problem.described()}
    deciding = json.dumps([record[key] for key in _DECIDING], sort_keys=True)
    return record | {"fingerprint": hashlib.sha256(deciding.encode()).hexdigest()}


@contextlib.contextmanager
def _logged(evaluate: Evaluator, folder: Folder | None, record: dict[str, Any], inference: Inference) -> Iterator[None]:
    if folder is None:
        yield
        return
    if folder.recorded:
        old, new = ({key: each.get(key) for key in _DECIDING} for each in (folder.recorded, record))
        continued(old | {"notes": [], "versions": {}}, new | {"replications": 0}, folder.path)
    folder.open([LOG])
    if folder.recorded:
        if exists(finished := locate(folder.path, f"{LOG}.parquet")):
            with opened(finished, "Delete it, and resume again.") as file:
                evaluate.recall(row_groups(file))
        evaluate.recall(folder.pieces(LOG))
    # A fit that is refused at its start is run again with some change, and its folder must not stand in the way.
    with folder.adding(record, worth_keeping=lambda: inference.sampling or bool(folder.recorded)) as evaluate.keep:
        yield


def _conclude(record: dict[str, Any], problem: FitProblem, inference: Inference, evaluate: Evaluator) -> FitResult:
    unknowns, sampled = problem.unknowns, inference.run()
    # Whole steps are dropped, so that every walker counts equally.
    thinned = slice(None, None, -max(sampled.log_likelihoods.size // max(4 * inference.draws, 4000), 1))
    values, heights = (in_chains(part[thinned][::-1]) for part in (sampled.values, sampled.log_likelihoods))
    drawn = values.reshape(-1, len(unknowns.keys))
    chain, draw = np.divmod(np.arange(len(drawn)), len(drawn) // CHAINS)
    posterior = pd.DataFrame(unknowns.rounded(drawn), columns=unknowns.keys)
    posterior = posterior.astype(
        {key: np.int64 for key, whole in zip(unknowns.keys, unknowns.whole, strict=False) if whole}
    )
    posterior = posterior.assign(chain=chain, draw=draw, log_likelihood=heights.ravel())
    evaluations = evaluate.evaluations
    predictions = predictions_table(evaluate, drawn, sampled.particles, np.random.default_rng([record["seed"], 1]))
    failures = list(_failures(sampled, unknowns.keys, inference.draws, evaluations))
    found = findings.examine(unknowns.keys, unknowns.priors, drawn)
    fitted = [stream.only(stream.last <= problem.fitted_until) for stream in problem.streams]
    plain = sum(map(baseline.autoregressive_log_likelihood, fitted))
    warnings = [*failures, *findings.on_choices(unknowns.keys), *findings.on_parameters(found)]
    warnings += findings.on_residuals(predictions, record["engine"])
    if plain - baseline.PARAMETERS * len(fitted) > sampled.best - len(unknowns.keys) + 2:
        warnings.append("the autoregressive model, which knows no epidemiology, explains these data better.")
    by_key = zip(unknowns.keys, *sampled.diagnosis, strict=True)
    outcome = {
        "converged": not failures,
        "evaluations": evaluations,
        "simulations": evaluate.simulations,
        "particles": sampled.particles,
        "filter_sd": _finite(sampled.spread),
        "log_likelihood": _finite(sampled.best),
        "autoregressive_log_likelihood": plain,
        "autoregressive_parameters": baseline.PARAMETERS * len(fitted),
        "diagnostics": {key: {"rhat": _finite(rhat), "ess": ess, "tail_ess": tail} for key, rhat, ess, tail in by_key},
        **found,
        "warnings": warnings,
        "notes": [*record["notes"], *sampled.notes],
        "rows": {"posterior": len(posterior), "predictions": len(predictions)},
    }
    return FitResult(json.loads(json.dumps(record | outcome)), posterior, predictions)


def _finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None


def _failures(sampled: Sampled, keys: list[str], draws: int, evaluations: int) -> Iterator[str]:
    if sampled.spread is not None and sampled.spread > MOST_SPREAD:
        yield degenerate(sampled.particles, sampled.spread)
    if short := [key for key, passed in zip(keys, sampled.diagnosis.passed(draws), strict=True) if not passed]:
        yield (
            f"do not use these draws. {listing(short)} did not reach an R-hat under {MOST_RHAT} and {draws:,} "
            "effective draws, with half as many in the tails. Free fewer keys, narrow their ranges, or go on with "
            f"--budget {4 * evaluations} and, if the fit has a folder, --resume."
        )
