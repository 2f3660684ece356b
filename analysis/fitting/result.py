"""The result of a fit: its draws, what it says of them, and its folder."""

import html
import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import pyarrow as pa

from epimigrate.analysis.fitting.predictions import BANDS, forecast_scores
from epimigrate.errors import InputError
from epimigrate.results.text import aligned
from epimigrate.scenarios.arrays.scenario import people_and_cities
from epimigrate.storage.folder import Folder, writing
from epimigrate.storage.layout import FIT, locate, read_record
from epimigrate.storage.output import csv_bytes, user_path
from epimigrate.storage.parquet import opened, write_pieces

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class FitResult:
    """Made by `fit` and `read_fit`.

    posterior: equally weighted draws, with a column for each free key.
    table: for each key, its prior, mean, sd, median, 95% interval from `low` to `high`, `rhat` and `ess`.
    predictions: each observation, with the median and bands that the model gives it.
    converged: whether the draws can be trusted to stand for the posterior.
    warnings: what to know before believing it.
    provenance: as fit.json holds it.
    """

    def __init__(self, provenance: dict[str, Any], posterior: pd.DataFrame, predictions: pd.DataFrame) -> None:
        self.provenance, self.posterior, self.predictions = provenance, posterior, predictions
        self.converged: bool = provenance["converged"]
        self.warnings = (
            *(f"Warning: {line}" for line in provenance["warnings"]),
            *(f"Note: {line}" for line in provenance["notes"]),
        )
        keys = list(provenance["free"])
        draws = posterior[keys].astype(float)
        columns = {
            "key": keys,
            "prior": list(provenance["free"].values()),
            "mean": draws.mean().to_numpy(),
            "sd": draws.std().to_numpy(),
            **{name: draws.quantile(BANDS[name]).to_numpy() for name in ("low", "median", "high")},
            **{name: [provenance["diagnostics"][key][name] for key in keys] for name in ("rhat", "ess")},
        }
        self.table = pd.DataFrame(columns).astype({"rhat": float})

    def plot(self, path: str | os.PathLike[str] | None = None, *, overwrite: bool = False) -> "Figure":
        """Draw the data over their predictive bands, and the posteriors. Save the figure if given a path."""
        from epimigrate.analysis.fitting.figure import draw_fit
        from epimigrate.results.figure import save_figure

        title = self._title().replace("\n", ". ") + ". NOT CONVERGED" * (not self.converged)
        figure = draw_fit(title, self.provenance, self.table, self.posterior, self.predictions)
        if path is not None:
            save_figure(figure, path, "fit", overwrite=overwrite)
        return figure

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the tables, the figure and the provenance. A folder of results is refused, unless `overwrite`."""
        with writing(user_path(folder), FIT, overwrite=overwrite) as target:
            publish(self, target, {})

    def __repr__(self) -> str:
        paragraphs = [self._title(), self._estimates(), "\n".join(self._verdicts()), "\n".join(self.warnings)]
        return "\n\n".join(filter(None, paragraphs))

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"

    def _title(self) -> str:
        record, fitted = self.provenance, int((~self.predictions["held_out"]).sum())
        engine = record["engine"] + f" with {record['particles']:,} particles" * bool(record["particles"])
        return (
            f"{record['scenario']['name']}, fitted to {fitted:,} observation{'s' * (fitted != 1)}\n"
            f"{people_and_cities(record['scenario'])}. Engine {engine}, seed {record['seed']}"
        )

    def _estimates(self) -> str:
        rows = []
        for row in self.table.to_dict("records"):
            width = min(row["high"] - row["median"], row["median"] - row["low"]) or row["high"] - row["low"]
            places = min(max(1 - math.floor(math.log10(width)), 0), 12) if width else 0
            low, median, high = (f"{row[name]:z,.{places}f}" for name in ("low", "median", "high"))
            rows.append([row["key"], median, f"{low} to {high}", f"{row['rhat']:.3f}", f"{row['ess']:,.0f}"])
        return aligned(["", "median", "95% interval", "R-hat", "effective draws"], rows, 1)

    def _verdicts(self) -> Iterator[str]:
        record = self.provenance
        yield f"{'Converged' if self.converged else 'NOT CONVERGED'}, after {record['evaluations']:,} likelihoods."
        if record["filter_sd"] is not None:
            yield f"The filter's log likelihood has a standard deviation of {record['filter_sd']:.2f}."
        own, plain = (_shown(record[name]) for name in ("log_likelihood", "autoregressive_log_likelihood"))
        yield (
            f"Log likelihood: {own} (parameters: {len(record['free'])}). A plain autoregressive model has {plain} "
            f"({record['autoregressive_parameters']}). Higher is better."
        )
        for column, row in forecast_scores(self.predictions).iterrows() if record["hold_out"] else ():
            yield (
                f"Forecast of '{column}': {row['within']:.0f} of {row['counts']:.0f} held-out counts are in their 95% "
                f"bands. The mean error is {row['error']:,.1f}, and {row['naive']:,.1f} for a forecast of no change."
            )


def _shown(value: float | None) -> str:
    return "none" if value is None else f"{value:,.1f}"


def publish(fit: FitResult, folder: Folder, more: dict[str, pa.Table]) -> None:
    def write(draft: Path) -> None:
        frames = {"posterior": fit.posterior, "predictions": fit.predictions}
        tables = {name: pa.Table.from_pandas(frame, preserve_index=False) for name, frame in frames.items()}
        for name, table in (tables | more).items():
            write_pieces(draft / f"{name}.parquet", [table], table.schema)
        (draft / "table.csv").write_bytes(csv_bytes(fit.table))
        fit.plot(draft / "figure.png")

    folder.publish(fit.provenance, write)


def read_fit(folder: str | os.PathLike[str]) -> FitResult:
    """Open the folder of a fit.

    Returns the fit as `fit` gave it. Raises InputError if the folder holds no finished one.

    >>> em.read_fit("nowhere")
    Traceback (most recent call last):
    epimigrate.scenarios.errors.InputError: nowhere holds no finished fit: it has no fit.json. Give the folder of one.
    """
    folder = user_path(folder)
    record, frames = read_record(folder, FIT), []
    for name in ("posterior", "predictions"):
        with opened(locate(folder, f"{name}.parquet"), "Restore it, or repeat the fit.") as file:
            frames.append(file.read(use_threads=False).to_pandas())
    try:
        if [len(frame) for frame in frames] == [record["rows"]["posterior"], record["rows"]["predictions"]]:
            return FitResult(record, *frames)
    except (KeyError, TypeError, ValueError):
        pass
    raise InputError(f"{folder}: its tables do not match its fit.json. Restore the files, or repeat the fit.")
