"""Run mypy on the source. It cannot follow setup.cfg's package_dir, so it gets a tree of links."""

import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent

with tempfile.TemporaryDirectory() as folder:
    package = Path(folder, "epimigrate")
    package.mkdir()
    for source in [
        *(ROOT / "abm").iterdir(),
        *(ROOT / name for name in ("kernels", "scenarios", "analysis", "cli")),
    ]:
        (package / source.name).symlink_to(source)
    options = ["--config-file", ROOT / "pyproject.toml", "--cache-dir", ROOT / ".mypy_cache"]
    sys.exit(subprocess.run([sys.executable, "-m", "mypy", *options, "-p", "epimigrate"], cwd=folder).returncode)
