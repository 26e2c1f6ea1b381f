"""Keeping the page to this computer's own browser tab, and its uploads within a limit."""

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

MOST_MEGABYTES = 100
_NAMES, _USUAL_PORT = ("127.0.0.1", "localhost"), 80
# No inline script may run. Shiny's only one would turn on its spinners, which the page does not use.
_POLICY = (
    "default-src 'self'; connect-src 'self' {sockets}; style-src 'self' 'unsafe-inline'; img-src 'self' data:; "
    "frame-ancestors 'none'; form-action 'none'; base-uri 'none'"
)


def guarded(app: ASGIApp, port: int) -> ASGIApp:
    """Another site can make a browser call this address, but cannot hide its own name in doing so."""
    hosts = [f"{name}:{port}" for name in _NAMES]
    if port == _USUAL_PORT:  # which a browser leaves out
        hosts += _NAMES
    policy = _POLICY.format(sockets=" ".join(f"ws://{host}" for host in hosts))

    async def checked(scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_policy(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message)["Content-Security-Policy"] = policy
            await send(message)

        refusal = None if scope["type"] == "lifespan" else _refusal(Headers(scope=scope), hosts)
        if refusal is None:
            await app(scope, receive, send_with_policy)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})
        else:
            await refusal(scope, receive, send)

    return checked


def _refusal(headers: Headers, hosts: list[str]) -> PlainTextResponse | None:
    host = headers.get("host")
    if host not in hosts or headers.get("origin", f"http://{host}") != f"http://{host}":
        return PlainTextResponse(f"plals answers only its own page, at http://{hosts[0]}/", 403)
    if "transfer-encoding" in headers:
        return PlainTextResponse("An upload must state its length.", 411)
    if int(headers.get("content-length", 0)) > MOST_MEGABYTES * 2**20:
        return PlainTextResponse(f"The file is over {MOST_MEGABYTES} MB. Use the command, plals report.", 413)
    return None
