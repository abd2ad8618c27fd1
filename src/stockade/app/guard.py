"""Lets in only the browser that was given the printed address."""

from __future__ import annotations

import secrets

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

MOST_UPLOAD_BYTES = 500_000_000

_NO_SECRET = "Open the whole address that `stockade app` printed. It changes at each start."


class Guard:
    """Host stops DNS rebinding. Origin stops other pages, even those of this machine."""

    def __init__(self, app: ASGIApp, port: int) -> None:
        self.app, self.secret = app, secrets.token_urlsafe(24)
        ending = "" if port == 80 else f":{port}"
        self._hosts = (f"127.0.0.1{ending}", f"localhost{ending}")
        self._cookie = f"stockade-{port}"  # a host's cookies are shared among its ports
        self.address = f"http://{self._hosts[0]}/?secret={self.secret}"

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            await self.app(scope, receive, send)
            return
        request = HTTPConnection(scope)
        if not (refusal := self._refusal(request)):
            await self.app(scope, receive, self._sealing(request, send))
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close", "code": 1008})
        else:
            await PlainTextResponse(*refusal)(scope, receive, send)

    def _refusal(self, request: HTTPConnection) -> tuple[str, int] | None:
        headers = request.headers
        if (host := headers.get("host")) not in self._hosts:
            return "The workbench answers only at its own address.", 403
        foreign = headers.get("origin", f"http://{host}") != f"http://{host}"
        invited = self._is_secret(request.query_params.get("secret"))
        # Images and scripts are asked for without an Origin.
        if foreign or (not invited and headers.get("sec-fetch-site", "").endswith("-site")):
            return "The workbench answers only its own pages.", 403
        if not invited and not self._is_secret(request.cookies.get(self._cookie)):
            return _NO_SECRET, 403
        return None

    def _is_secret(self, given: str | None) -> bool:
        return secrets.compare_digest((given or "").encode(errors="replace"), self.secret.encode())

    def _sealing(self, request: HTTPConnection, send: Send) -> Send:
        """Has the browser itself refuse to contact any other server, or to frame the page."""
        policy = (
            "default-src 'self' data:; style-src 'self' 'unsafe-inline'; "
            "script-src 'self' 'unsafe-inline' 'unsafe-eval'; "  # Vue compiles its templates
            f"connect-src 'self' ws://{request.headers['host']}; "
            "frame-ancestors 'none'; base-uri 'none'; form-action 'none'"
        )

        async def sealed(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers["content-security-policy"] = policy
                headers["referrer-policy"] = "same-origin"
                headers["x-content-type-options"] = "nosniff"
                if "secret" in request.query_params:
                    cookie = f"{self._cookie}={self.secret}; Path=/; HttpOnly; SameSite=Strict"
                    headers.append("set-cookie", cookie)
            await send(message)

        return sealed
