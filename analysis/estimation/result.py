"""What an estimation gives, and its folder."""

import os
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import tomlkit

from epimigrate.analysis.estimation.draft import ScenarioKeys
from epimigrate.errors import InputError
from epimigrate.results.text import as_html
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.scenarios.authoring.writing import scenario_text
from epimigrate.scenarios.loading import load
from epimigrate.storage.disk import commit, patiently
from epimigrate.storage.layout import exists
from epimigrate.storage.output import check_folder, csv_text, user_path, write_csv

BASELINE = "scenario"
_RECORD = "estimation.txt"
_TITLES = {"mobility_regressions": "Mobility (Table 2, column 1)", "case_regressions": "Cases (Table 3, column 1)"}
# Every file that `save` can write. An overwrite removes those left from the earlier estimation.
FILES = (
    _RECORD,
    *(f"{name}.toml" for name in ("settings-used", BASELINE, "no-policy", "no-cost-changes")),
    *(
        f"scenario-{name}.{kind}"
        for name in ("cities", "trade-cost", "migration-cost", "migration-shares")
        for kind in ("csv", "parquet")
    ),
    *(f"{name}_regressions.csv" for name in ("mobility", "case", "trade", "migration")),
    *(f"{name}_regression.csv" for name in ("moving_cost", "matching")),
    *(f"{name}.csv" for name in ("parameters", "by_region", "by_tick")),
)


class Estimation:
    """Made by `estimate`. `tables` are named as their files will be, and `notes` say what was assumed or left out."""

    def __init__(
        self,
        settings: ScenarioKeys,
        tables: dict[str, pd.DataFrame],
        notes: list[str],
        drafts: dict[str, ScenarioKeys],
        lacking: str,
    ) -> None:
        self.tables, self.notes = tables, notes
        self._settings, self._drafts, self._lacking = settings, drafts, lacking

    @property
    def parameters(self) -> pd.DataFrame:
        """Each parameter's estimate, standard error and published value, and the value that the scenario uses."""
        return self.tables["parameters"].set_index("parameter")

    @property
    def scenario(self) -> Scenario:
        return self._load(BASELINE)

    @property
    def counterfactuals(self) -> dict[str, Scenario]:
        """The scenario without its policies ("no-policy"), and without its cost changes ("no-cost-changes")."""
        return {name: self._load(name) for name in ("no-cost-changes", "no-policy")}

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the tables and the scenarios. A folder that holds an estimation is refused, unless `overwrite`."""
        folder = user_path(folder)
        check_folder(folder, FILES, overwrite=overwrite)
        stale = FILES if exists(folder / _RECORD) else ()
        try:
            folder.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(prefix=".writing-", dir=folder) as draft:
                self._write(Path(draft))
                for name in stale:
                    patiently((folder / name).unlink, True)
                for path in Path(draft).iterdir():
                    commit(path, folder / path.name)
        except OSError as error:
            raise InputError(f"{folder}: cannot write there: {error.strerror}. Choose another folder.") from None

    def _repr_html_(self) -> str:
        notes = [f"Note: {note}" for note in self.notes]
        return as_html(["Estimates", *(block for pair in self._shown().items() for block in pair), *notes])

    def __repr__(self) -> str:
        parts = [
            f"{title}\n{table.to_string(index=False, na_rep='', float_format='{:.4g}'.format)}"
            for title, table in self._shown().items()
            if len(table)
        ]
        return "\n\n".join([*parts, "\n".join(f"Note: {note}" for note in self.notes)]).strip()

    def _shown(self) -> dict[str, pd.DataFrame]:
        return {"Parameters": self.tables["parameters"]} | {
            title: self.tables[name].query("column == 1").loc[:, "term":]
            for name, title in _TITLES.items()
            if name in self.tables
        }

    def _load(self, name: str) -> Scenario:
        if name not in self._drafts:
            raise InputError(self._lacking)
        return load(self._drafts[name])

    def _write(self, folder: Path) -> None:
        for name, table in self.tables.items():
            write_csv(table, folder / f"{name}.csv")
        texts = {
            f"{name}.toml": scenario_text(_with_files(draft, folder, BASELINE)) for name, draft in self._drafts.items()
        }
        texts |= {"settings-used.toml": tomlkit.dumps(self._settings), _RECORD: f"{self}\n"}
        for name, text in texts.items():
            (folder / name).write_text(text, encoding="utf-8")


def _with_files(keys: Mapping[str, Any], folder: Path, stem: str) -> dict[str, Any]:
    """Write out each DataFrame under its key's name, and put the file's name in its place."""
    if "file" in keys:
        return {**keys, **_write_table(keys["file"], folder, stem)}
    return {
        key: _with_files(value, folder, f"{stem}-{key}") if isinstance(value, Mapping) else value
        for key, value in keys.items()
    }


def _write_table(table: pd.DataFrame, folder: Path, stem: str) -> dict[str, str]:
    """A CSV must put an apostrophe before a name such as "=A1", which changes it. Parquet keeps it as it is."""
    if csv_text(table) == table.to_csv(index=False, lineterminator="\n"):
        write_csv(table, folder / f"{stem}.csv")
        return {"file": f"{stem}.csv", "decimal": "."}
    table.to_parquet(folder.absolute() / f"{stem}.parquet", index=False)
    return {"file": f"{stem}.parquet"}
