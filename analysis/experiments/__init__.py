"""Experiments: one seed, many scenarios. Each gives a tidy table and a figure."""
