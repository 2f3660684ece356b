"""The sorting paper's two cities at rest: values, rents, thresholds and steady states, in plain NumPy."""
