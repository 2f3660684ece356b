"""What a fit must own up to: parameters that the data leave open, bounds that bind, and a model that does not fit."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats
from scipy.sparse.csgraph import connected_components

from epimigrate.analysis.fitting.observing.keys import is_observation_key
from epimigrate.analysis.fitting.observing.reading import LABELS
from epimigrate.analysis.fitting.sampling.priors import Prior
from epimigrate.analysis.fitting.sampling.proposals import Chart
from epimigrate.scenarios.array_types import Floats
from epimigrate.scenarios.errors import listing

_STILL_OPEN = 0.8  # of the prior's spread
_RIDGE = 0.05  # the variance across one, where each parameter's own is 1. For a pair it is 1 − |correlation|.
_AT_BOUND = 0.15  # see `_pressed`
_UNLIKELY = 0.001


def examine(keys: Sequence[str], priors: Sequence[Prior], values: Floats) -> dict[str, Any]:
    """Give the keys that are `unpinned`, the sets pinned only `together`, and the end that each is `pressing` on."""
    quantiles = [special.ndtr(prior.score_of(own)) for prior, own in zip(priors, values.T, strict=True)]
    together = [[keys[at] for at in members] for members in _ridges(priors, values)]
    unpinned = [key for key, own in zip(keys, quantiles, strict=True) if own.std() > _STILL_OPEN / 12**0.5]
    ends = dict(zip(keys, map(_pressed, priors, values.T, quantiles), strict=True))
    pressing = {key: end for key, end in ends.items() if end and key not in unpinned}
    # A size in its upper tail says only that the noise is Poisson.
    pressing = {key: end for key, end in pressing.items() if not (_is_size(key) and end == "upper tail")}
    return {"unpinned": unpinned, "together": together, "pressing": pressing}


def _is_size(key: str) -> bool:
    return is_observation_key(key) and key.endswith(".size")


def _ridges(priors: Sequence[Prior], values: Floats) -> list[list[int]]:
    if len(priors) < 2 or not values.std(axis=0).all():
        return []
    variances, directions = np.linalg.eigh(np.corrcoef(Chart.straightest(priors, values).coordinates(values).T))
    across = directions[:, variances < _RIDGE]
    _, sets = connected_components(abs(across @ across.T) > 0.1, directed=False)
    return [np.flatnonzero(sets == each).tolist() for each in np.flatnonzero(np.bincount(sets) > 1)]


def _pressed(prior: Prior, values: Floats, quantiles: Floats) -> str | None:
    """Draws press on a bound if the nearest 5% reach under 15% of the way to the median. Level ones reach 10%."""
    low, median, high = np.quantile(values, [0.05, 0.5, 0.95])
    place = float(np.median(quantiles))
    if place < 0.4 and low - prior.low < _AT_BOUND * (median - prior.low):
        return "lower bound"
    if place > 0.6 and prior.high - high < _AT_BOUND * (prior.high - median):
        return "upper bound"
    if not prior.text.startswith(("uniform", "log-uniform")) and min(place, 1 - place) < _UNLIKELY:
        return "lower tail" if place < 0.5 else "upper tail"
    return None


def on_parameters(found: Mapping[str, Any]) -> Iterator[str]:
    for members in found["together"]:
        yield (
            f"the data pin down {listing(members)} together far better than apart: a change in one can be made up by "
            "the rest. To know one of them better, fix another, or give it a narrower prior."
        )
    joined = {key for members in found["together"] for key in members}
    for key in (key for key in found["unpinned"] if not _is_size(key)):
        alone = " alone" * (key in joined)
        yield f"the data do not pin down {key}{alone}: its posterior is about as wide as its prior."
    for key, end in found["pressing"].items():
        if end.endswith("bound"):
            yield f"{key} presses on its {end}, which shapes the result. Widen the range, if the key can go further."
        else:
            yield f"{key} is far out in the {end} of its prior, so the prior and the data disagree."


def on_choices(keys: Sequence[str]) -> Iterator[str]:
    """Choices depend on health_weight / fee, or on health_weight / dispersion."""
    named = {part: key for key in keys for part in key.split(".")}
    for other in ("fee", "dispersion"):
        if "health_weight" in named and other in named:
            yield (
                f"only the ratio of health_weight to {other} affects choices, so no data can tell "
                f"{named['health_weight']} from {named[other]}. Fix one of them."
            )


def on_residuals(predictions: pd.DataFrame, engine: str) -> Iterator[str]:
    for column, rows in predictions[~predictions["held_out"]].groupby("column", sort=False):
        outside = int((~rows["observed"].between(rows["low"], rows["high"])).sum())
        if stats.binom.sf(outside - 1, len(rows), 0.05) < _UNLIKELY:
            yield (
                f"{outside:,} of the {len(rows):,} counts in '{column}' are outside their 95% bands, so the intervals "
                "are too narrow. If the noise is Poisson, make it negative-binomial. If not, revise the model."
            )
        errors = (rows["observed"] - rows["median"]) / (rows["high"] - rows["low"] + 1)
        earlier = errors.groupby([rows[name].fillna("") for name in LABELS]).shift()
        pairs, size = int(earlier.count()), float((errors**2).sum())
        likeness = float((errors * earlier).sum()) / size if size else 0.0
        if likeness > 0.3 and stats.norm.sf(likeness * pairs**0.5) < _UNLIKELY:
            luck = " If that is the epidemic's own luck, use --engine counts." * (engine == "meanfield")
            yield (
                f"the errors in '{column}' come in runs (autocorrelation {likeness:.2f}), so the intervals are too "
                f"narrow. The model lacks something that the data have.{luck}"
            )
