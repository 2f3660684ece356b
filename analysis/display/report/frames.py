"""What the map shows over time, in the report and in its animation.

An arrow is a net flow, from i to j less from j to i, in people a tick since the frame before. Where people choose, the
net flow of the same outbreak under rule `natural` is taken off, so that the arrow shows what their choices add.
"""

import contextlib
from dataclasses import dataclass

import numpy as np

from epimigrate.analysis.display.maps.drawing import Flows, Shading, largest_flows, people_text
from epimigrate.analysis.display.maps.geography import Geography
from epimigrate.analysis.display.report.sample import Sample
from epimigrate.errors import InputError, SolverError
from epimigrate.scenarios.array_types import Array, Floats
from epimigrate.scenarios.keys.migration import RULES
from epimigrate.scenarios.loading import load

_FAINTEST = 0.01  # of the widest arrow


@dataclass(frozen=True, eq=False)
class Frames:
    geography: Geography
    names: tuple[str, ...]
    by_importance: Array  # the cities, in the order in which they get their names written
    times: list[str]
    shadings: dict[str, Shading]  # by title
    flows: list[Flows]
    widest: float
    key: str  # says what the arrows are
    peak: int  # the frame with the most infected


def find_frames(sample: Sample, geography: Geography) -> Frames:
    scenario, ticks = sample.scenario, sample.frames
    paths = {"Prevalence": (sample.prevalence, "% of the living who are infected")}
    if "hospital_load" in sample.counts:
        paths["Hospital load"] = sample.column("hospital_load")[..., 0].mean(axis=0), "patients per bed"
    net, meaning = net_flows(sample)
    pairs, widest = scenario.routes.pairs[0], float(net.max(initial=0.0))
    shown = np.where(net >= max(_FAINTEST * widest, 1e-9 * scenario.population), net, 0.0)
    flows = [largest_flows(geography, pairs.origin, pairs.destination, frame) for frame in shown]
    if any(len(each.people) for each in flows):
        meaning += f" The widest is {people_text(widest)} a tick."
    elif sample.moves is not None:
        meaning = "There are no net flows to draw."
    infected = sample.infected.sum(axis=3).mean(axis=0)
    return Frames(
        geography,
        scenario.cities,
        np.lexsort((-sample.people[0, 0].sum(axis=1), -infected.max(axis=0))),
        [f"tick {tick}" if scenario.dates is None else str(scenario.dates[tick]) for tick in ticks],
        {title: Shading(values[ticks], label, float(values[ticks].max())) for title, (values, label) in paths.items()},
        flows,
        widest,
        meaning,
        int(infected[ticks].sum(axis=1).argmax()),
    )


def net_flows(sample: Sample) -> tuple[Floats, str]:
    """Give [frame, pair of cities], and say what it is. A net flow the other way is negative."""
    scenario, (pairs, _) = sample.scenario, sample.scenario.routes.pairs
    if sample.moves is None:
        return np.zeros((len(sample.frames), len(pairs))), "The run recorded no flows, so there are no arrows."
    moved, rule, meaning = sample.moves.by_pair, scenario.spec.migration.rule, "Arrows are net flows."
    custom = sample.result.provenance["custom"]
    if (
        (rule != "natural" or "rule" in custom)
        and RULES[rule].routes_from == "natural_rate"
        and "disease" not in custom
    ):
        with contextlib.suppress(InputError, SolverError):
            moved = moved - sample.expected_moves(load(scenario, {"migration.rule": "natural"})).by_pair
            meaning = "Arrows are net flows, beyond those of the same outbreak with no choice."
    size = len(scenario.cities)
    there, back = (
        a.astype(np.int64) * size + b for a, b in ((pairs.origin, pairs.destination), (pairs.destination, pairs.origin))
    )
    order = np.argsort(there)
    reverse = order[np.searchsorted(there[order], back) % max(len(order), 1)]
    net = moved - moved[:, reverse] * (there[reverse] == back)
    return net / np.maximum(np.diff(sample.frames, prepend=0), 1)[:, None], meaning
