"""A checked scenario as the arrays that a run reads."""
