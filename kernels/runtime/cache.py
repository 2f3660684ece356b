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

_KERNEL_IMPORT = re.compile(r"^ *from epimigrate\.kernels\.([\w.]+) import", re.MULTILINE)
_KERNELS = Path(__file__).parent.parent
_log = logging.getLogger("epimigrate.compiling")


def cache_folder() -> Path:
    root = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME")
    return (Path(root) if root else Path.home() / ".cache") / "epimigrate"


@functools.cache
def source_hash(module: Path) -> str:
    """Hash a kernel module with every kernel module that it imports, directly or not."""
    source = module.read_text(encoding="utf-8")
    imported = [source_hash(_KERNELS / f"{name.replace('.', '/')}.py") for name in _KERNEL_IMPORT.findall(source)]
    return hashlib.sha256("".join([source, *imported]).encode()).hexdigest()


class KernelCache:
    """A cache whose every failure is only a miss, as it rests on parts of numba that may change."""

    cache_path = None

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        # Now and not at the first call, by when an upgrade may have replaced the file.
        self._source: str | None = None
        with contextlib.suppress(OSError):
            self._source = source_hash(Path(function.__code__.co_filename))

    def flush(self) -> None:
        """numba calls this before it compiles a function again. A stale entry has another name."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            from numba.core import compiler
            from numba.core.runtime import rtsys

            payload = pickle.loads(self._path(sig, target_context.codegen()).read_bytes())
            # Machine code needs only the runtime; loading numba's compiler would double start-up.
            rtsys.initialize(target_context)
            return compiler.CompileResult._rebuild(target_context, *payload)
        except Exception:
            _log.info("Compiling %s", self._function.__name__)
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(Exception):
            from numba.core import serialize

            if data.library.has_dynamic_globals:
                return
            path = self._path(sig, data.codegen)
            path.parent.mkdir(parents=True, exist_ok=True)
            draft = path.with_suffix(f".{uuid.uuid4().hex}")
            try:
                draft.write_bytes(serialize.dumps(data._reduce()))
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)

    def _path(self, sig: Any, codegen: Any) -> Path:
        if self._source is None:
            raise FileNotFoundError(self._function.__code__.co_filename)
        versions = (sys.version, numba.__version__, np.__version__, numba.config.BOUNDSCHECK)
        identity = repr((self._source, self._function.__module__, str(sig), codegen.magic_tuple(), versions))
        digest = hashlib.sha256(identity.encode()).hexdigest()[:32]
        return cache_folder() / f"{self._function.__name__}-{digest}.nbc"
