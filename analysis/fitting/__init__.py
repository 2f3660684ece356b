"""Fit a scenario to observed counts: `observing` ties data to results, and `sampling` finds the posterior."""
