"""Serve the dashboard, to this machine only."""

import contextlib
import importlib.metadata
import os
import socket
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from starlette.datastructures import Headers
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Receive, Scope, Send
from starlette.websockets import WebSocketClose

from epimigrate.analysis.display.dashboard.controls import Controls
from epimigrate.analysis.display.dashboard.live import Choices, LiveModel
from epimigrate.analysis.display.maps.geography import find_geography
from epimigrate.engines.by_name import choose_engine
from epimigrate.errors import InputError, require
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.tick.job import checked_seed, whole_option

_LOCAL_NAMES = ("127.0.0.1", "localhost")


class LocalOnly:
    """Passes a request only if it is addressed to this machine, and comes from no page but our own."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        app = self._app
        if scope["type"] != "lifespan" and not _is_local(Headers(scope=scope)):
            refusal = PlainTextResponse("Open the dashboard at 127.0.0.1 or localhost.", 403)
            app = WebSocketClose() if scope["type"] == "websocket" else refusal
        await app(scope, receive, send)


def _is_local(headers: Headers) -> bool:
    host = headers.get("host", "")
    return host.partition(":")[0] in _LOCAL_NAMES and headers.get("origin") in (None, f"http://{host}")


HOST = "127.0.0.1"
_USUAL_PORT = 8765
_MOST_AGENTS = 20_000_000  # with more, every move of a slider would be a long wait
_SOLARA_SETTINGS = {
    "SOLARA_APP": "epimigrate.analysis.display.dashboard.app",
    "SOLARA_MODE": "production",  # no reloading of files, and no call to solara.dev from the page
    "SOLARA_TELEMETRY_MIXPANEL_ENABLE": "false",
    "SOLARA_ASSETS_PROXY": "true",  # the page's scripts come from this server, which has them from solara-assets
    "SOLARA_THEME_SHOW_BANNER": "false",
    "SOLARA_KERNEL_CULL_TIMEOUT": "10m",  # frees the model of a tab that has gone
}

opening: list[Choices] = []  # what each new tab starts from; Solara loads app.py by name, and passes it nothing


def serve(
    scenario: Scenario,
    *,
    engine: str | None,
    seed: int | None,
    geojson: Path | None = None,
    port: int | None,
    on_ready: Callable[[str], None],
) -> None:
    """Run until interrupted. `on_ready` is given the address once it accepts connections."""
    require("solara", "dashboard")
    controls = Controls(scenario)
    choices = Choices(
        controls, _engine_for(scenario, engine), checked_seed(seed), controls.home, find_geography(scenario, geojson)
    )
    for note in choices.geography.notes if choices.geography else ():
        warnings.warn(note, stacklevel=1)
    with _listen(port) as listener:
        LiveModel(choices).step()  # bad input stops here, and the kernels are loaded before the first page
        opening[:] = [choices]
        server = _new_server()
        on_ready(f"http://{HOST}:{listener.getsockname()[1]}/")
        with contextlib.suppress(KeyboardInterrupt):
            server.run([listener])


def works_offline() -> bool:
    """Say whether the front end that this Solara asks for is installed. If not, Solara downloads it."""
    try:
        return importlib.metadata.version("solara-assets") == importlib.metadata.version("solara")
    except importlib.metadata.PackageNotFoundError:
        return False


def _engine_for(scenario: Scenario, engine: str | None) -> str:
    chosen = choose_engine(scenario, engine)
    crowded = scenario.population > _MOST_AGENTS and not scenario.spec.traits.names
    return "counts" if engine is None and chosen == "agents" and crowded else chosen


def _listen(port: int | None) -> socket.socket:
    try:
        return socket.create_server((HOST, _USUAL_PORT if port is None else whole_option("port", port, 0, 65535)))
    except OSError as error:
        if port is None:
            return _listen(0)
        cause = os.strerror(error.errno) if error.errno else error
        raise InputError(f"port: cannot listen on {port}: {cause}. Choose another, or 0 for any free one.") from None


def _new_server() -> Any:
    os.environ.update(_SOLARA_SETTINGS)  # Solara reads them when it is imported
    # One is about Mesa's own code, and the other about cookies without https. The user can mend neither.
    warnings.filterwarnings("ignore", category=UserWarning, module=r"solara\.(validate_hooks|server\.starlette)")
    import uvicorn
    from solara.server.starlette import app

    config = uvicorn.Config(LocalOnly(app), log_level="warning", timeout_graceful_shutdown=2)
    return uvicorn.Server(config)
