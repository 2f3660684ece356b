"""The aggregate equations in plain NumPy, written apart from the engines so that they can check them.

They read the parameter arrays of `scenarios/`, and use no rate code of `rules/`, `diseases/` or `kernels/`.

A new rule or disease is a subclass of one in base.py, listed in system.py.

A rule gives one `Draw` of moves from the present counts. A disease yields all of a tick's draws, the moves
among them, in the order in which they happen; sub-steps are simply more draws. Between two draws `now.counts`
becomes what the first one left. Each draw is compared with one call of the engine's `advance`. A disease whose
mean field is not the expectation of its draws, such as an ODE, also overrides `follow`.
"""
