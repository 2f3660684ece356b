"""Benchmarks. Each reports ratios within one run, because times alone vary too much between runs."""
