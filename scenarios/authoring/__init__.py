"""Writing a new scenario file."""
