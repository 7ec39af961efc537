"""Keeps other sites out: those that a user has open, and those whose name is made to point at this computer."""

import ipaddress
import re
import socket

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9._-]+))(?::\d{1,5})?")
_HEADERS = {
    # Plotly styles its elements inline, and draws a map as an image in memory.
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; connect-src 'self'; img-src 'self' data: blob:; "
    "style-src 'self' 'unsafe-inline'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class Guard:
    """Passes on only HTTP requests that are addressed to this server and come from its own page, or from no page."""

    def __init__(self, app: ASGIApp, host: str) -> None:
        self._app = app
        self._everywhere = host in ("0.0.0.0", "::")
        self._names = {"127.0.0.1", "localhost", "::1", host.lower()}
        if self._everywhere:
            self._names.add(socket.gethostname().lower())

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        refusal = self._refusal(scope)
        await (PlainTextResponse(refusal, 403) if refusal else self._app)(scope, receive, send_guarded)

    def _refusal(self, scope: Scope) -> str | None:
        headers = Headers(scope=scope)
        host = headers.get("host", "").lower()
        if not self._is_own(host):
            return "The explorer does not answer to this name. Open the address that `epiplan serve` printed."
        if "websocket" in headers.get("upgrade", "").lower():
            return "The explorer takes no WebSocket connections."
        # A link to the page may stand on any site. Nothing else may be asked for from one.
        linked = scope["path"] == "/" and headers.get("sec-fetch-dest") == "document"
        foreign = headers.get("sec-fetch-site", "none") not in ("none", "same-origin")
        if headers.get("origin", f"http://{host}").lower() != f"http://{host}" or (foreign and not linked):
            return "The explorer does not take requests from other sites."
        return None

    def _is_own(self, host: str) -> bool:
        """Any port will do, since a tunnel may change it. Another site can pose under a name, never under a number."""
        found = _HOST.fullmatch(host)
        name = (found[1] or found[2]) if found else ""
        return name in self._names or (self._everywhere and _is_number(name))


def _is_number(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True
