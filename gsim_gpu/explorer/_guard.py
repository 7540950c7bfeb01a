"""What every request must pass, and the headers that every response gets."""

import re
import secrets

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

LONGEST_URL = 1 << 18  # A Chinese character takes nine bytes, and a set has many labels.
# Any port will do, since the page may come through a tunnel. It is the name that stops another
# site from pointing its own name at this address.
_HOST = re.compile(r"(127\.0\.0\.1|localhost)(:[0-9]{1,5})?")
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
}


class Guard:
    def __init__(self, app: ASGIApp, token: str) -> None:
        self._app, self._token = app, token.encode()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                # A browser would otherwise fetch the icon again whenever the address changes.
                caching = "max-age=86400" if scope["path"].endswith(".svg") else "no-store"
                MutableHeaders(scope=message).update({**_HEADERS, "Cache-Control": caching})
            await send(message)

        app = self._app
        if refusal := self._refusal(Request(scope)):
            app = JSONResponse({"error": refusal[1]}, refusal[0], {"Connection": "close"})
        await app(scope, receive, send_with_headers)

    def _refusal(self, request: Request) -> tuple[int, str] | None:
        headers, scope = request.headers, request.scope
        if not _HOST.fullmatch(headers.get("host", "").lower()):
            return 403, "the explorer answers only to the host 127.0.0.1 or localhost"
        if len(scope["path"]) + len(scope["query_string"]) > LONGEST_URL:
            return 414, f"an address may have at most {LONGEST_URL:,} bytes"
        if headers.get("content-length", "0") != "0" or "transfer-encoding" in headers:
            return 413, "a request may have no body"
        given = request.query_params.get("token", "").encode(errors="replace")
        # The page's scripts and styles are the same for everyone, and hold nothing of the graph.
        if not (scope["path"].startswith("/static/") or secrets.compare_digest(given, self._token)):
            return (
                403,
                "the token is missing or is from another run: use the link that gsim printed",
            )
        return None
