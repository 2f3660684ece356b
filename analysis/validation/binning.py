"""The error of putting traits in bins: how far the mean field's outcomes move when the bins are made finer."""

from epimigrate.engines.by_name import choose_engine
from epimigrate.errors import InputError, SolverError
from epimigrate.execution.runner import run
from epimigrate.results.outcomes import LABELS
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.scenarios.arrays.strata import variance_kept
from epimigrate.scenarios.errors import listing
from epimigrate.scenarios.loading import load

_WATCHED = ("cases", "deaths", "peak_infected")


def binning_error(scenario: Scenario) -> str | None:
    """Say how the mean-field path treats the traits, if there are any."""
    traits = scenario.spec.traits
    if not traits.names:
        return None
    try:
        choose_engine(scenario, "meanfield")
    except InputError as error:
        return f"The mean-field path leaves the traits out, so runs may stray from it. {error}"
    if all(variance_kept(traits, name) > 1.0 - 1e-9 for name in traits.names):
        return "The mean-field path has a bin for each value of a trait, so the bins make no error."
    for bins in dict.fromkeys((min(2 * traits.bins, 200), traits.bins // 2)):  # the first may be past a limit
        if bins != traits.bins and (changes := _changes(scenario, bins)):
            return (
                f"The mean-field path puts each trait in {traits.bins} bins. With {bins} bins, these change by: "
                f"{listing(changes)}. The error of the binning is of about that size. Raise traits.bins to lessen it."
            )
    return f"The mean-field path puts each trait in {traits.bins} bins. Their error could not be measured."


def _changes(scenario: Scenario, bins: int) -> list[str]:
    try:
        ours, other = (
            run(each, engine="meanfield", progress=False).outcomes.iloc[0]
            for each in (scenario, load(scenario, {"traits.bins": bins}))
        )
    except (InputError, SolverError):
        return []
    return [f"{LABELS[name].lower()} {other[name] / ours[name] - 1:+.2%}" for name in _WATCHED if ours.get(name)]
