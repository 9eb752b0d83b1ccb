"""Answering a request under /api/v1: admit it, parse it, and hand it to its lane."""

import asyncio
import hashlib
import re
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any
from urllib.parse import quote

import msgspec
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from curvewatch.config.schema import Farm, Http
from curvewatch.records import InputError
from curvewatch.store.database import StorageError
from curvewatch.store.revisions import Revisions
from curvewatch.web.status import Status
from curvewatch.web.v1 import answers, call, openapi, parsing, queries
from curvewatch.web.v1.access import Access, Writer
from curvewatch.web.v1.ahead import Ahead
from curvewatch.web.v1.contract import PREFIX, Operation
from curvewatch.web.v1.problems import Refusal, Reply, missing, unavailable
from curvewatch.web.v1.readers import Reader, Task
from curvewatch.web.v1.sharing import Shared
from curvewatch.web.v1.views import present
from curvewatch.web.v1.writes import WRITES

_PRESENT_SECONDS = 1.0
_USUAL_PRESENT_COST = 0.02
"""Showing the present takes ingest's time. An answer that cost more seconds is reused longer."""
_OPENING = "the agent is still opening its state; try again shortly"
_HEADERS = {401: {"www-authenticate": "Bearer"}, 429: {"retry-after": "5"}}
_GZIP = re.compile(r"\bgzip\b(?! *; *q=0(\.0*)? *(,|$))")
_encode = msgspec.msgpack.Encoder().encode


class Api:
    """An ASGI application, which expects its path still encoded. Use and close it on one thread."""

    def __init__(self, settings: Http, status: Status) -> None:
        self._status, self._access = status, Access(settings)
        self._revisions, self.ahead = Revisions(status.folder), Ahead(status)
        self._readers = {lane: Reader(lane) for lane in ("quick", "slow")}
        self._shared = {lane: Shared() for lane in ("present", *self._readers)}
        self._present = ThreadPoolExecutor(1, "present")
        # Not in a reader: at its low priority it could hold the write lock, and so ingest, long.
        self._writer = ThreadPoolExecutor(1, "writer")

    def close(self) -> None:
        for reader in self._readers.values():
            reader.close()
        for threads in self._present, self._writer:
            threads.shutdown(cancel_futures=True)
        self._revisions.close()
        self.ahead.sweep()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            response = await self._respond(Request(scope, receive))
        except Refusal as refusal:
            response = _response(refusal.reply())
        except ClientDisconnect:
            return
        await response(scope, receive, send)

    async def _respond(self, request: Request) -> Response:
        self._access.admit(request)
        if not (offered := parsing.operations_at(request.scope["path"])):
            raise Refusal(404, f"there is no such route; {PREFIX}/openapi.json lists them")
        if (method := "GET" if request.method == "HEAD" else request.method) not in offered:
            allowed = ", ".join(offered)
            return _response(Refusal(405, f"this route takes {allowed}").reply(), allow=allowed)
        operation, parts = offered[method]
        writer = self._access.require_writer(request) if operation.lane == "write" else None
        target, given = parsing.target_of(parts), await _given(request, operation)
        if operation.lane == "session":
            return self._session(operation, request, given)
        if writer:
            return _response(await self._write(operation, target, given, writer))
        if operation.lane == "present":
            return _response(await self._show_present(target))
        return _response(await self._read(operation, target, given, _takes_gzip(request)))

    def _session(self, operation: Operation, request: Request, given: Any) -> Response:
        def state(writer: Writer | None) -> Response:
            name = writer.name if writer else None
            return _response(Reply.of(answers.Session(self._access.writable, bool(writer), name)))

        match operation.name:
            case "openapi":
                return _response(Reply.of(openapi.description()))
            case "sign_in":
                response = state(Writer(given.by))
                self._access.sign_in(request, response, given.token, given.by)
            case "sign_out":
                self._access.sign_out(request, response := state(None))
            case _:
                response = state(self._access.writer(request))
                for reader in self._readers.values():  # A console has just been opened.
                    reader.warm_up()
        return response

    async def _show_present(self, target: queries.Target) -> Reply:
        """It needs no database, so it can still say that storage is failing."""
        if target.farm and target.farm not in self._status.farms:
            raise self._no_farm(target)

        def show() -> tuple[Reply, float]:
            started = time.thread_time()
            reply = present.reply(self._status, target.farm or None)
            cost = (time.thread_time() - started) / _USUAL_PRESENT_COST
            return reply, _PRESENT_SECONDS * max(cost, 1)

        async def work() -> tuple[Reply, float]:
            return await asyncio.wrap_future(self._present.submit(show))

        try:
            decisions = self._revision()[0]
        except Refusal:
            decisions = None
        return await self._shared["present"].answer((target.farm, decisions), None, work)

    async def _read(
        self, operation: Operation, target: queries.Target, given: Any, gzip: bool
    ) -> Reply:
        places, farm = (str(self._status.folder), str(self.ahead.memos)), self._farm(target)
        task = _encode(Task(*places, farm, operation.name, target, _encode(given), gzip))
        decisions, commits = self._revision()
        work = partial(self._readers[operation.lane].read, task)
        question = hashlib.sha256(task).digest(), decisions
        return await self._shared[operation.lane].answer(question, commits, work)

    async def _write(
        self, operation: Operation, target: queries.Target, given: Any, writer: Writer
    ) -> Reply:
        signed = msgspec.structs.replace(given, by=given.by or writer.name)
        write, farm = WRITES[operation.name], self._farm(target)
        work = partial(call.run, write, self._status.folder, self.ahead.memos, farm, target, signed)
        return await asyncio.wrap_future(self._writer.submit(work))

    def _farm(self, target: queries.Target) -> Farm:
        if (farm := self._status.farms.get(target.farm)) is None:
            raise self._no_farm(target)
        if farm.settings is None:
            raise Refusal(503, _OPENING)
        return farm.settings

    def _no_farm(self, target: queries.Target) -> Refusal:
        return missing("farm", f"farm {target.farm!r} here; {PREFIX}/farms lists them")

    def _revision(self) -> tuple[int, int]:
        if not any(farm.settings for farm in self._status.farms.values()):
            raise Refusal(503, _OPENING)
        try:
            return self._revisions.now()
        except (StorageError, InputError) as error:
            raise unavailable(error) from None


async def _given(request: Request, operation: Operation) -> queries.Given:
    query = request.scope["query_string"].decode(errors="replace")
    if operation.method != "POST":
        return parsing.query_of(query, operation.given)
    parsing.query_of(query, queries.Given)
    body = b""
    async for chunk in request.stream():
        if len(body := body + chunk) > queries.MAX_BODY_BYTES:
            raise Refusal(413, f"the body is over {queries.MAX_BODY_BYTES:,} bytes")
    return parsing.body_of(body, operation.given)


def _takes_gzip(request: Request) -> bool:
    return bool(_GZIP.search(request.headers.get("accept-encoding", "")))


def _response(reply: Reply, **headers: str) -> Response:
    if name := reply.file_name:
        plain = re.sub(r"[^\w.-]", "_", name, flags=re.ASCII)
        headers["content-disposition"] = (
            f"attachment; filename=\"{plain}\"; filename*=UTF-8''{quote(name, safe='')}"
        )
    if reply.gzipped:
        headers["content-encoding"] = "gzip"
    headers |= _HEADERS.get(reply.status, {})
    return Response(reply.content, reply.status, headers, reply.media_type)
