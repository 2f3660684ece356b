"""Analyses that come from the trade paper: the steady state, reproduction numbers and policy games."""
