"""Chances and rates of changing state."""
