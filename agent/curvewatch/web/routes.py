"""What the server answers. Each group of routes is one function, listed in `application`.

Handlers share one event loop with /healthz. One that reads the state, or computes for long, hands
that work to a thread, as `Offloaded` does.
"""

import logging
import re

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from starlette.applications import Starlette
from starlette.datastructures import MutableHeaders
from starlette.middleware import Middleware
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Route
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from curvewatch.records import InputError
from curvewatch.store.database import StorageError
from curvewatch.web import assets
from curvewatch.web.api import Api
from curvewatch.web.metrics import StatusCollector
from curvewatch.web.offload import Offloaded
from curvewatch.web.status import Status
from curvewatch.web.v1.contract import PREFIX

log = logging.getLogger(__name__)
MAX_LINE_BYTES = 2**16
_MAX_HEADERS = 100
_ROOT = re.compile(r"^(https?://[^/]*)?/+")
"""A proxy may send a whole URL, and a script that joins one may double the slash."""


def application(status: Status, versioned: ASGIApp) -> Starlette:
    app = Starlette(
        routes=[
            *_probes(status),
            *_metrics(status),
            *_api(status),
            Route(f"{PREFIX}/{{rest:path}}", versioned),
            *assets.routes(),
        ],
        middleware=[Middleware(_not_kept), Middleware(_screened)],
        exception_handlers={
            404: _no_route,
            405: _no_route,
            StorageError: _unreadable,
            InputError: _unreadable,  # Such as a damaged database.
            Exception: _failed,
        },
    )
    app.router.redirect_slashes = False
    return app


def _probes(status: Status) -> list[Route]:
    def verdict(problem: str) -> Response:
        return _text(503, problem) if problem else _text(200, "ok")

    async def health(_: Request) -> Response:
        return verdict(status.health_problem())

    async def readiness(_: Request) -> Response:
        return verdict("" if status.subscribed else "not subscribed")

    return [Route("/healthz", health), Route("/readyz", readiness)]


def _metrics(status: Status) -> list[Route]:
    registry = CollectorRegistry()
    registry.register(StatusCollector(status))
    ProcessCollector(registry=registry)
    exposition = Offloaded(lambda: generate_latest(registry))

    async def scrape(_: Request) -> Response:
        return Response(await exposition(), media_type="text/plain; version=0.0.4")

    return [Route("/metrics", scrape)]


def _api(status: Status) -> list[Route]:
    json = Offloaded(Api(status).json)

    async def farms(request: Request) -> Response:
        farm = next(iter(request.query_params.getlist("farm")), None)
        return Response(await json(farm), media_type="application/json")

    return [Route("/api", farms), Route("/api/", farms)]


def _not_kept(app: ASGIApp) -> ASGIApp:
    """No answer may be cached, unless it says so itself."""

    async def answer(scope: Scope, receive: Receive, send: Send) -> None:
        async def marked(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).setdefault("cache-control", "no-store")
            await send(message)

        await app(scope, receive, marked)

    return answer


def _screened(app: ASGIApp) -> ASGIApp:
    """Log each request, refuse an outsize one, and give the rest a plain path."""

    async def screen(scope: Scope, receive: Receive, send: Send) -> None:
        log.debug("%s %r from %s", scope["method"], scope["path"], scope["client"])
        lengths = [len(name) + len(value) for name, value in scope["headers"]]
        answer = app
        if len(scope["raw_path"]) + len(scope["query_string"]) > MAX_LINE_BYTES:
            answer = _text(414, "the URL is too long")
        elif len(lengths) > _MAX_HEADERS or max(lengths, default=0) > MAX_LINE_BYTES:
            answer = _text(431, "the headers are too many or too long")
        path, raw = (_ROOT.sub("/", own) for own in (scope["path"], scope["raw_path"].decode()))
        # The names in a versioned path may hold slashes, so that is left encoded.
        await answer({**scope, "path": raw if raw.startswith(PREFIX) else path}, receive, send)

    return screen


async def _no_route(request: Request, _: Exception) -> Response:
    if request.method in ("GET", "HEAD"):
        return _text(404, "not found")
    return _text(501, "this method is not supported")


async def _unreadable(_: Request, error: Exception) -> Response:
    return _text(503, f"the state cannot be read: {error}")


async def _failed(request: Request, error: Exception) -> Response:
    log.error("failed on a request for %r", request.scope["path"], exc_info=error)
    return _text(500, "curvewatch failed on this request; see its log")


def _text(code: int, line: str) -> Response:
    return PlainTextResponse(f"{line}\n", code)
