"""Diseases: counts in, chances of changing state out. Disease `kind` is the module of that name."""
