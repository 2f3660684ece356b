"""What `theory` gives back, its files, and its answers in words."""

import json
import math
import os
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd

from epimigrate import __version__
from epimigrate.analysis.theory.doubts import CAUSES
from epimigrate.analysis.theory.linear_noise import Noise
from epimigrate.results.outcomes import LABELS
from epimigrate.results.text import as_html
from epimigrate.scenarios.arrays.scenario import Scenario, people_and_cities
from epimigrate.storage.layout import FORMAT
from epimigrate.storage.output import check_folder, user_path, write_file

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from epimigrate.results.result import Result

FILES = ("theory.parquet", "theory.json")
_WIDTH = 100
_MOST_NAMED = 6
_NOTICEABLE = 0.01  # a change in a standard deviation


@dataclass(frozen=True, eq=False, repr=False)
class Theory:
    """What the aggregate equations predict of a scenario's replications."""

    table: pd.DataFrame  # `mean` and `sd`, by tick, city and state
    outcomes: pd.DataFrame  # a row each for cases, deaths and the peak
    warnings: pd.DataFrame  # where the approximation fails: cause, city, first_tick, last_tick and detail
    extinction: (
        float | None
    )  # the chance that the starting cases die out. These three are None where R₀ does not exist.
    r0: float | None
    growth: float | None  # the factor per tick
    population: int  # above which 95% of runs are within `error` of the mean field
    replications: int  # whose means are within `precision`, 95% of the time
    error: float
    precision: float
    scenario: Scenario
    _notes: tuple[str, ...] = field(kw_only=True)
    _cases: int = field(kw_only=True)
    _noise: Noise = field(kw_only=True)

    def summary(self) -> str:
        return "\n\n".join(filter(None, self._paragraphs()))

    def _paragraphs(self) -> list[str]:
        scenario = self.scenario
        return [
            f"{scenario.name}: {people_and_cities(scenario)}, {scenario.ticks:,} ticks, "
            f"rule {scenario.spec.migration.rule}",
            _wrapped(_start(self, self._cases)),
            "\n".join(_outcome_lines(self)),
            _wrapped(_needs(self)),
            _wrapped(_choice(self) if self._noise.sd.shape[1] > 1 else ""),
            "\n".join(_warning_lines(self)),
            "\n".join(_wrapped(f"Note: {note}") for note in (*self._notes, *scenario.notes)),
        ]

    def plot(
        self, path: str | os.PathLike[str] | None = None, *, runs: "Result | None" = None, overwrite: bool = False
    ) -> "Figure":
        """Draw the prediction, with the spread of some `runs` of the scenario if given. Save it if given a path."""
        from epimigrate.analysis.theory.figure import draw_theory
        from epimigrate.results.figure import save_figure

        figure = draw_theory(self.scenario, self._noise, self.outcomes, self.warnings, self.error, runs)
        if path is not None:
            save_figure(figure, path, "theory", overwrite=overwrite)
        return figure

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write theory.parquet and theory.json. A folder that holds either is refused, unless `overwrite`."""
        folder = user_path(folder)
        check_folder(folder, FILES, overwrite=overwrite)
        names = ("extinction", "r0", "growth", "error", "population", "precision", "replications")
        record = {
            "format": FORMAT,
            **{name: _plain(getattr(self, name)) for name in names},
            "outcomes": _records(self.outcomes),
            "warnings": _records(self.warnings),
            "notes": [*self._notes, *self.scenario.notes],
            "versions": {"epimigrate": __version__},
            "scenario": self.scenario.to_dict(),
        }
        contents = self.table.to_parquet(index=False), f"{json.dumps(record, indent=1)}\n".encode()
        for name, content in zip(FILES, contents, strict=True):
            write_file(folder / name, content)

    def _repr_html_(self) -> str:
        title, start, _, *rest = self._paragraphs()
        words = [text.replace("\n", " ") for text in (start, *rest)]
        return as_html([title, words[0], self.outcomes, *words[1:], self.plot()])

    def __repr__(self) -> str:
        return self.summary()


def _records(table: pd.DataFrame) -> list[dict[Any, Any]]:
    return [{key: _plain(value) for key, value in row.items()} for row in table.to_dict("records")]


def _plain(value: object) -> object:
    """JSON has no infinity."""
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _wrapped(text: str, indent: str = "") -> str:
    return textwrap.fill(text, _WIDTH, initial_indent=indent, subsequent_indent=indent, break_on_hyphens=False)


def _start(result: Theory, cases: int) -> str:
    if result.extinction is None:
        return ""
    numbers = f"R0 is {result.r0:.3g}, and a small outbreak is multiplied by {result.growth:.4g} in each tick."
    if not cases:
        return f"{numbers} There are no starting cases."
    who = "the starting case dies" if cases == 1 else f"the {cases:,} starting cases die"
    if result.extinction == 1:
        return f"{numbers} It is certain that {who} out, with no large outbreak."
    chance = "under 1 in a million" if result.extinction < 1e-6 else f"{100 * result.extinction:.3g}%"
    return f"{numbers} The chance that {who} out, with no large outbreak, is {chance}."


def _outcome_lines(result: Theory) -> Iterator[str]:
    close, precise = f"People for {100 * result.error:g}%", f"Runs for {100 * result.precision:g}%"
    yield f"{'':14}{'Mean field':>16}{'SD of runs':>14} {close:>19}{precise:>16}"
    for row in result.outcomes.to_dict("records"):
        yield (
            f"{LABELS[row['outcome']]:14}{_people(row['mean']):>16}{_people(row['sd']):>14}{' ?'[not row['reliable']]}"
            f"{_about(row['population']):>19}{_about(row['replications']):>16}"
        )
    if not result.outcomes.reliable.all():
        yield "? The approximation is in doubt here, so take that line as a rough guide."


def _needs(result: Theory) -> str:
    enough = "enough" if result.scenario.population >= result.population else "too few"
    runs = "One replication gives" if result.replications == 1 else f"{_about(result.replications)} replications give"
    return (
        f"The mean field is within {100 * result.error:g}% of a run, 19 times in 20, above a population of about "
        f"{_about(result.population)}. That is for these outcomes and for the infected at any tick, with the starting "
        f"cases and the beds in proportion. This scenario has {enough} people for that. A smaller population in the "
        f"table is only a lower limit, since few cases add errors of their own. {runs} the means of these "
        f"outcomes to a precision of {100 * result.precision:g}%."
    )


def _choice(result: Theory) -> str:
    effects: dict[str, list[str]] = {"damps": [], "feeds": []}
    for row in result.outcomes.to_dict("records"):
        if row["sd_fixed_choices"] and abs(change := row["sd"] / row["sd_fixed_choices"] - 1) >= _NOTICEABLE:
            effects["feeds" if change > 0 else "damps"].append(f"{LABELS[row['outcome']].lower()} (SD {change:+.0%})")
    said = ", and ".join(f"{verb} the noise in {_joined(names)}" for verb, names in effects.items() if names)
    return (
        f"Choice {said or 'neither damps nor feeds the noise in these outcomes'}. That is against people who move at "
        "the mean field's rates, whatever happens in their own run."
    )


def _joined(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _warning_lines(result: Theory) -> Iterator[str]:
    if result.warnings.empty:
        yield "The approximation shows no sign of failing."
    for cause, meaning in CAUSES.items():
        rows = result.warnings[result.warnings.cause == cause].to_dict("records")
        if rows:
            yield _wrapped(f"Warning: {meaning}.")
        places = list(filter(None, (_where(row, result.scenario.ticks) for row in rows)))
        if places:
            more = f"; and {len(places) - _MOST_NAMED:,} more" * (len(places) > _MOST_NAMED)
            yield _wrapped("; ".join(places[:_MOST_NAMED]) + more, "  ")


def _where(row: dict[Any, Any], ticks: int) -> str:
    if pd.isna(row["city"]):
        return str(row["detail"])
    first, last = row["first_tick"], row["last_tick"]
    when = "" if (first, last) == (1, ticks) else f", tick {first}" if first == last else f", ticks {first} to {last}"
    return f"{row['detail']}{' in ' * bool(row['detail'])}'{row['city']}'{when}"


def _people(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _about(value: float) -> str:
    """Round up to two digits."""
    if value >= 1e18:
        return f"{value:.1e}"
    unit = 10 ** max(len(str(int(value))) - 2, 0)
    return f"{-(-int(value) // unit) * unit:,}"
