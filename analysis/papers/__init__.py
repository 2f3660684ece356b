"""The papers, recomputed. Paper `a-name` is the package `a_name`, which defines `reproduce(data)`."""
