"""Agents' own choices, and their equilibrium."""
