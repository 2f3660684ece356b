"""Hold a run's outcomes until they are summed up, in memory while they are few and then in a nameless file."""

import contextlib
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import IO

import numpy as np

from epimigrate.errors import InputError
from epimigrate.kernels.jit import Floats
from epimigrate.results.recorder import Tables

_COLUMN_BYTES = 2**16  # in memory


class SpooledColumns:
    """Columns by name, as a DataFrame gives them. A batch that lacks one has zeros there."""

    def __init__(self, files: dict[str, IO[bytes]], rows: int) -> None:
        self._files, self._rows = files, rows

    def __iter__(self) -> Iterator[str]:
        return iter(self._files)

    def __getitem__(self, name: str) -> Floats:
        self._files[name].seek(0)
        values = np.frombuffer(self._files[name].read())
        return np.pad(values, (0, self._rows - len(values)))


@contextlib.contextmanager
def spooled(batches: Iterable[Tables]) -> Iterator[SpooledColumns]:
    with contextlib.ExitStack() as open_files:
        files: dict[str, IO[bytes]] = defaultdict(
            lambda: open_files.enter_context(tempfile.SpooledTemporaryFile(_COLUMN_BYTES))
        )
        rows = 0
        for tables in batches:
            outcomes = tables["outcomes"]
            try:
                for name in outcomes.column_names:
                    files[name].seek(8 * rows)
                    files[name].write(np.asarray(outcomes[name], float).tobytes())
                    files[name].flush()
            except OSError as error:
                raise InputError(
                    f"Cannot write a temporary file: {error.strerror}. Make room, or give --out."
                ) from None
            rows += len(outcomes)
        yield SpooledColumns(dict(files), rows)
