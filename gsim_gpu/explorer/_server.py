"""The server, which listens on loopback until it is interrupted."""

import secrets
import socket
from collections.abc import Awaitable, Callable
from contextlib import suppress
from importlib.resources import files

import uvicorn
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

import gsim_gpu as gs

from ._api import Api
from ._guard import LONGEST_URL, Guard
from ._jobs import notices_to_jobs
from ._site import Site

_ADDRESS = "127.0.0.1"
_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}


def listen(port: int) -> socket.socket:
    """Take a port, or any free one if it is 0."""
    try:
        listener = socket.create_server((_ADDRESS, port))
    except OSError as error:
        cause = str(error.strerror).split(" (")[0]
        raise gs.errors.InputError(
            f"cannot listen on port {port}: {cause}; with --port 0 any free one is taken"
        ) from None
    # Otherwise a response's body waits 40 ms for its headers to be acknowledged.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def serve(site: Site, listener: socket.socket, announce: Callable[[str], object]) -> bool:
    """Give ``announce`` the page's link, and serve it. Tell whether all work has then stopped."""
    token = secrets.token_urlsafe(24)
    api = Api(site, lambda: server.should_exit)
    config = uvicorn.Config(
        Guard(Starlette(routes=[*_page_routes(), *api.routes()]), token),
        loop="asyncio",
        http="h11",
        h11_max_incomplete_event_size=2 * LONGEST_URL,
        ws="none",
        lifespan="off",
        log_level="error",
        access_log=False,
        proxy_headers=False,
        server_header=False,
        limit_concurrency=256,
        timeout_graceful_shutdown=2,
    )
    server: uvicorn.Server = uvicorn.Server(config)
    with notices_to_jobs(), suppress(KeyboardInterrupt):
        announce(f"http://{_ADDRESS}:{listener.getsockname()[1]}/?token={token}")
        server.run([listener])
    return api.engine.close(patience=0.5)


def _page_routes() -> list[Route]:
    """Read the page's files now, so that no request ever leads to a file being opened."""

    def sending(content: bytes, kind: str) -> Callable[[Request], Awaitable[Response]]:
        async def endpoint(_: Request) -> Response:
            return Response(content, media_type=kind)

        return endpoint

    return [
        Route("/" if x.name == "index.html" else f"/static/{x.name}", sending(x.read_bytes(), kind))
        for x in (files(__package__) / "static").iterdir()
        if (kind := _TYPES.get(x.name.rpartition(".")[2]))
    ]
