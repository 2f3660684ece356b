"""The module that Solara's server loads."""

from epimigrate.analysis.display.dashboard import server
from epimigrate.analysis.display.dashboard.page import Dashboard, component


@component
def Page() -> None:
    Dashboard(server.opening[0])
