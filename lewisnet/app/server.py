"""The server: one page, its files, and the tasks, for this user's browser alone."""

import json
import secrets
import socket
from collections.abc import Iterable, Mapping
from importlib import resources
from typing import Any

import uvicorn
from starlette.applications import Starlette
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, PlainTextResponse, Response
from starlette.routing import Route

from lewisnet.app.worker import Worker
from lewisnet.errors import FileError

HOST = "127.0.0.1"
USUAL_PORT = 8765  # a browser keeps the drawing by port, so the same one is tried each time
MAX_BYTES = 8_000_000
MAX_DEPTH = 20  # of a request's JSON, which is pickled by recursion on its way to a worker
SECONDS = 30.0

# Tasks that share a worker cancel one another.
_WORKERS = {
    "numbers": "numbers",
    "dynamics": "dynamics",
    "formulas": "formulas",
    "panel": "panel",
    **dict.fromkeys(("examples", "example", "open", "equations", "edit", "save", "copy"), "files"),
    "document": "document",
}
_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; img-src 'self' data:; base-uri 'none'; form-action 'none'; "
        "frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class _Server(uvicorn.Server):
    """Ends the workers first, so that no request is left to be cancelled with a traceback."""

    workers: Iterable[Worker] = ()

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        for worker in self.workers:
            await worker.close()
        await super().shutdown(sockets)


class App:
    """The page at `address`. `start` is the drawing that it opens with, if any."""

    def __init__(
        self, start: Mapping[str, Any] | None, port: int | None = None, seconds: float = SECONDS
    ) -> None:
        self._socket, self._token = _listening(port), secrets.token_urlsafe(18)
        port = self._socket.getsockname()[1]
        self.address = f"http://{HOST}:{port}/{self._token}/"
        self._hosts = {f"{HOST}:{port}", f"localhost:{port}"}
        self._start = {"drawing": start, "launch": secrets.token_hex(8)}
        self._workers = {
            name: Worker(4 * seconds if name == "document" else seconds)
            for name in _WORKERS.values()
        }
        # Read once, so that no request's path comes near the file system.
        page = (resources.files(__package__) / "page").iterdir()
        self._files = {x.name: x.read_bytes() for x in page if x.name.split(".")[-1] in _TYPES}
        routes = [Route("/{token}/{name:path}", self._answer, methods=["GET", "POST"])]
        settings = uvicorn.Config(
            Starlette(routes=routes),
            log_level="warning",
            proxy_headers=False,
            timeout_graceful_shutdown=1,
        )
        self._server = _Server(settings)
        self._server.workers = self._workers.values()

    def run(self) -> None:
        """Serve until `stop` is called, or Ctrl-C is pressed."""
        with self._socket:
            self._server.run([self._socket])

    def stop(self) -> None:
        """Ask the server to end, from another thread."""
        self._server.should_exit = True

    async def _answer(self, request: Request) -> Response:
        try:
            response = self._refusal(request) or await self._content(request)
        except ClientDisconnect:
            response = PlainTextResponse("The request was cut off.", 400)
        response.headers.update(_HEADERS)
        return response

    def _refusal(self, request: Request) -> Response | None:
        """Refuse other sites: by Host against DNS rebinding, by Origin against scripts."""
        host = request.headers.get("host")
        if host not in self._hosts or request.headers.get("origin") not in (None, f"http://{host}"):
            return PlainTextResponse("This page answers only its own address.", 403)
        if not secrets.compare_digest(request.path_params["token"].encode(), self._token.encode()):
            return PlainTextResponse("Open the address that was printed in the terminal.", 403)
        return None

    async def _content(self, request: Request) -> Response:
        name = request.path_params["name"] or "index.html"
        if request.method != "POST":
            if name == "start":
                return JSONResponse(self._start)
            if name in self._files:
                return Response(self._files[name], media_type=_TYPES[name.split(".")[-1]])
        elif name in _WORKERS:
            body = bytearray()
            async for chunk in request.stream():
                body += chunk
                if len(body) > MAX_BYTES:
                    return PlainTextResponse(f"The limit is {MAX_BYTES / 1e6:g} MB.", 413)
            try:
                arguments = json.loads(body)
            except (ValueError, RecursionError):
                arguments = None
            if not isinstance(arguments, dict) or _is_deep(arguments):
                return PlainTextResponse("The request is not a plain JSON object.", 400)
            answer = await self._workers[_WORKERS[name]].run(name, arguments)
            return Response(json.dumps(answer), media_type="application/json")
        return PlainTextResponse("There is no such page.", 404)


def _is_deep(value: object, levels: int = MAX_DEPTH) -> bool:
    parts = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    return any(levels == 0 or _is_deep(part, levels - 1) for part in parts)


def _listening(port: int | None) -> socket.socket:
    for tried in (USUAL_PORT, 0) if port is None else (port,):
        try:
            listener = socket.create_server((HOST, tried))
        except OSError as error:
            reason = error.strerror
            continue
        # Without this each small answer waits 40 ms for an acknowledgement.
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return listener
    raise FileError(f"Cannot listen on port {port}: {reason}.")
