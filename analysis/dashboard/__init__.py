"""A scenario in the browser, on Mesa's SolaraViz."""
