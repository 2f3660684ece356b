"""The commands. A function `NAME_command` in any module here is the command NAME.

It imports the simulator only inside itself, so that `--help` stays quick.
"""
