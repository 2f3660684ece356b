"""Migration rules: counts in, chances of moving out."""
