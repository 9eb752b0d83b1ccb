"""One answer for everyone who asks the same, so that a crowd costs little more than one client."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Hashable
from typing import NamedTuple

from curvewatch.web.v1.cache import Cache
from curvewatch.web.v1.problems import Refusal, Reply

MOST_WAITING = 32
"""Different questions, in one lane."""
_CACHED_BYTES = 16 * 2**20
_ENTRY_BYTES = 4096
Work = Callable[[], Awaitable[tuple[Reply, float]]]
"""Gives a reply, and for how many seconds it may be used although the state has moved on."""


class _Kept(NamedTuple):
    reply: Reply
    revision: int | None
    good_until: float


class Shared:
    def __init__(self) -> None:
        self._kept = Cache[_Kept](_CACHED_BYTES, lambda own: len(own.reply.content) + _ENTRY_BYTES)
        self._waiting: dict[Hashable, asyncio.Task[Reply]] = {}

    async def answer(self, question: Hashable, revision: int | None, work: Work) -> Reply:
        """An answer also holds for as long as `revision` stays the same, unless that is None."""
        if kept := self._kept.get(question):
            unchanged = revision is not None and kept.revision == revision
            if unchanged or time.monotonic() < kept.good_until:
                return kept.reply
        if question not in self._waiting:
            if len(self._waiting) >= MOST_WAITING:
                raise Refusal(429, "too many requests are waiting; try again shortly")
            self._waiting[question] = asyncio.create_task(self._work_out(question, revision, work))
        return await asyncio.shield(self._waiting[question])

    async def _work_out(self, question: Hashable, revision: int | None, work: Work) -> Reply:
        try:
            reply, seconds = await work()
        finally:
            del self._waiting[question]
        if reply.status == 200:
            self._kept.put(question, _Kept(reply, revision, time.monotonic() + seconds))
        return reply
