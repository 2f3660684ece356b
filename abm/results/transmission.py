"""What the record of who infected whom comes to, over all replications.

A cohort is the cases infected in one tick. Its R is their mean number of offspring, which is too low while some of them
may still transmit. So the offspring's distribution uses only the cohorts that have all but finished. Its size k is that
of the likeliest negative binomial in which each cohort has its own mean R, and so the variance R + R² / k.
"""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from epimigrate.results.text import as_html

FINISHED = 0.95  # of a cohort
_LARGEST_SIZE = 1e4  # past this, a negative binomial cannot be told from a Poisson
COLUMNS = ["tick", "city", "source_tick", "source_city", "offspring", "finished"]


@dataclass(frozen=True, eq=False, repr=False)
class Transmission:
    offspring: pd.DataFrame  # offspring, cases, share
    r_by_tick: pd.DataFrame  # tick, cases, r, finished
    generation_times: pd.DataFrame  # ticks, cases, share
    brought: pd.DataFrame  # city, cases, brought, share
    size: float  # infinite if the offspring vary no more than a Poisson's, and NaN with none to judge by

    def __repr__(self) -> str:
        return "\n".join(self.lines())

    def _repr_html_(self) -> str:
        return as_html(["Who infected whom", repr(self), self.brought])

    def lines(self) -> list[str]:
        lines, offspring, times = [], self.offspring, self.generation_times
        if len(offspring):
            spread = (
                "no more than by chance"
                if math.isinf(self.size)
                else f"with a negative binomial size of {self.size:.3g}"
            )
            lines.append(
                f"A case infects {offspring['offspring'] @ offspring['share']:.2f} others on average"
                f"{'' if math.isnan(self.size) else f', and cases vary {spread}'}. "
                f"{offspring['share'][offspring['offspring'] == 0].sum():.0%} infect nobody."
            )
        elif len(self.r_by_tick):
            lines.append("Too few cases have finished to count their offspring. Raise ticks.")
        if len(times):
            lines.append(
                f"From one infection to the next takes {times['ticks'] @ times['share']:.2f} ticks on average."
            )
        if brought := self.brought["brought"].sum():
            most = self.brought.nlargest(1, "share").iloc[0]
            lines.append(
                f"Travellers brought {brought / self.brought['cases'].sum():.1%} of all cases, and most in "
                f"{most['city']}: {most['share']:.1%}."
            )
        return lines or ["Nobody was infected."]


def trace(infections: pd.DataFrame) -> Transmission:
    cohorts = infections.groupby("tick").agg(
        cases=("offspring", "size"), r=("offspring", "mean"), finished=("finished", "mean")
    )
    settled = infections[infections["tick"].isin(cohorts.index[cohorts["finished"] >= FINISHED])]
    new = infections[infections["tick"] > 0]
    # The starting cases were infected at some unknown time before tick 0.
    waits = (new["tick"] - new["source_tick"])[new["source_tick"] > 0]
    is_brought = new["source_city"].notna() & (new["source_city"] != new["city"])
    brought = is_brought.groupby(new["city"], observed=False).agg(cases="size", brought="sum").reset_index()
    return Transmission(
        _distribution(settled["offspring"], "offspring"),
        cohorts.reset_index(),
        _distribution(waits, "ticks"),
        brought.assign(share=brought["brought"] / brought["cases"]),
        _likeliest_size(settled, cohorts["r"]),
    )


def _distribution(values: "pd.Series[int]", name: str) -> pd.DataFrame:
    distinct, cases = np.unique(values.to_numpy(), return_counts=True)
    return pd.DataFrame({name: distinct, "cases": cases, "share": cases / max(cases.sum(), 1)})


def _likeliest_size(cases: pd.DataFrame, means: "pd.Series[float]") -> float:
    from scipy.optimize import minimize_scalar
    from scipy.special import gammaln

    counted = cases.groupby(["tick", "offspring"]).size().reset_index(name="cases")
    counted = counted[means[counted["tick"]].to_numpy() > 0]
    if counted.empty:
        return math.nan
    mean, offspring, weight = (
        each.to_numpy(float) for each in (means[counted["tick"]], counted["offspring"], counted["cases"])
    )

    def misfit(logarithm: float) -> float:
        size = math.exp(logarithm)
        ways = gammaln(offspring + size) - gammaln(size)
        return float(-weight @ (ways - size * np.log1p(mean / size) - offspring * np.log(size + mean)))

    size = math.exp(minimize_scalar(misfit, bounds=(-12.0, math.log(2 * _LARGEST_SIZE)), method="bounded").x)
    return size if size < _LARGEST_SIZE else math.inf
