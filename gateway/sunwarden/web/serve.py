"""Serving a read-only application."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterable
from typing import Any
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from flask import Flask, Response
from waitress.server import create_server

from sunwarden.daemon import systemd
from sunwarden.errors import InputError
from sunwarden.web.pages import render

# Started by a systemd socket, the process gives its memory back after this long unused.
IDLE_S = 600.0
# A long export waits for its reader. It must not spill into /tmp, which a failed card cannot hold.
_LIMITS: dict[str, Any] = {
    "threads": 2,
    "outbuf_high_watermark": 1_000_000,
    "outbuf_overflow": 16_000_000,
}
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; frame-ancestors 'none'"
_HEADERS = {
    "Content-Security-Policy": _POLICY,
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


def new_application() -> Flask:
    app = Flask("sunwarden", static_folder=None)

    @app.after_request
    def confine(response: Response) -> Response:
        response.headers.update(_HEADERS)
        return response

    @app.errorhandler(InputError)
    def explain(error: InputError) -> tuple[str, int]:
        return render("unavailable.html", reason=str(error)), 503

    return app


def serve(app: Flask, host: str, port: int, say: Callable[[str], None]) -> None:
    """Until SIGTERM or Ctrl-C."""
    try:
        server = create_server(app, host=host, port=port, **_LIMITS)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot listen on {host}:{port}: {error}; try another --port") from None
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    port = getattr(server, "effective_port", port)
    say(f"The page is at http://{host}:{port}/ (Ctrl-C stops it)")
    server.run()


def serve_on_demand(app: WSGIApplication) -> None:
    """On the sockets that systemd has passed, until SIGTERM or until nobody has asked for long."""
    used_at = time.monotonic()

    def noting_use(environ: WSGIEnvironment, respond: StartResponse) -> Iterable[bytes]:
        nonlocal used_at
        used_at = time.monotonic()
        return app(environ, respond)

    def watch() -> None:
        while (left_s := used_at + IDLE_S - time.monotonic()) > 0:
            time.sleep(left_s)
        os.kill(os.getpid(), signal.SIGTERM)

    server = create_server(noting_use, sockets=systemd.passed_sockets(), **_LIMITS)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    threading.Thread(target=watch, daemon=True).start()
    server.run()
