"""Random graphs of cells with agents in them, for tests of the passes over agents."""

import numpy as np

from epimigrate.kernels.agents.screen import BLOCK
from epimigrate.kernels.random.counters import stream_keys

AGENTS = BLOCK + 640
KEYS = stream_keys(5, np.arange(2), 1, 0)


def random_graph(seed, cell_count, dtype=np.uint16, agents=AGENTS):
    """Cells have up to 30 edges, with chances from nothing to certainty."""
    random = np.random.default_rng(seed)
    degrees = random.integers(0, 30 if cell_count < 1000 else 3, cell_count)
    first = np.cumsum([0, *degrees]).astype(np.uint32)
    source = np.repeat(np.arange(cell_count), degrees)
    chances = random.random((2, len(source))) ** 6 * (random.random((2, len(source))) < 0.8)
    for row in chances:
        totals = random.choice([0, 1e-9, 0.002, 0.1, 0.6, 1], cell_count)
        row *= (totals / np.maximum(np.bincount(source, row, cell_count), 1e-300))[source]
    cells = random.integers(0, cell_count, (2, agents)).astype(dtype)
    cells[:, -9:] = cell_count
    return cells, first, random.integers(0, cell_count, len(source)).astype(np.uint32), chances
