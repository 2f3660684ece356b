"""The papers, recomputed. Paper `a-name` is the package `a_name`, with `reproduce(data)` and the list `NUMBERED`."""
