"""The logit choice of city, and where it leaves people in the long run.

    P(i → j) = W_ij exp(y_j) / D_i,    D_i = Σ_k W_ik exp(y_k)

W is the ease of each move, 1/μ in levels, and y is each city's appeal. Everyone who knows their state
sees the same y, so a tick needs n exponentials and not n². People who do not know it weigh each state's
appeal by the shares of those states in their own city, so theirs differs by origin. A state that acts as
another takes that one's y and W.
"""

import math

import numpy as np

from epimigrate.kernels.runtime.jit import Floats, Integers, kernel, leaf

KNOWN = 3  # with testing: the living states of those who know theirs. The same three follow for the untested.
WIDEST_GAP = 400.0  # in appeal; a larger one is cut to this, so that no open route's chance underflows


@leaf
def multiply(vector: Floats, matrix: Floats, out: Floats) -> None:
    """Set out = vector · matrix. Adding whole rows vectorises, and four at a time saves stores."""
    whole = len(vector) - len(vector) % 4
    for column in range(len(out)):
        out[column] = 0.0
    for row in range(0, whole, 4):
        a, b, c, d = vector[row], vector[row + 1], vector[row + 2], vector[row + 3]
        first, second, third, fourth = matrix[row], matrix[row + 1], matrix[row + 2], matrix[row + 3]
        for column in range(len(out)):
            out[column] += (a * first[column] + b * second[column]) + (c * third[column] + d * fourth[column])
    for row in range(whole, len(vector)):
        a, first = vector[row], matrix[row]
        for column in range(len(out)):
            out[column] += a * first[column]


@leaf
def choose_from(ease: Floats, appeal: Floats, chances: Floats) -> float:
    """Fill one origin's chances, and give ln D."""
    best, total = -math.inf, 0.0
    for city in range(len(ease)):
        if ease[city] > 0.0:
            best = max(best, appeal[city])
    for city in range(len(ease)):
        chances[city] = ease[city] * math.exp(max(appeal[city] - best, -WIDEST_GAP)) if ease[city] > 0.0 else 0.0
        total += chances[city]
    for city in range(len(ease)):
        chances[city] /= total
    return best + math.log(total)


@leaf
def shared_terms(ease_into: Floats, appeal: Floats, pull: Floats, totals: Floats) -> float:
    """Fill exp(y − shift) and D / exp(shift), and give the shift. Give NaN if one shift cannot serve every origin."""
    low, high = math.inf, -math.inf
    for city in range(len(appeal)):
        low, high = min(low, appeal[city]), max(high, appeal[city])
    if high - low > WIDEST_GAP:
        return math.nan
    for city in range(len(appeal)):
        pull[city] = math.exp(appeal[city] - high)
    multiply(pull, ease_into, totals)
    return high


@leaf
def believed_appeal(appeal: Floats, people: Floats, group: int, origin: int, out: Floats) -> None:
    """Fill the appeal of each city to an origin's untested. Both arrays are [living state, group, city]."""
    infected, recovered = people[KNOWN + 1, group, origin], people[KNOWN + 2, group, origin]
    untested = people[KNOWN, group, origin] + infected + recovered
    if untested > 0.0:
        infected, recovered = infected / untested, recovered / untested
    for city in range(len(out)):
        out[city] = (
            (1.0 - infected - recovered) * appeal[KNOWN, group, city]
            + infected * appeal[KNOWN + 1, group, city]
            + recovered * appeal[KNOWN + 2, group, city]
        )


@kernel
def all_chances(ease: Floats, which: Integers, acts: Integers, appeal: Floats, people: Floats) -> Floats:
    """Give [living state, group, origin, destination]. `which` picks each state's and group's matrix of `ease`.

    `acts` gives the state by whose appeal each chooses, and leaves out the untested.
    """
    states, groups, cities = appeal.shape
    chances, believed = np.empty((states, groups, cities, cities)), np.empty(cities)
    for state in range(states):
        for group in range(groups):
            for origin in range(cities):
                if state >= len(acts):
                    believed_appeal(appeal, people, group, origin, believed)
                seen = believed if state >= len(acts) else appeal[acts[state], group]
                choose_from(ease[which[state, group], origin], seen, chances[state, group, origin])
    return chances


# Each step, this share goes back to where it began. That makes the answer unique, with each closed set
# of places keeping the people who reach it, and changes no digit unless mixing takes over 10¹⁰ steps.
_RESTART = 1e-26


@kernel
def long_run(chances: Floats, start: Floats) -> Floats:
    """Give the limit of start · chancesᵗ, by Grassmann, Taksar and Heyman's elimination, which never subtracts."""
    size = len(start) + 1
    flows, people = np.zeros((size, size)), np.zeros(size)
    for origin in range(1, size):
        flows[0, origin], flows[origin, 0] = _RESTART * start[origin - 1], _RESTART
        for place in range(1, size):
            flows[origin, place] = chances[origin - 1, place - 1]
    for last in range(size - 1, 0, -1):
        leaving = flows[last, :last].sum()
        for origin in range(last):
            detour = flows[origin, last] / leaving
            flows[origin, last] = detour
            if detour > 0.0:
                for place in range(last):
                    flows[origin, place] += detour * flows[last, place]
    people[0] = 1.0
    for place in range(1, size):
        for origin in range(place):
            people[place] += people[origin] * flows[origin, place]
    return people[1:]
