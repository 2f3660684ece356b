"""Turn away other sites' pages, which a browser on this machine could otherwise point at the dashboard."""

from starlette.datastructures import Headers
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Receive, Scope, Send
from starlette.websockets import WebSocketClose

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
