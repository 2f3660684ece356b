"""Random numbers, and draws on counts."""
