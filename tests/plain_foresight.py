"""The equilibrium of rule `forward-logit` in plain loops, read straight from what `random_economy` wrote.

A cell is (state, stage, group, city). Nothing here is shared with the solver or with `validate`.
"""

import math
from collections import defaultdict
from itertools import product


class PlainEconomy:
    def __init__(self, written):
        self.written, self.disease, self.migration = written, written["disease"], written["migration"]
        self.stages = {state: self.disease["stages"].get(state, 1) for state in self.disease["states"][:-1]}
        self.kinds = [(state, stage) for state, count in self.stages.items() for stage in range(count)]
        self.groups, self.cities = range(len(written["groups"])), range(len(written["cities"]))

    def total(self, people, weights, groups, city):
        return sum(weights.get(kind[0], 0) * people[*kind, group, city] for kind in self.kinds for group in groups)

    def pressure(self, people, by, group, city):
        everyone = dict.fromkeys(self.stages, 1)
        if "contacts" not in self.written:
            return self.total(people, by, self.groups, city) / self.total(people, everyone, self.groups, city)
        return sum(
            layer[group][other] * self.total(people, by, [other], city) / self.total(people, everyone, [other], city)
            for layer in self.written["contacts"].values()
            for other in self.groups
        )

    def draw(self, people, state, stage, group, city):
        """Give the chance of each state and stage after the disease's own draw."""
        patients = self.total(people, self.disease["patients"], self.groups, city)
        load, chances = min(patients / self.written["cities"][city]["beds"], self.disease["max_load"]), []
        spread = self.disease["parameters"]["spread"]
        for way in (way for way in self.disease["transitions"] if way["from"] == state and "chance" in way):
            chance = {"spread": spread, "spread / 3": spread / 3}.get(way["chance"], way["chance"])
            chance *= self.pressure(people, way["by"], group, city) if "by" in way else 1
            chance = (chance + way.get("crowding", 0) * load) * self.written["groups"][group].get(way.get("trait"), 1)
            chances.append((way["to"], min(max(chance, 0), 1 - sum(each for _, each in chances))))
        total = sum(each for _, each in chances)
        leaving = min(1, self.stages[state] * total)
        ends = defaultdict(float, {(state, stage): 1 - leaving})
        for target, chance in chances if total else ():
            ends[(target, 0) if stage == self.stages[state] - 1 else (state, stage + 1)] += leaving * chance / total
        return ends

    def fates(self, arrived):
        """Give, for each cell on arrival, the chance of each state and stage at the tick's end."""
        fates = {cell: self.draw(arrived, *cell) for cell in arrived}
        for way, city in product((way for way in self.disease["transitions"] if "people" in way), self.cities):
            sources = [kind for kind in self.kinds if kind[0] == way["from"]]
            here = [cell for cell in arrived if cell[-1] == city]
            share = min(1, way["people"] / sum(arrived[cell] * fates[cell][kind] for cell in here for kind in sources))
            for cell, kind in product(here, sources):
                taken = share * fates[cell][kind]
                fates[cell][kind] -= taken
                fates[cell][way["to"], 0] += taken
        return fates

    def real_wages(self, people):
        productivity = [city["productivity"] for city in self.written["cities"]]
        if not (trade := self.written.get("trade")):
            return productivity
        labour = [self.total(people, trade["labour"], self.groups, city) for city in self.cities]
        theta, wages = trade["elasticity"], [1.0 for _ in self.cities]
        for _ in range(400):
            offers = [
                [productivity[i] * (wages[i] * (1 if i == j else trade["cost"][i][j])) ** -theta for i in self.cities]
                for j in self.cities
            ]
            sales = [
                sum(offers[j][i] / sum(offers[j]) * wages[j] * labour[j] for j in self.cities) for i in self.cities
            ]
            wages = [wages[i] * (sales[i] / (wages[i] * labour[i])) ** (1 / (1 + theta)) for i in self.cities]
        constant = math.gamma((theta + 1 - trade["substitution"]) / theta)
        return [wages[j] * sum(offers[j]) ** (1 / theta) / constant for j in self.cities]

    def tick(self, people, moves, later):
        """Take the cells' counts, their chances of each city, and their values a tick later.

        Give the counts a tick later, the chances that people would choose, and the values now.
        """
        arrived = {
            cell: sum(people[*cell[:3], i] * moves[*cell[:3], i][cell[3]] for i in self.cities) for cell in people
        }
        after, ahead = dict.fromkeys(people, 0.0), dict.fromkeys(people, 0.0)
        for cell, ends in self.fates(arrived).items():
            for kind in self.kinds:
                after[*kind, *cell[2:]] += arrived[cell] * ends[kind]
                ahead[cell] += self.migration["discount"] * ends[kind] * later[*kind, *cell[2:]]
        wages, chosen, values = self.real_wages(people), {}, {}
        for state, stage, group, i in people:
            own, acts_as = self.written["groups"][group], self.migration["acts_as"] or {}
            believed = (acts_as[state], 0) if state in acts_as else (state, stage)
            mobility = own.get("mobility", 1) * (state in self.migration["travellers"])
            ease = [1 if i == j else mobility / self.migration["cost"][i][j] for j in self.cities]
            odds = [ease[j] * math.exp(ahead[*believed, group, j]) for j in self.cities]
            chances = chosen[state, stage, group, i] = [each / sum(odds) for each in odds]
            worth = (self.written["preferences"]["utility"] | own.get("utility", {}))[state]
            values[state, stage, group, i] = worth * wages[i] / own.get(
                "dispersion", self.migration["dispersion"]
            ) + sum(
                chance * (ahead[state, stage, group, j] + math.log(ease[j] / chance))
                for j, chance in enumerate(chances)
                if chance
            )
        return after, chosen, values
