"""Results: recording them, storing them, and summing them up."""
