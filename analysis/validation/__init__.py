"""Test a simulation against the independent equations of `analysis/validation/equations`."""
