"""Predict a scenario's replications without running any."""

import os
from collections.abc import Mapping, Sequence
from numbers import Real

import numpy as np
import pandas as pd

from epimigrate.analysis.theory.doubts import Doubt, find_doubts, reliable_outcomes
from epimigrate.analysis.theory.extinction import extinction_chance, has_imports, starting_cases
from epimigrate.analysis.theory.linear_noise import Noise, linear_noise, refusal
from epimigrate.analysis.theory.needs import population_for, replications_for
from epimigrate.analysis.theory.reproduction_numbers import numbers_of, without_outbreak
from epimigrate.analysis.theory.result import FILES, Theory
from epimigrate.analysis.theory.spreads import Spread, spreads
from epimigrate.errors import InputError
from epimigrate.execution.dispatch import progress_bar
from epimigrate.scenarios.arrays.scenario import Scenario, binned
from epimigrate.scenarios.loading import Source, load
from epimigrate.storage.output import check_folder, user_path
from epimigrate.tick.job import new_job


def theory(
    scenario: Source,
    *,
    error: float = 0.05,
    precision: float = 0.01,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: bool = True,
) -> Theory:
    """Predict how far replications stray from the mean field, and the chance of dying out, without running any.

    scenario: as for `load`, under rule "natural", "laissez-faire" or "logit".
    error: find the population above which 95% of runs are within this share of the mean field.
    precision: find the replications whose mean is within this share of the true mean, 95% of the time.
    out: save theory.parquet and theory.json in this folder. Those already there are refused, unless `overwrite`.
    progress: show a bar, on a terminal only.

    Returns the means and standard deviations as `table`, with `extinction`, `outcomes`, `warnings`, `summary()` and
    `plot()`. Raises InputError for bad input, another rule, or a scenario past the limit of size.

    >>> disease = {"kind": "seir", "transmission": 0.4, "onset": 0.5, "recovery": 0.2}
    >>> town = {"ticks": 5, "disease": disease, "cities": [{"name": "a", "population": 10_000, "infected": 3}]}
    >>> round(em.theory(town).extinction, 6)
    0.125
    """
    loaded = load(scenario)
    for name, share in (("error", error), ("precision", precision)):
        if not (isinstance(share, Real) and 1e-12 <= share < 1.0):
            raise InputError(f"{name}: must be a share above 0 and below 1, such as 0.05 for 5%, not {share!r:.40}.")
    if reason := refusal(binned(loaded)):
        raise InputError(reason)
    loaded = new_job(loaded, "counts", 0).scenario
    if out is not None:
        check_folder(user_path(out), FILES, overwrite=overwrite)
    with progress_bar(loaded.name, loaded.ticks, wanted=progress) as bar:
        noise = linear_noise(loaded, on_tick=bar)
    r0, growth, extinction, notes = _branching(loaded)
    imports = has_imports(loaded)
    dying_out = extinction if extinction is not None and extinction < 1 and not imports else 0.0
    found = spreads(noise)
    doubts = find_doubts(loaded, noise, found, dying_out)
    outcomes = _outcomes(loaded, found, doubts, dying_out, float(error), float(precision))
    infected = noise.sums.infected[-1]
    widest = _relative(noise.sd[:, 0, infected].max(), noise.mean[:, infected].max())
    result = Theory(
        table=_table(loaded, noise),
        outcomes=outcomes,
        warnings=pd.DataFrame(doubts, columns=list(Doubt._fields)),
        extinction=extinction,
        r0=r0,
        growth=growth,
        population=int(max(outcomes.population.max(), population_for(error, widest, dying_out, loaded.population))),
        replications=int(outcomes.replications.max()),
        error=float(error),
        precision=float(precision),
        scenario=loaded,
        _notes=(*notes, *["cases also come from outside, so the outbreak can start again after dying out."] * imports),
        _cases=int(starting_cases(loaded).sum()),
        _noise=noise,
    )
    if out is not None:
        result.save(out, overwrite=overwrite)
    return result


def _branching(scenario: Scenario) -> tuple[float | None, float | None, float | None, list[str]]:
    """Give R₀, the growth factor, the chance of extinction, and notes on them."""
    calm = without_outbreak(scenario)
    try:
        numbers = numbers_of(calm)
    except InputError as error:
        return None, None, None, [f"there is no chance of dying out to give. {error}"]
    notes = []
    if calm.spec.interventions != scenario.spec.interventions:
        notes.append("R0 and the chance of dying out count only the interventions that hold unchanged at every tick.")
    return numbers.next_generation, numbers.growth_factor, extinction_chance(scenario, binned(calm)), notes


def _outcomes(
    scenario: Scenario,
    found: Mapping[str, Spread],
    doubts: Sequence[Doubt],
    dying_out: float,
    error: float,
    precision: float,
) -> pd.DataFrame:
    reliable, rows = reliable_outcomes(found, doubts, dying_out), []
    for name, spread in found.items():
        relative, at_stake = _relative(spread.sd[0], spread.mean), dying_out if spread.sd[0] else 0.0
        rows.append(
            {
                "outcome": name,
                "mean": spread.mean,
                "sd": spread.sd[0],
                "sd_fixed_choices": spread.sd[-1],
                "reliable": name in reliable,
                "population": population_for(error, relative, at_stake, scenario.population),
                "replications": replications_for(precision, relative, at_stake),
            }
        )
    return pd.DataFrame(rows)


def _relative(sd: float, mean: float) -> float:
    return float(sd / mean) if mean > 1e-100 else 0.0


def _table(scenario: Scenario, noise: Noise) -> pd.DataFrame:
    rows = noise.sums.states[:, :-1].T
    tick, city, state = np.indices((scenario.ticks + 1, *rows.shape)).reshape(3, -1)
    columns = {
        "tick": tick,
        **({} if scenario.dates is None else {"date": scenario.dates[tick].astype("datetime64[ms]")}),
        "city": pd.Categorical.from_codes(city, pd.Index(scenario.cities)),
        "state": pd.Categorical.from_codes(state, pd.Index(noise.sums.names)),
        "mean": noise.mean[:, rows].ravel(),
        "sd": noise.sd[:, 0, rows].ravel(),
    }
    return pd.DataFrame(columns)
