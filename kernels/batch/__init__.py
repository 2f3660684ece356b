"""Expected values for many sets of parameters at once."""
