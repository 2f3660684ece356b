"""Steady states, and games between cities."""
