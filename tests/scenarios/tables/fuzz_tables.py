"""Fuzz the readers: `python tests/scenarios/tables/fuzz_tables.py [SECONDS] [SEED]`.

Every outcome must be a sound result or an InputError. Inputs that give anything else are kept.
"""

import random
import sys
import tempfile
import time
import traceback
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
from test_table_formats import SHEET, workbook

from epimigrate.scenarios.errors import InputError
from epimigrate.scenarios.tables import TableSource, read_pairs, read_table, read_text

CITIES = ["A", "B", "Köln", "01"]
TEXTS = [
    "Title\nname,population,beds\nA,1200,3\nKöln,35.5,\n01,7,1\nTotal,1242.5,4\nSource: none\n",
    "origin,destination,value,year\nA,B,0.5,1\nB,A,2,1\nKöln,01,0,2\n",
    "from\\to,A,B,Köln\nA,0,1,2\nB,3,0,4\nKöln,5,6,0\n",
    "A,B\nA,0,1\nB,2,0\n",
]
TOKENS = [
    *',;\t|"\n\r .-%#\0\ufeff\xa0²\u2028\x1a',
    *CITIES,
    *[
        "",
        "Total",
        "nan",
        "1e308",
        "1,234",
        "1.234",
        "sep=;\n",
        "name",
        "origin",
        "to",
        "# ",
        "9" * 400,
        "2020",
    ],
]
OPTIONS = {
    "columns": [{"name": 1, "population": 2}, {"name": [1, 3]}, {"origin": 1, "destination": 2, "value": 3}],
    "where": [{"year": 1}, {"name": ["A", 1.5]}, {"": ""}, {"A": 0}, {"year": 10**400}],
    "sheet": [1, "Data"],
    "encoding": ["utf-16", "cp1252", "idna", "rot13", "unicode_escape", "\0", ""],
    "delimiter": [";", " ", "\\", "1", "]"],
    "decimal": [".", ","],
    "header_line": [0, 1, 2, 5],
    "skip_lines": [[1], [2, 3]],
    "find_totals": [False],
    "origins": ["rows", "columns"],
    "skip_unknown": [True],
}


def mutate_text(rng):
    text = rng.choice(TEXTS)
    for _ in range(rng.randrange(5)):
        start = rng.randrange(len(text) + 1)
        text = text[:start] + rng.choice(TOKENS) + text[start + rng.choice([0, 0, 1, 3, 12, 60]) :]
    return text.encode(rng.choice(["utf-8"] * 8 + ["utf-16", "utf-16-be", "cp1252"]), "replace")


def mutate_bytes(rng, data):
    data = bytearray(data)
    for _ in range(rng.randrange(4) if data else 0):
        data[rng.randrange(len(data))] = rng.randrange(256)
    return bytes(data)


def make_input(rng, parquet):
    kind = rng.random()
    if kind < 0.004:
        cells = {f"{rng.choice('ABCDE')}{rng.randint(1, 6)}": rng.choice([*CITIES, 1.5, b"><f>1</f>"])}
        return mutate_bytes(rng, workbook(Data=SHEET | cells))
    if kind < 0.06:
        return mutate_bytes(rng, parquet)
    return mutate_bytes(rng, mutate_text(rng)) if kind < 0.15 else mutate_text(rng)


def check_table(source, folder):
    required = ["name", "population"]
    table = read_table(source, base=folder, key="k", text=["name"], numbers=["population", "beds"], required=required)
    assert len(table.lines) == len(table.text["name"]) == len(table.numbers["population"]) > 0
    assert all(table.text["name"]) and np.isfinite(table.numbers["population"]).all()


def check_pairs(source, folder):
    pairs = read_pairs(source, CITIES, base=folder, key="k")
    assert np.isfinite(pairs.value).all() and (pairs.value >= 0).all()
    assert (pairs.origin != pairs.destination).all() and (np.minimum(pairs.origin, pairs.destination) >= 0).all()
    assert len(set(zip(pairs.origin, pairs.destination, strict=True))) == len(pairs.value)


def check_text(source, folder):
    assert "\r" not in read_text(folder / source.file, key="k", most_bytes=10_000)


def fuzz(seconds, seed, folder):
    rng, outcomes, findings = random.Random(seed), Counter(), set()
    parquet = pd.DataFrame({"name": CITIES, "population": [1, 2, 4, 8.5]}).to_parquet()
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        data = make_input(rng, parquet)
        (folder / "input").write_bytes(data)
        options = {name: rng.choice(values) for name, values in OPTIONS.items() if rng.random() < 0.07}
        for check in (check_table, check_pairs, check_text):
            try:
                check(TableSource(file="input", **options), folder)
                outcomes["read"] += 1
            except InputError:
                outcomes["refused"] += 1
            except Exception as error:
                outcomes["failed"] += 1
                place = traceback.extract_tb(error.__traceback__)[-1]
                if (place.filename, place.lineno) not in findings:
                    findings.add((place.filename, place.lineno))
                    kept = folder / f"finding-{len(findings)}"
                    kept.write_bytes(data)
                    print(kept, check.__name__, options, repr(error), place)
    return outcomes


if __name__ == "__main__":
    warnings.simplefilter("error")
    seconds = float(sys.argv[1]) if len(sys.argv) > 1 else 60
    seed = int(sys.argv[2]) if len(sys.argv) > 2 else 0
    outcomes = fuzz(seconds, seed, Path(tempfile.mkdtemp(prefix="fuzz-tables-")))
    print(dict(outcomes))
    sys.exit(outcomes["failed"] > 0)
