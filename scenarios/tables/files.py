"""Get a file's bytes, or say why not."""

import re
import stat
from pathlib import Path

from .report import Report


def read_bytes(path: Path, report: Report, most_bytes: int) -> bytes:
    if re.search("[\\x00-\\x1f\\ud800-\\udc7f\\udd00-\\udfff]", str(path)):
        raise report.error("the path holds a control character. Write it with / in place of \\.")
    try:
        status = path.stat()
        if stat.S_ISREG(status.st_mode):
            return _read(path, status.st_size, report, most_bytes)
    except FileNotFoundError:
        raise report.error(f"there is no file at {path.absolute()}. Check the path.") from None
    except OSError as error:
        raise report.error(f"cannot open it ({error.strerror}). Check the path and its permissions.") from None
    kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a device or a pipe"
    raise report.error(f"this is {kind}. Give the path of a saved file.")


def _read(path: Path, size: int, report: Report, most_bytes: int) -> bytes:
    report.check_size(size, most_bytes)
    with path.open("rb") as stream:
        data = stream.read(size + 1)
    if len(data) > size:
        raise report.error("the file is still being written. Try again once it is saved.")
    return data
