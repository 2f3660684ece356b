"""The scenarios that ship with the package."""

from pathlib import Path

_FOLDER = Path(__file__).parent / "bundled"


def bundled_path(name: str) -> Path:
    return _FOLDER / f"{name}.toml"


def bundled_scenarios() -> dict[str, str]:
    """Give each name with its description, which is the comment on its file's first line."""
    return {
        path.stem: path.read_text(encoding="utf-8").partition("\n")[0].removeprefix("# ")
        for path in sorted(_FOLDER.glob("*.toml"), key=lambda path: path.stem)
    }
