"""Get a file's bytes, unpacked if need be, or say why not."""

import functools
import importlib
import io
import os
import re
import stat
import zipfile
from pathlib import Path

from epimigrate.scenarios.errors import listing
from epimigrate.scenarios.tables.grid import Grid
from epimigrate.scenarios.tables.report import MOST_BYTES, Report, shown

_PACKED = {b"\x1f\x8b": "gzip", b"\xfd7zXZ": "lzma", **{b"BZh%d1AY" % size: "bz2" for size in range(1, 10)}}
_OTHER_ARCHIVES = (b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf", b"Rar!\x1a")
_WORKBOOK_PARTS = {"[Content_Types].xml", "mimetype", "content.xml"}


class KeptFile(str):
    """A table's name that keeps what was read from it, so that a changed scenario needs no file and sees no edit."""

    data: bytes | None = None

    @functools.cached_property
    def sheets(self) -> dict[str | int | None, Grid]:
        return {}


def table_bytes(file: str | Path, base: Path, report: Report) -> bytes:
    if isinstance(file, KeptFile) and file.data is not None:
        return file.data
    data = read_bytes(table_path(file, base), report, MOST_BYTES)
    if isinstance(file, KeptFile):
        file.data = data
    return data


def table_path(file: str | Path, base: Path) -> Path:
    # A folder that is really named ~ comes first, as it always did.
    path = base / (file if os.path.lexists(base / file) else os.path.expanduser(file))  # noqa: PTH111
    # `new` checks a scenario before it makes the scenario's folder.
    return path if os.path.isdir(base) else Path(os.path.normpath(path))  # noqa: PTH112


def unpacked(data: bytes, report: Report) -> bytes:
    """Open gzip, bzip2, xz, and a zip archive of one file. Give anything else as it is."""
    if data.startswith(_OTHER_ARCHIVES):
        raise report.error("the file is compressed in a way that cannot be read here. Unpack it first.")
    module = next((name for mark, name in _PACKED.items() if data.startswith(mark)), None)
    member = _only_member(data, report)
    if not (module or member):
        return data
    try:
        source = io.BytesIO(data)
        with importlib.import_module(module).open(source) if module else zipfile.ZipFile(source).open(member) as stream:
            contents: bytes = stream.read(MOST_BYTES + 1)
    except Exception:  # a damaged archive fails in too many ways to list
        raise report.error("the file is compressed, and is damaged, locked or cut short. Save it again.") from None
    if len(contents) > MOST_BYTES:
        raise report.error(f"it unpacks to more than the limit of {MOST_BYTES:,} bytes. Split the file.")
    return contents


def _only_member(data: bytes, report: Report) -> str:
    """Name the file in a zip archive that is no workbook."""
    try:
        names = zipfile.ZipFile(io.BytesIO(data)).namelist() if data.startswith(b"PK\x03\x04") else []
    except Exception:
        return ""  # the reader of workbooks explains the damage
    if any(name in _WORKBOOK_PARTS or name.startswith("xl/") for name in names):
        return ""
    files = [name for name in names if not name.endswith("/") and not name.startswith("__MACOSX/")]
    if len(files) > 1:
        raise report.error(f"this archive holds {listing(map(shown, files))}. Unpack it, and name one of them.")
    return next(iter(files), "")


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
