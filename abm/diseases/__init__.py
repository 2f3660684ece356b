"""Diseases: counts in, chances of changing state out."""
