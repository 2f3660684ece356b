"""The calls to SALib."""

import warnings
from typing import Any, NamedTuple

import numpy as np

from epimigrate.scenarios.arrays import Floats


class Method(NamedTuple):
    title: str
    samples: int  # if the user does not say
    extra_points: int  # a sample has this many points, and one for each key


METHODS = {"sobol": Method("Sobol indices", 256, 2), "morris": Method("Morris elementary effects", 20, 1)}


def unit_sample(method: str, keys: int, samples: int, seed: int) -> Floats:
    """Give [point, key], with each key on [0, 1]."""
    from SALib.sample import morris, sobol

    if method == "morris":
        return np.asarray(morris.sample(_problem(keys), samples, seed=seed))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The balance properties")  # any size is valid, and the intervals show it
        return np.asarray(sobol.sample(_problem(keys), samples, calc_second_order=False, seed=seed))


def indices(method: str, points: Floats, values: Floats, seed: int) -> dict[str, Floats]:
    """Give each statistic by key. An outcome that varies only by rounding has no shares, and no effects."""
    from SALib.analyze import morris, sobol

    keys, is_constant = points.shape[1], np.ptp(values) <= 1e-12 * np.abs(values).max()
    bootstrap_seed = seed + 1  # SALib takes a seed of 0 for none
    if method == "morris":
        found = morris.analyze(_problem(keys), points, values * (not is_constant), seed=bootstrap_seed)
        size = _with_interval("mu_star", found["mu_star"], found["mu_star_conf"])
        return {"mu": np.asarray(found["mu"]), **size, "sigma": np.asarray(found["sigma"])}
    found = dict.fromkeys(("S1", "S1_conf", "ST", "ST_conf"), np.full(keys, np.nan))
    if not is_constant:
        with np.errstate(divide="ignore", invalid="ignore"):
            found = sobol.analyze(_problem(keys), values, calc_second_order=False, seed=bootstrap_seed)
    first_order = _with_interval("first_order", found["S1"], found["S1_conf"])
    return first_order | _with_interval("total", found["ST"], found["ST_conf"])


def _problem(keys: int) -> dict[str, Any]:
    return {"num_vars": keys, "names": [f"x{key}" for key in range(keys)], "bounds": [[0.0, 1.0]] * keys}


def _with_interval(name: str, value: Any, margin: Any) -> dict[str, Floats]:
    value, margin = np.asarray(value, float), np.asarray(margin, float)
    return {name: value, f"{name}_low": value - margin, f"{name}_high": value + margin}
