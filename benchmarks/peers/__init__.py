"""Time other simulators on the benchmark workload, each in a virtual environment of its own.

The peers' numpy requirements conflict, so none is imported here: each has a standalone script in this
folder, which prints one line of JSON.
"""

import json
import os
import subprocess
import venv
from dataclasses import dataclass
from pathlib import Path
from typing import Any

SCRIPTS = Path(__file__).resolve().parent
ENVIRONMENTS = SCRIPTS.parent / ".peers"

THREAD_VARIABLES = (
    "NUMBA_NUM_THREADS",
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMEXPR_NUM_THREADS",
)


@dataclass(frozen=True)
class Peer:
    """A peer's script, and the environment that runs it."""

    environment: str
    requirements: tuple[str, ...]
    script: str
    arguments: tuple[str, ...] = ()


# numpy and numba are pinned with the peers because they do much of the timed work.
_LASER = ("laser-core==1.0.5", "laser-generic==1.1.0", "numba==0.68.1", "numpy==2.4.6")

PEERS: dict[str, Peer] = {
    "laser": Peer("laser", _LASER, "run_laser.py"),
    "laser-relocation": Peer("laser", _LASER, "run_laser.py", ("--relocation",)),
    "epydemix": Peer("epydemix", ("epydemix==1.5.0", "numba==0.68.1", "numpy==2.4.6"), "run_epydemix.py"),
    "mesa": Peer("mesa", ("mesa==3.3.1", "numpy==2.4.6"), "run_mesa.py"),
    "epymorph": Peer("epymorph", ("epymorph==1.2.0", "numpy==1.26.4"), "run_epymorph.py"),
    "epydemix-fit": Peer("epydemix-fit", ("epydemix==1.5.0", "numba==0.68.1", "numpy==2.4.6"), "fit_epydemix.py"),
}


def measure(name: str, *arguments: str) -> dict[str, Any]:
    """Run one of `PEERS` on one thread, installing it from PyPI first if need be.

    The result has `cpu_seconds`, `agent_ticks`, `ever_infected_share`, `moved_share` (the mean share who
    moved in a tick, or None if the model has no movement) and `version`. A fit has `simulations` and `intervals`
    in place of the agents' figures.
    """
    if name not in PEERS:
        raise ValueError(f"unknown peer {name!r}: choose from {', '.join(PEERS)}")
    peer = PEERS[name]
    output = _run(f"running {name}", _interpreter(peer), SCRIPTS / peer.script, *peer.arguments, *arguments)
    # A peer may print progress of its own before the result.
    result: dict[str, Any] = json.loads(output.splitlines()[-1])
    return result


def _interpreter(peer: Peer) -> Path:
    """Return the peer's Python, building its environment unless a complete one is there."""
    folder = ENVIRONMENTS / peer.environment
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    # Written last, so an interrupted install is rebuilt, as is one made with other pins.
    stamp = folder / "installed.txt"
    pins = "\n".join(peer.requirements)
    if not (python.exists() and stamp.exists() and stamp.read_text() == pins):
        stamp.unlink(missing_ok=True)  # clearing the folder can be interrupted too
        venv.create(folder, clear=True, symlinks=os.name != "nt", with_pip=True)
        _run(f"installing {peer.environment}", python, "-m", "pip", "install", *peer.requirements)
        stamp.write_text(pins)
    return python


def _run(action: str, *command: str | Path) -> str:
    """Return a command's output, or raise with what it said went wrong."""
    variables = os.environ | dict.fromkeys(THREAD_VARIABLES, "1")
    variables.pop("PYTHONPATH", None)  # the caller's packages would override the pinned ones
    done = subprocess.run(command, env=variables, capture_output=True, text=True, errors="replace")
    if done.returncode:
        raise RuntimeError(f"{action} failed with status {done.returncode}:\n{done.stderr.strip()}")
    return done.stdout
