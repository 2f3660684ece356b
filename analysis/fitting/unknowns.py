"""What a fit estimates: the free keys of the scenario and of the observations, each with its prior."""

import datetime
import functools
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from epimigrate.analysis.fitting.observing.keys import FITTABLE, ObservationKeys, column_and_name, is_observation_key
from epimigrate.analysis.fitting.observing.reading import tick_on
from epimigrate.analysis.fitting.sampling.priors import Prior, parse_prior, values_at
from epimigrate.errors import InputError
from epimigrate.scenarios.array_types import Floats
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.scenarios.errors import suggest
from epimigrate.scenarios.overrides import key_parts
from epimigrate.scenarios.points import Points

# 1 / √size, the noise's coefficient of variation in large counts, is then half of a standard normal.
SIZE_PRIOR = "inverse-gamma(0.5, 0.5):0:1e8"
_TRIES = 40


class Unknowns:
    """Values come as [point, key], with the scenario's keys first. Whole keys are rounded only on their way out."""

    def __init__(self, scenario: Scenario, free: Mapping[str, Any], observed: Mapping[str, ObservationKeys]) -> None:
        number = functools.partial(_number_or_date, scenario)
        own = {key: parse_prior(key, given, number) for key, given in free.items() if not is_observation_key(key)}
        self.points, self._observed = _points(scenario, own), observed
        self.whole = self.points.whole
        for key in (key for key, whole in zip(own, self.whole, strict=True) if whole):
            if not np.ceil(own[key].low) < np.floor(own[key].high):
                raise InputError(
                    f"free: {key} takes whole numbers, and its range holds fewer than two. Widen it, or use --set."
                )
            own[key] = own[key].for_whole_numbers()
        own |= _observation_priors(free, observed)
        self.keys, self.priors = list(own), list(own.values())

    def of_scenario(self, values: Floats) -> Floats:
        own = values[:, : len(self.whole)]
        return np.where(self.whole, np.rint(own), own)

    def rounded(self, values: Floats) -> Floats:
        return np.hstack([self.of_scenario(values), values[:, len(self.whole) :]])

    def of_column(self, column: str, values: Floats) -> dict[str, Floats]:
        """Give a column's settings by point. Poisson noise has no size."""
        keys, found = self._observed[column], {}
        for name in FITTABLE:
            if (key := f"observation.{column}.{name}") in self.keys:
                found[name] = values[:, self.keys.index(key)]
            elif name != "size" or keys.noise != "poisson":
                found[name] = np.full(len(values), getattr(keys, name))
        return found


def _number_or_date(scenario: Scenario, text: str) -> float:
    if not re.fullmatch(r"\s*\d{4}-\d\d-\d\d\s*", text):
        return float(text)
    if scenario.spec.start is None:
        raise InputError(f"free: the date {text} needs the date of tick 0. Give it, as in --set start=2020-01-31.")
    return tick_on(datetime.date.fromisoformat(text.strip()), scenario)


def _observation_priors(free: Mapping[str, Any], observed: Mapping[str, ObservationKeys]) -> dict[str, Prior]:
    priors = {}
    for key in filter(is_observation_key, free):
        column, name = column_and_name(key, list(observed))
        if name not in FITTABLE:
            raise InputError(f"free: {key} cannot be fitted. {suggest(name, FITTABLE)}")
        if name == "size" and observed[column].noise == "poisson":
            raise InputError(f"free: {key}: Poisson noise has no size. Use negative-binomial noise, or do not free it.")
        prior = parse_prior(key, free[key])
        if prior.low < 0:
            raise InputError(f"free: {key} cannot be negative. Start its range at 0, as in 0:1 or normal(5, 2):0:inf.")
        priors[f"observation.{column}.{name}"] = prior
    for column, keys in observed.items():
        if keys.noise != "poisson" and keys.size is None:
            priors.setdefault(key := f"observation.{column}.size", parse_prior(key, SIZE_PRIOR))
    return priors


def _points(scenario: Scenario, priors: Mapping[str, Prior]) -> Points:
    """Find values that the scenario takes, from the priors' medians outwards. It is not yet known which are whole."""
    keys = list(priors)
    if not keys:
        return Points(scenario, [], [])
    declared = list(getattr(scenario.spec.disease, "parameters", ()))
    for key in keys:
        *section, name = key_parts(key)
        if declared and section == ["disease", "parameters"] and name not in declared:  # --set would add it, unused
            raise InputError(f"free: {key}: the disease has no such parameter. {suggest(name, declared)}")
    scores = np.random.default_rng(0).standard_normal((_TRIES, len(keys))) * np.linspace(0, 3, _TRIES)[:, None]
    values, errors = values_at(list(priors.values()), scores), []
    spans_whole = np.array([np.ceil(prior.low) < np.floor(prior.high) for prior in priors.values()])
    for point in values:
        for tried in (point, np.where(spans_whole & (abs(point) >= 1), np.rint(point), point)):
            try:
                return Points(scenario, keys, tried.tolist())
            except InputError as error:
                errors.append(error)
    raise InputError(f"free: the scenario takes none of the values that were tried. {errors[1]}")
