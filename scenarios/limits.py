"""The largest scenario that is accepted. Anything past a limit is refused before it is built."""

from epimigrate.scenarios.errors import InputError

MOST_TICKS = 100_000
MOST_CITIES = 50_000
MOST_ROUTES = 10_000_000
MOST_GROUPS = 200
MOST_STRATA = 5_000  # groups × bins, in the engines that put every trait in bins
MOST_PEOPLE = 10**15  # a double holds every whole number up to here
MOST_SCENARIO_BYTES = 16 * 2**20
MOST_RECORD_BYTES = 2**30  # a run.json holds the scenario with its tables written out
SMALLEST = 1e-100  # for a number that may be a divisor
MOST_REPLICATIONS = 10**9


def check_route_count(routes: int, key: str) -> None:
    if routes > MOST_ROUTES:
        raise InputError(
            f"{key}: this makes {routes:,} routes, past the limit of {MOST_ROUTES:,}. "
            "Give a table of only the pairs that people travel between."
        )
