"""Mutate scenarios for a while, and list every outcome that is neither a result nor a clear refusal.

Not part of the test run. Use: python tests/scenarios/fuzz_scenarios.py [SECONDS] [SEED]
"""

import collections
import copy
import random
import sys
import tempfile
import time
import traceback
import warnings
from pathlib import Path

import numpy as np

import epimigrate as em
from epimigrate.scenarios.authoring.writing import scenario_text
from epimigrate.scenarios.bundle import bundled_path, bundled_scenarios

VALUES = [
    *(0, 1, -1, 2, 0.5, 0.999999, 1e-9, 1e-300, 5e-324, 1e9, 1e99, 1e308, 10**30, float("nan"), float("inf"), True),
    *("", "x", "=1", "\0", "infected", "dead", "paper", "natural", "logit", "planner", "sorting", "forward-logit"),
    *("sird", "seir", "sis", [], [[]], [0], ["x"], [{}], [[0, 1], [1, 0]], {}, {"file": "."}, {"file": 1}, None),
    *("declared", "continuous", "2020-13-01", "1/0", "exp(999)", "onset**-9", "(" * 99, ["frailty"], {"dead": 1}),
    *({"origin": [], "destination": [], "value": []}, {"model": "gravity", "moving": 0.1}, {"default": 1}),
]
EXTRAS = [
    {"groups": [{"name": "a", "share": 0.5, "susceptibility": 2, "mobility": 1}, {"name": "b", "health_weight": 3}]},
    {"traits": {"susceptibility": {"distribution": "gamma", "cv": 1, "mean": 1}, "bins": 2}},
    {"traits": {"mobility": {"distribution": "uniform", "low": 0.5, "high": 1}, "agents": {"infectiousness": [1, 2]}}},
    {"interventions": [{"start": 2, "end": 3, "scale": {"transmission": 0.5, "cost": 2}, "set": {"max_rate": 0.5}}]},
    {"interventions": [{"trigger": {"measure": "infected", "above": 0, "hold": 2}, "add": {"transmission": 0}}]},
    {"traits": {"susceptibility": {"distribution": "lognormal", "cv": 1}, "known": ["susceptibility"], "bins": 2}},
    {"commuting": {"share": 0.05, "time_away": 0.3}, "contacts": {"all": 2}},
    {"start": "2020-02-28", "days_per_tick": 7, "interventions": [{"start": "2020-03-02", "scale": {"beds": 2}}]},
    {"interventions": [{"scale": {"transmission": {"tick": [1, 2], "value": [0.5, 2]}}}]},
]


def places(holder):
    for key, value in holder.items() if isinstance(holder, dict) else enumerate(holder):
        yield holder, key
        if isinstance(value, dict | list):
            yield from places(value)


def mutated_keys(chance, raw):
    for _ in range(chance.choice([1, 1, 2, 3])):
        holder, key = chance.choice(list(places(raw)))
        holder[key] = copy.deepcopy(chance.choice(VALUES))
    return raw


def mutated_file(chance, raw, folder):
    data = bytearray(scenario_text(raw).encode())
    for _ in range(chance.randint(1, 4)):
        start = chance.randrange(len(data))
        data[start : start + chance.randint(0, 6)] = chance.choice([b"", b"[", b"\n", b'"', b"9", chance.randbytes(2)])
    (folder / "fuzz.toml").write_bytes(data)
    return folder / "fuzz.toml"


def try_once(chance, folder):
    name = chance.choice(list(bundled_scenarios()))
    raw = em.load(bundled_path(name), {"ticks": 3}).to_dict()
    raw |= copy.deepcopy(chance.choice([{}, {}, *EXTRAS]))
    source = mutated_file(chance, raw, folder) if chance.random() < 0.2 else mutated_keys(chance, raw)
    scenario = em.load(source)
    if scenario.ticks <= 10:
        engine = (
            "agents"
            if scenario.population < 10**6 and chance.random() < 0.5
            else chance.choice(["counts", "meanfield"])
        )
        by = chance.choice([None, ["city", *scenario.spec.traits.names]])
        traced = engine == "agents" and chance.random() < 0.5
        result = em.run(scenario, engine=engine, seed=1, threads=1, by=by, infections=traced)
        finite = np.isfinite(
            result.counts.select_dtypes("number").drop(columns="welfare_steady_state", errors="ignore")
        ).all()
        assert finite.all(), f"{list(finite.index[~finite])} not finite in {scenario.to_dict()}"
        str(result.summary())


def main(seconds=60, seed=0):
    warnings.simplefilter("error", RuntimeWarning)
    outcomes, deadline = collections.Counter(), time.monotonic() + seconds
    with tempfile.TemporaryDirectory() as folder:
        while time.monotonic() < deadline:
            seed, start = seed + 1, time.monotonic()
            try:
                try_once(random.Random(seed), Path(folder))
                outcomes["result"] += 1
            except (em.InputError, em.SolverError) as refusal:
                outcomes[type(refusal).__name__] += 1
            except Exception as error:
                frame = [
                    frame
                    for frame in traceback.extract_tb(error.__traceback__)
                    if "site-packages" not in frame.filename
                ][-1]
                finding = f"{Path(frame.filename).name}:{frame.lineno} {type(error).__name__}"
                if not outcomes[finding]:
                    print(f"seed {seed}: {finding}: {error!s:.2000}", flush=True)
                outcomes[finding] += 1
            if time.monotonic() - start > 20:
                print(f"seed {seed}: slow", flush=True)
    print(dict(outcomes))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
