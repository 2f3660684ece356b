"""The trade paper's estimators, from tidy tables to a runnable scenario. `pipeline.estimate` runs them in order."""
