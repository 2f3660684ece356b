"""The module that Solara's server loads."""

from epimigrate.analysis.dashboard import server
from epimigrate.analysis.dashboard.page import Dashboard, component


@component
def Page() -> None:
    Dashboard(server.opening[0])
