"""Lets `python -m epimigrate` stand for the command."""

from epimigrate.cli.main import main

main()
