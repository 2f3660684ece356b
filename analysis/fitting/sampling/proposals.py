"""What the sampler learns from its own draws: coordinates in which they look normal, and a mixture that covers them."""

import math
from collections.abc import Sequence
from typing import Literal, Self

import numpy as np
from scipy import special

from epimigrate.analysis.fitting.sampling.priors import Prior
from epimigrate.scenarios.array_types import Floats

Scale = Literal["score", "log", "plain"]
_MOST_COMPONENTS = 8
_SWEEPS = 12
_WIDE_SHARE = 0.05  # of proposals, from twice the spread of all the draws


class Chart:
    """A scale for each parameter. A ridge on which a product is fixed is straight in logs, and a sum's is as it is."""

    def __init__(self, priors: Sequence[Prior], scales: Sequence[Scale]) -> None:
        self._keys = list(zip(priors, scales, strict=True))

    @classmethod
    def straightest(cls, priors: Sequence[Prior], values: Floats) -> Self:
        """Choose the scales on which one normal distribution gives these values the highest likelihood."""
        views: list[dict[Scale, tuple[Floats, float]]] = []
        for prior, own in zip(priors, values.T, strict=True):
            scales: list[Scale] = ["score", "log", "plain"] if prior.low >= 0 else ["score", "plain"]
            seen = {scale: _forward(prior, scale, own) for scale in scales}
            views.append({scale: (at, _log_stretch(prior, scale, at, own).mean()) for scale, at in seen.items()})

        def loss(scales: list[Scale]) -> float:
            chosen = [view[scale] for view, scale in zip(views, scales, strict=True)]
            factor = _factor(np.column_stack([at for at, _ in chosen]))
            return float(np.log(np.diag(factor)).sum() + sum(stretch for _, stretch in chosen))

        alike: list[Scale] = ["score", "log", "plain"]
        best = min(([scale if scale in view else "plain" for view in views] for scale in alike), key=loss)
        for key, view in enumerate(views):
            best = min(([*best[:key], scale, *best[key + 1 :]] for scale in view), key=loss)
        return cls(priors, best)

    def coordinates(self, values: Floats) -> Floats:
        return np.column_stack([_forward(*key, own) for key, own in zip(self._keys, values.T, strict=True)])

    def values(self, coordinates: Floats) -> Floats:
        return np.column_stack([_back(*key, own) for key, own in zip(self._keys, coordinates.T, strict=True)])

    def log_prior(self, coordinates: Floats, values: Floats) -> Floats:
        """Give the priors' density in these coordinates."""
        total = np.zeros(len(values))
        for (prior, scale), at, own in zip(self._keys, coordinates.T, values.T, strict=True):
            total += -(at**2) / 2 if scale == "score" else prior.log_density(own) + (at if scale == "log" else 0.0)
        return total


def _forward(prior: Prior, scale: Scale, values: Floats) -> Floats:
    return prior.score_of(values) if scale == "score" else np.log(values) if scale == "log" else values


def _back(prior: Prior, scale: Scale, at: Floats) -> Floats:
    return prior.value_at(at) if scale == "score" else np.exp(np.minimum(at, 700.0)) if scale == "log" else at


def _log_stretch(prior: Prior, scale: Scale, at: Floats, values: Floats) -> Floats:
    if scale == "score":
        return -(at**2 + math.log(2 * math.pi)) / 2 - prior.log_density(values)
    return at if scale == "log" else np.zeros(1)


def _factor(points: Floats) -> Floats:
    """Give the Cholesky factor of the covariance, which a ridge or a stuck parameter must not make singular."""
    covariance = np.atleast_2d(np.cov(points.T))
    floor = 1e-12 * np.diag(covariance) + (1e-14 * points[0]) ** 2 + 1e-280
    return np.asarray(np.linalg.cholesky(covariance + np.diag(floor)), float)


class Mixture:
    """Student's t distributions, fitted to `points` by EM. They are as many as help to predict `unseen`."""

    def __init__(self, points: Floats, unseen: Floats, random: np.random.Generator) -> None:
        self._centre, self._whitening = points.mean(axis=0), _factor(points)
        size, white = points.shape[1], self._whitened(points)
        self._freedom = 5 + size
        self._weights, self._means, self._factors = np.ones(1), np.zeros((1, size)), np.eye(size)[None]
        best, score = (self._weights, self._means, self._factors), self.log_density(unseen).mean()
        count = 2
        while count <= min(_MOST_COMPONENTS, len(points) / (10 * (size + 2))):
            self._fit(white, count, random)
            if (new := self.log_density(unseen).mean()) > score + 0.02:
                best, score = (self._weights, self._means, self._factors), new
            elif count > 2:
                break
            count *= 2
        self._weights = np.append(best[0] * (1 - _WIDE_SHARE), _WIDE_SHARE)
        self._means, self._factors = np.vstack([best[1], np.zeros(size)]), np.vstack([best[2], [2 * np.eye(size)]])

    def draw(self, count: int, random: np.random.Generator) -> Floats:
        chosen = random.choice(len(self._weights), count, p=self._weights / self._weights.sum())
        tails = np.sqrt(self._freedom / random.chisquare(self._freedom, (count, 1)))
        noise = random.standard_normal((count, len(self._centre))) * tails
        white = self._means[chosen] + np.einsum("nij,nj->ni", self._factors[chosen], noise)
        return np.asarray(self._centre + white @ self._whitening.T)

    def log_density(self, points: Floats) -> Floats:
        """Up to a constant."""
        return np.asarray(np.logaddexp.reduce(self._log_parts(self._whitened(points)), axis=0))

    def _whitened(self, points: Floats) -> Floats:
        return np.asarray(np.linalg.solve(self._whitening, (points - self._centre).T).T)

    def _log_parts(self, white: Floats) -> Floats:
        """Give [component, point], up to a constant."""
        apart = (white - self._means[:, None]) @ np.linalg.inv(self._factors).swapaxes(1, 2)
        distance = np.einsum("kni,kni->kn", apart, apart)
        heights = np.log(self._weights) - np.log(np.diagonal(self._factors, axis1=1, axis2=2)).sum(axis=1)
        return np.asarray(heights[:, None] - (self._freedom + white.shape[1]) / 2 * np.log1p(distance / self._freedom))

    def _fit(self, white: Floats, count: int, random: np.random.Generator) -> None:
        size = white.shape[1]
        self._weights, self._factors = np.ones(count), np.repeat(np.eye(size)[None] / 2, count, axis=0)
        self._means = white[random.choice(len(white), count, replace=False)]
        for _ in range(_SWEEPS):
            shares = special.softmax(self._log_parts(white), axis=0) + 1e-12
            totals = shares.sum(axis=1)
            self._weights, self._means = totals / len(white), shares @ white / totals[:, None]
            apart = white - self._means[:, None]
            scatter = (apart * shares[..., None]).swapaxes(1, 2) @ apart
            # A few imagined points keep a component from shrinking onto a walker that stood still.
            imagined = (size + 2) * (scatter.sum(axis=0) / len(white) + 1e-6 * np.eye(size))
            self._factors = np.linalg.cholesky((scatter + imagined) / (totals + size + 2)[:, None, None])
