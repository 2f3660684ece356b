"""Epidemics in which people choose where to go."""
