"""Test a simulation against the independent equations of `analysis/equations`."""
