"""The largest scenario that is accepted. Anything past a limit is refused before it is built."""

MOST_TICKS = 100_000
MOST_CITIES = 50_000
MOST_ROUTES = 10_000_000
MOST_GROUPS = 200
MOST_PEOPLE = 10**15  # a double holds every whole number up to here
MOST_SCENARIO_BYTES = 16 * 2**20
MOST_RECORD_BYTES = 2**30  # a run.json holds the scenario with its tables written out
MOST_REPLICATIONS = 10**9
