"""The decorator that makes a kernel, and the array types that kernels share."""

import contextlib
import functools
import logging
import warnings
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from epimigrate.kernels.runtime.cache import KernelCache

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Indices: TypeAlias = NDArray[np.uint32]  # unsigned, so numba adds no test for a negative index
Flags: TypeAlias = NDArray[np.bool_]
Array: TypeAlias = NDArray[Any]

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use, cache on disk, and release the GIL so that threads run side by side."""
    return _compiled(function, counts_references=True)


def leaf(function: Function) -> Function:
    """Make a kernel that neither allocates nor returns an array, and so skips the counting of references."""
    return _compiled(function, counts_references=False)


def _compiled(function: Function, *, counts_references: bool) -> Function:
    options = {"no_cfunc_wrapper": True, "_nrt": counts_references}
    with _compiling_anyway():
        compiled = numba.njit(nogil=True, error_model="numpy", **_known(options))(function)
    compiled._cache = KernelCache(function)
    with contextlib.suppress(AttributeError):
        compiled._compiler.compile = functools.partial(_compile, compiled, compiled._compiler.compile)
    return cast(Function, compiled)


def _compile(compiled: Any, plainly: Callable[..., Any], arguments: Any, returns: Any) -> Any:
    """Take the quick way, or else numba's own, which gives the same results and the same errors."""
    try:
        from epimigrate.kernels.runtime.pipeline import compile_quickly

        return compile_quickly(compiled, arguments, returns)
    except Exception:
        logging.getLogger("epimigrate.kernels").debug("Compiling %s the slow way", compiled.__name__, exc_info=True)
    return plainly(arguments, returns)


def _known(options: dict[str, bool]) -> dict[str, bool]:
    """These options are private to numba, and only save time."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


@contextlib.contextmanager
def _compiling_anyway() -> Iterator[None]:
    disabled, numba.config.DISABLE_JIT = numba.config.DISABLE_JIT, False
    try:
        yield
    finally:
        numba.config.DISABLE_JIT = disabled


def _ignore_disabled_jit() -> None:
    """Kernels hold machine instructions, and rely on integers that wrap round, so Python cannot run them."""
    from numba.core import event

    class WhileCompiling(event.Listener):  # type: ignore[misc]
        def on_start(self, _: object) -> None:
            waiting.append(None)
            numba.config.DISABLE_JIT = False

        def on_end(self, _: object) -> None:
            waiting.pop()
            numba.config.DISABLE_JIT = not waiting

    waiting: list[None] = []
    event.register("numba:compiler_lock", WhileCompiling())
    warnings.warn("NUMBA_DISABLE_JIT has no effect on epimigrate, whose kernels run only when compiled.", stacklevel=1)


if numba.config.DISABLE_JIT:
    _ignore_disabled_jit()
