"""Results: recording them, summing them up and drawing them."""
