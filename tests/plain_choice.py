"""One tick's choices under a declared disease, with dense matrices and loops, straight from the scenario's keys."""

import numpy as np
from scipy.linalg import expm

import epimigrate as em


class PlainChoice:
    """It knows groups, stages and `acts_as`, but no contacts, commuting or homes."""

    def __init__(self, written):
        self.scenario = scenario = em.load(written)
        self.keys, self.names = scenario.spec.disease, scenario.disease.names
        self.living, self.groups, self.cities = len(scenario.living_states), len(scenario.strata), len(scenario.cities)
        self.counts = em.MesaModel(scenario, engine="meanfield")._simulation.now.counts[0]
        self.natural = self.as_matrices(scenario.parameters["natural_rate"][0])

    def as_matrices(self, rates):
        """Give [living state, group, origin, destination]."""
        matrices = np.zeros((self.living, self.groups, self.cities, self.cities))
        matrices[..., self.scenario.routes.origin, self.scenario.routes.destination] = rates
        return matrices

    def engines_rates(self):
        return self.as_matrices(em.rates(self.scenario).rate.to_numpy().reshape(self.living, self.groups, -1))

    def values(self, rates):
        """Give the values that each living state acts on, as [state, group, city]."""
        people = self.counts.copy()
        moving = people[: self.living, ..., None] * rates
        people[: self.living] += moving.sum(axis=2) - moving.sum(axis=3)
        tastes, acts_as = self.scenario.spec.preferences, self.scenario.spec.migration.acts_as or {}
        utility = np.array([(tastes.utility or {}).get(name, 1.0) for name in self.names])
        values = np.zeros(people.shape)
        for group, city in np.ndindex(self.groups, self.cities):
            tick, ahead = self._tick(people[..., city], group, city), utility
            for _ in range(tastes.lookahead or 1):
                ahead = tick @ ahead
                values[:, group, city] += tastes.health_weight * ahead
        acted = [self.names.index(acts_as[name]) if name in acts_as else own for own, name in enumerate(self.names)]
        return values[acted[: self.living]]

    def logit(self, rates):
        """Give the best response to `rates`, with no limit on leaving."""
        values = self.values(rates) / self.scenario.spec.migration.dispersion
        staying = np.eye(self.cities) * (1 - self.natural.sum(axis=3, keepdims=True))
        weights = (self.natural + staying) * np.exp(values - values.max(axis=2, keepdims=True))[:, :, None]
        return weights / weights.sum(axis=3, keepdims=True) * (1 - np.eye(self.cities))

    def _tick(self, people, group, city):
        keys, given = self.keys, self.scenario.parameters

        def number(formula):
            return (
                given[formula.split(" / ")[0]][0, group, city] / float([*formula.split(" / "), 1][1])
                if isinstance(formula, str)
                else formula
            )

        def total(weights):
            return sum(weights.get(name, 0) * row.sum() for name, row in zip(self.names, people, strict=True))

        load = min(keys.max_load or np.inf, total(keys.patients) / given["beds"][0, 0, city]) if keys.patients else 0
        tick = np.zeros((len(self.names),) * 2)
        for name in dict.fromkeys(self.names):
            out = {}
            for each in (each for each in keys.transitions if each.source == name and each.people is None):
                pressure = total(each.by) / self.counts[: self.living, :, city].sum() if each.by else 1
                trait = given["frailty"][0, group, city] if each.trait else 1
                chance = trait * (number(each.chance or each.rate) * pressure + (each.crowding or 0) * load)
                room = np.inf if keys.continuous else 1 - sum(out.values())
                out[each.to] = out.get(each.to, 0) + np.clip(chance, 0, room)
            stages, leaving = self.scenario.disease.stages_of(name), sum(out.values())
            each_stage = len(stages) * leaving if keys.continuous else min(1, len(stages) * leaving)
            tick[stages[:-1], stages[1:]] = each_stage
            for target, chance in out.items() if leaving else ():
                tick[stages[-1], self.names.index(target)] += each_stage * chance / leaving
        tick -= np.diag(tick.sum(axis=1))
        return expm(tick) if keys.continuous else tick + np.eye(len(tick))
