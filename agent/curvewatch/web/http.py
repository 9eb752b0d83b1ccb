"""The HTTP server: uvicorn on a thread of its own, so that it answers whatever ingest is doing."""

import asyncio
import errno
import socket
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager

import uvicorn

from curvewatch.config.schema import Http
from curvewatch.records import InputError
from curvewatch.web.assets import POLICY
from curvewatch.web.connections import Connection
from curvewatch.web.routes import MAX_LINE_BYTES, application
from curvewatch.web.status import Status
from curvewatch.web.v1.app import Api

_HEADERS = {
    "server": "curvewatch",
    "content-security-policy": POLICY,
    "x-content-type-options": "nosniff",
    "connection": "close",  # One request each, so no connection idles after its answer.
}
_BACKLOG = 128
_MAX_HEAD_BYTES = 2 * MAX_LINE_BYTES
_SHUTDOWN_SECONDS = 2
_TEMPORARY = errno.EADDRINUSE, errno.EADDRNOTAVAIL, socket.EAI_AGAIN
"""The port is busy, or the network is not up yet. Neither means that the config is wrong."""


@contextmanager
def serving(settings: Http, status: Status) -> Iterator[str]:
    """Serve in the background, and give the address."""
    api = Api(settings, status)

    async def serve() -> None:
        ahead = asyncio.create_task(api.ahead.run())
        await server.serve([listener])
        ahead.cancel()

    def run() -> None:
        with closing(api):
            asyncio.run(serve())

    config = uvicorn.Config(
        application(status, api),
        http=Connection,
        ws="none",
        lifespan="off",
        workers=1,
        proxy_headers=False,
        headers=list(_HEADERS.items()),
        backlog=_BACKLOG,
        h11_max_incomplete_event_size=_MAX_HEAD_BYTES,
        timeout_graceful_shutdown=_SHUTDOWN_SECONDS,
        log_config=None,
        log_level="critical",  # The application logs its own requests and failures.
    )
    config.load()
    server = uvicorn.Server(config)
    family = socket.AF_INET6 if ":" in settings.address()[0] else socket.AF_INET
    with socket.socket(family, socket.SOCK_STREAM, socket.IPPROTO_TCP) as listener:
        _listen(listener, settings)
        address = f"http://{settings.listen.rpartition(':')[0]}:{listener.getsockname()[1]}/"
        thread = threading.Thread(target=run, name="http", daemon=True)
        thread.start()
        try:
            yield address
        finally:
            server.should_exit = True
            thread.join()


def _listen(listener: socket.socket, settings: Http) -> None:
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    try:
        listener.bind(settings.address())
        listener.listen(_BACKLOG)
    except (OSError, TypeError) as error:  # A name that cannot be encoded is a TypeError.
        problem = f"cannot listen on {settings.listen}: {error}"
        if isinstance(error, OSError) and error.errno in _TEMPORARY:
            raise OSError(f"{problem}; try again, or choose another address") from None
        raise InputError(f"{problem}; choose another address") from None
