"""The best split of beds or doses among cities, found by running the scenario."""
