"""Each module here is the command of that name, and defines `command`.

A module imports the simulator only inside its function, so that `--help` stays quick.
"""
