"""Set each observation beside the bands in which the fitted model would put it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from epimigrate.analysis.fitting.evaluator import Evaluator
from epimigrate.analysis.fitting.observing.reading import LABELS
from epimigrate.analysis.fitting.observing.reporting import with_noise
from epimigrate.scenarios.array_types import Floats

BANDS = {"low": 0.025, "lower_quartile": 0.25, "median": 0.5, "upper_quartile": 0.75, "high": 0.975}
_PATHS, _FILTERS, _MADE_UP = 400, 100, 1600
_MOST_NUMBERS = 2**25


def predictions_table(evaluate: Evaluator, draws: Floats, particles: int, random: np.random.Generator) -> pd.DataFrame:
    """Under a filter, each prediction knows the fitted data before it. A mean-field path knows only the parameters."""
    likelihood, parts = evaluate.likelihood, []
    room = max(_MOST_NUMBERS // (16 * sum(len(stream.counts) for stream in likelihood.streams)), 25)
    values = draws[random.permutation(len(draws))[: min(_FILTERS if particles else _PATHS, room)]]
    dates = likelihood.unknowns.points.scenario.dates
    for stream, means in zip(likelihood.streams, evaluate.predict(values, particles), strict=True):
        ran = ~np.isnan(means).any(axis=(1, 2))
        size = likelihood.unknowns.of_column(stream.column, values[ran]).get("size")
        bands = np.full((len(BANDS), len(stream.counts)), np.nan)
        if ran.any():
            means = means[ran].repeat(min(max(_MADE_UP // means[ran, :, 0].size, 1), 16), axis=1)
            made_up = with_noise(means, None if size is None else size[:, None, None], random)
            bands = np.quantile(made_up, list(BANDS.values()), axis=(0, 1), method="inverted_cdf")
        columns = {
            "column": stream.column,
            **{name: _names([own[at] for own in stream.labels])[stream.series] for at, name in enumerate(LABELS)},
            "first_tick": stream.first,
            "tick": stream.last,
            **({} if dates is None else {"date": dates[stream.last].astype("datetime64[ms]")}),
            "held_out": stream.last > likelihood.fitted_until,
            "observed": stream.counts,
            **dict(zip(BANDS, bands, strict=True)),
        }
        parts.append(pd.DataFrame(columns).iloc[np.argsort(stream.series, kind="stable")])
    return pd.concat(parts, ignore_index=True)


def _names(names: Sequence[str]) -> "pd.api.extensions.ExtensionArray":
    return pd.array([name or None for name in names], "string")


def forecast_scores(predictions: pd.DataFrame) -> pd.DataFrame:
    """Score each column's held-out counts. The naive forecast goes on as in a series' last 7 fitted ticks."""
    rows = predictions.assign(ticks=predictions["tick"] - predictions["first_tick"] + 1)
    series = [rows["column"], *(rows[name].fillna("") for name in LABELS)]
    fitted = rows["tick"].where(~rows["held_out"])
    rate = (rows["observed"] / rows["ticks"]).where(fitted > fitted.groupby(series).transform("max") - 7)
    naive = rate.groupby(series).transform("mean") * rows["ticks"]
    scored = rows.assign(
        within=rows["observed"].between(rows["low"], rows["high"]),
        error=(rows["observed"] - rows["median"]).abs(),
        naive_error=(rows["observed"] - naive).abs(),
    )[rows["held_out"]]
    return scored.groupby("column", sort=False).agg(
        counts=("within", "size"), within=("within", "sum"), error=("error", "mean"), naive=("naive_error", "mean")
    )
