"""The on-disk cache of compiled kernels.

numba's own cache misses an edit to a function called from another file, fails on an unwritable
folder, and lets two processes mix up its index. This one keeps one file per kernel and signature,
named by a hash of everything that the machine code depends on, and has no index.
"""

import contextlib
import functools
import hashlib
import logging
import os
import pickle
import re
import sys
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import caching, compiler, serialize
from numba.core.runtime import rtsys

_KERNEL_IMPORT = re.compile(r"^from epimigrate\.kernels\.(\w+) import", re.MULTILINE)
_log = logging.getLogger("epimigrate.compiling")


def cache_folder() -> Path:
    root = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME")
    return (Path(root) if root else Path.home() / ".cache") / "epimigrate"


@functools.cache
def source_hash(module: Path) -> str:
    """Hash a kernel module with every kernel module that it imports, directly or not."""
    source = module.read_text(encoding="utf-8")
    imported = [source_hash(module.with_name(f"{name}.py")) for name in _KERNEL_IMPORT.findall(source)]
    return hashlib.sha256("".join([source, *imported]).encode()).hexdigest()


class KernelCache(caching.NullCache):  # type: ignore[misc]
    """A cache whose every failure is only a miss."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            payload = pickle.loads(self._path(sig, target_context.codegen()).read_bytes())
            # Machine code needs only the runtime; loading numba's compiler would double start-up.
            rtsys.initialize(target_context)
            return compiler.CompileResult._rebuild(target_context, *payload)
        except Exception:
            _log.info("Compiling %s", self._function.__name__)
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        if data.library.has_dynamic_globals:
            return
        with contextlib.suppress(OSError, RuntimeError):
            path = self._path(sig, data.codegen)
            path.parent.mkdir(parents=True, exist_ok=True)
            draft = path.with_suffix(f".{uuid.uuid4().hex}")
            try:
                draft.write_bytes(serialize.dumps(data._reduce()))
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)

    def _path(self, sig: Any, codegen: Any) -> Path:
        source = source_hash(Path(self._function.__code__.co_filename))
        versions = (sys.version, numba.__version__, np.__version__, numba.config.BOUNDSCHECK)
        identity = repr((source, self._function.__module__, str(sig), codegen.magic_tuple(), versions))
        digest = hashlib.sha256(identity.encode()).hexdigest()[:32]
        return cache_folder() / f"{self._function.__name__}-{digest}.nbc"
