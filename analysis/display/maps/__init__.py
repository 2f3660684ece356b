"""Maps of the cities, for the report, its animation and the dashboard."""
