"""Priors, as users write them: LOW:HIGH, NAME(…), or NAME(…):LOW:HIGH."""

import math
import re
from collections.abc import Callable, Sequence
from numbers import Real
from typing import Any

import numpy as np
from scipy import special, stats

from epimigrate.errors import InputError
from epimigrate.scenarios.array_types import Floats
from epimigrate.scenarios.errors import suggest

_FAMILIES: dict[str, tuple[tuple[str, ...], Callable[..., Any]]] = {
    "uniform": (("low", "high"), lambda low, high: stats.uniform(low, high - low)),
    "log-uniform": (("low", "high"), stats.loguniform),
    "normal": (("mean", "sd"), stats.norm),
    "log-normal": (("mean of the log", "sd of the log"), lambda mean, sd: stats.lognorm(sd, scale=np.exp(mean))),
    "gamma": (("shape", "rate"), lambda shape, rate: stats.gamma(shape, scale=1 / rate)),
    "inverse-gamma": (("shape", "scale"), lambda shape, scale: stats.invgamma(shape, scale=scale)),
    "exponential": (("rate",), lambda rate: stats.expon(scale=1 / rate)),
    "beta": (("a", "b"), stats.beta),
}
_FORM = re.compile(r"(?:(?P<name>[A-Za-z_ -]+)\((?P<numbers>[^()]*)\))?(?:(?(name):)(?P<low>[^:]*):(?P<high>[^:]*))?")
_LEAST_CHANCE = 1e-300


class Prior:
    """A family's distribution, cut to `low` and `high`. A value's score is its quantile, as a standard normal's."""

    def __init__(self, name: str, numbers: Sequence[float], low: float = -math.inf, high: float = math.inf) -> None:
        self._name, self._numbers = name, tuple(numbers)
        with np.errstate(all="ignore"):
            self._family = _FAMILIES[name][1](*np.array(numbers, float))
            least, most = map(float, self._family.support())
        self.low, self.high = max(least, low), min(most, high)  # NaN, if the numbers are impossible
        cut = f":{self.low:.12g}:{self.high:.12g}" * ((self.low, self.high) != (least, most))
        self.text = f"{name}({', '.join(f'{number:.12g}' for number in numbers)}){cut}"
        # Each tail is reckoned from its own end, where its digits are.
        self._below, self._above = float(self._family.cdf(self.low)), float(self._family.sf(self.high))
        self.mass = float(
            self._family.cdf(self.high) - self._below if self._below < 0.5 else self._family.sf(self.low) - self._above
        )

    def for_whole_numbers(self) -> "Prior":
        """Widen the ends, so that rounding gives them as much chance as their neighbours."""
        low, high = np.ceil(self.low - 1e-9) - 0.5, np.floor(self.high + 1e-9) + 0.5
        wider = Prior(self._name, (low, high) if self._name == "uniform" else self._numbers, low, high)
        wider.text = self.text
        return wider

    def log_density(self, values: Floats) -> Floats:
        inside = (values > self.low) & (values < self.high)
        if self._name == "uniform":  # the usual one, which SciPy takes longer over than a small model does
            return np.where(inside, -math.log(self.high - self.low), -np.inf)
        with np.errstate(all="ignore"):
            return np.where(inside, self._family.logpdf(values) - math.log(self.mass), -np.inf)

    def value_at(self, scores: Floats) -> Floats:
        below, above = self._below + self.mass * special.ndtr(scores), self._above + self.mass * special.ndtr(-scores)
        if self._name == "uniform":
            values = self._numbers[0] + (self._numbers[1] - self._numbers[0]) * below
        else:
            values = np.where(below < 0.5, self._family.ppf(below), self._family.isf(above))
        return np.asarray(np.clip(values, np.nextafter(self.low, np.inf), np.nextafter(self.high, -np.inf)))

    def score_of(self, values: Floats) -> Floats:
        below, above = self._family.cdf(values), self._family.sf(values)
        lower = below - self._below if self._below < 0.5 else self._above + self.mass - above
        upper = above - self._above if self._above < 0.5 else self._below + self.mass - below
        tail = special.ndtri(np.maximum(np.minimum(lower, upper) / self.mass, _LEAST_CHANCE))
        return np.asarray(np.where(lower < upper, tail, -tail))


def values_at(priors: Sequence[Prior], scores: Floats) -> Floats:
    return np.column_stack([prior.value_at(own) for prior, own in zip(priors, scores.T, strict=True)])


def log_prior(priors: Sequence[Prior], values: Floats) -> Floats:
    return np.asarray(sum(prior.log_density(own) for prior, own in zip(priors, values.T, strict=True)))


def parse_prior(key: str, given: object, number: Callable[[str], float] = float) -> Prior:
    """Read text, or a pair (low, high). `number` reads the ends, which may be dates."""
    if isinstance(given, Sequence | np.ndarray) and not isinstance(given, str):
        given = ":".join(repr(float(end)) if isinstance(end, Real) else str(end) for end in given)
    start = f"free: {key}={given!s:.80}"
    wrong = InputError(f"{start}: write LOW:HIGH, as in 0.1:0.9, or a prior, as in normal(2, 1) or normal(2, 1):0:inf.")
    if not (match := _FORM.fullmatch(str(given).strip())) or not match[0]:
        raise wrong
    try:
        low, high = (number(match[end]) if match[end] else far for end, far in (("low", -math.inf), ("high", math.inf)))
        numbers = [float(part) for part in match["numbers"].split(",")] if match["name"] else [low, high]
    except InputError:
        raise
    except ValueError:
        raise wrong from None
    spelt = re.sub("[^a-z]", "", (match["name"] or "uniform").lower())
    if not (name := next((name for name in _FAMILIES if name.replace("-", "") == spelt), None)):
        raise InputError(f"{start}: there is no prior '{match['name']}'. {suggest(match['name'], _FAMILIES)}")
    takes = _FAMILIES[name][0]
    if len(numbers) != len(takes) or not all(abs(each) < 1e100 for each in numbers):
        raise InputError(f"{start}: {name} takes finite numbers, as in {name}({', '.join(takes)}).")
    for first, last in [(low, high), *[numbers] * name.endswith("uniform")]:
        if not first < last:
            raise InputError(
                f"{start}: the range is empty. Put the lower end first or, to hold the key fixed, use --set."
            )
    if not (prior := Prior(name, numbers, low, high)).mass > 0:
        if math.isnan(prior.low):
            raise InputError(f"{start}: there is no such {name}({', '.join(takes)}). Give numbers above 0.")
        raise InputError(f"{start}: the range is empty, since this prior gives it no chance. Move or widen it.")
    return prior
