"""A small economy with known parameters, and the tidy tables that its model generates."""

import datetime
import functools
import math
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import epimigrate as em

pytest.importorskip("pyfixest")

SIZE, TICKS, DAYS = 8, 8, 14
START = datetime.date(2020, 3, 7)
AWAY = ~np.eye(SIZE, dtype=bool)


class World:
    theta, kappa, discount, phi, effect = 4.0, 2.0, 0.8, 0.7, 0.012
    trade_slopes, moving_slopes = (-1.1, 0.4), (-0.9, 0.7)

    def __init__(self, names=None):
        rng = np.random.default_rng(5)
        self.names = np.array(names or [f"R{number}" for number in range(SIZE)], object)
        self.population = rng.integers(1_000_000, 5_000_000, SIZE)
        place = rng.uniform(0, 900, (SIZE, 2))
        self.distance = np.linalg.norm(place[:, None] - place, axis=2) + np.eye(SIZE)
        self.border = AWAY & (self.distance < 350)
        logs = rng.normal(0, 0.6, SIZE)
        self.productivity = np.exp(logs - logs.mean())
        self.trade_cost = np.exp(self._friction(self.trade_slopes, rng.uniform(-3, -2, SIZE)) / self.theta)
        self.moving_cost = np.exp(self._friction(self.moving_slopes, rng.uniform(0.5, 1, SIZE)))
        self.transmission = rng.uniform(0.25, 0.4, SIZE)
        self.infected = rng.integers(500, 5000, SIZE)
        self.lockdown = rng.integers(1, 4, SIZE), rng.integers(4, TICKS, SIZE)

    def _friction(self, slopes, entry):
        return AWAY * (entry - slopes[0] * np.log(self.distance) - slopes[1] * self.border)

    def pairs(self, column, matrix, keep=True):
        origin, destination = np.nonzero(np.broadcast_to(keep, matrix.shape))
        return pd.DataFrame(
            {"origin": self.names[origin], "destination": self.names[destination], column: matrix[origin, destination]}
        )

    def scenario(self, *, ill, cost_factor=1.0, interventions=()):
        cities = pd.DataFrame({"name": self.names, "population": self.population, "infected": self.infected * ill})
        return {
            "ticks": TICKS,
            "disease": {"kind": "sird", "elasticity": self.phi, "recovery": 0.7, "death": 0.005},
            "migration": {
                **{"rule": "forward-logit", "dispersion": self.kappa, "discount": self.discount},
                "cost": (self.moving_cost * cost_factor).tolist(),
            },
            "trade": {"elasticity": self.theta, "substitution": 2, "cost": self.trade_cost.tolist()},
            "cities": cities.assign(productivity=self.productivity, transmission=self.transmission),
            "interventions": list(interventions),
        }

    def market(self, labour):
        """Clear the goods markets by plain iteration on equations 3, 4 and 14."""
        wage = np.ones(SIZE)
        for _ in range(2000):
            offers = self.productivity[:, None] * (self.trade_cost * wage[:, None]) ** -self.theta
            sales = offers / offers.sum(axis=0) * wage * labour
            wage *= (sales.sum(axis=1) / (wage * labour)) ** 0.2
        prices = math.gamma(1 - 1 / self.theta) * offers.sum(axis=0) ** (-1 / self.theta)
        return SimpleNamespace(wage=wage, prices=prices, sales=sales)

    @functools.cached_property
    def peacetime(self):
        """A tick is a year here, in which people drift towards the steady state."""
        result = em.run(self.scenario(ill=0), engine="meanfield", flows=True)
        people = result.counts["susceptible"].to_numpy().reshape(-1, SIZE)
        markets = [self.market(labour) for labour in people]
        economy = [
            pd.DataFrame(
                {"region": self.names, "year": 2000 + tick, "income": 3e4 * market.wage, "prices": 90 * market.prices}
            ).assign(output=market.sales.sum(axis=1))
            for tick, market in enumerate(markets)
        ]
        years = []
        for tick, flows in result.flows.groupby("tick"):
            moved = flows.astype({"origin": str, "destination": str}).pivot_table(
                "people", "origin", "destination", "sum"
            )
            moved = moved.reindex(index=self.names, columns=self.names).fillna(0).to_numpy()
            years.append(
                self.pairs("persons", moved + np.diag(people[tick - 1] - moved.sum(axis=1))).assign(year=2000 + tick)
            )
        return {
            "regions": pd.DataFrame({"name": self.names, "population": self.population}),
            "distances": self.pairs("value", self.distance, np.triu(AWAY)),
            "borders": self.pairs("value", self.distance, np.triu(self.border)).drop(columns="value"),
            "trade": self.pairs("value", markets[1].sales),
            "economy": pd.concat(economy, ignore_index=True),
            "migration": pd.concat(years, ignore_index=True),
        }

    def day(self, tick):
        """Give the first day of a tick."""
        return START + datetime.timedelta(days=DAYS * (int(tick) - 1))

    def epidemic(self, *, cost_factor=1.0, cost_changes=None):
        """Give the tables of cases and policy dates, with the policy index at 100 during each region's lockdown."""
        contact = {"contact": math.exp(-100 * self.effect)}
        interventions = [
            {"cities": [name], "start": int(first), "end": int(last), "scale": contact}
            for name, first, last in zip(self.names, *self.lockdown, strict=True)
        ]
        for name, rate in (cost_changes or {}).items():
            interventions += [
                {"destinations": [name], "start": tick, "end": TICKS, "scale": {"cost": math.exp(rate)}}
                for tick in range(1, TICKS + 1)
            ]
        counts = em.run(
            self.scenario(ill=1, cost_factor=cost_factor, interventions=interventions), engine="meanfield"
        ).counts
        new_cases = counts["new_infections"].to_numpy().reshape(-1, SIZE)
        cases = pd.DataFrame(
            {
                "region": counts["city"].astype(str),
                "date": [self.day(tick + 1) - datetime.timedelta(days=1) for tick in counts["tick"]],
                "cases": (self.infected + new_cases.cumsum(axis=0)).ravel(),
                "recovered": counts["recovered"],
                "deaths": counts["dead"],
            }
        )
        first, last = self.lockdown
        dates = {"date": [self.day(tick) for tick in first], "end": [self.day(tick + 1) for tick in last]}
        return {"cases": cases, "policy_dates": pd.DataFrame({"region": self.names, "policy": "lockdown", **dates})}

    @functools.cached_property
    def tables(self):
        return {**self.peacetime, **self.epidemic()}

    def settings(self, tables, **keys):
        return {
            **{"start": START, "ticks": TICKS, "discount": self.discount, "recovery": 0.7},
            **{"trade": {"year": 2001}, "moves": {"rescale": False}, "tables": dict(tables), **keys},
        }


@pytest.fixture(scope="session")
def world():
    return World()


@pytest.fixture
def new_world():
    return World
