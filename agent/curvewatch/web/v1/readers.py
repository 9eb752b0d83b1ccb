"""Reading in another process, at a low priority, so that no request takes ingest's time."""

import asyncio
import logging
import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import msgspec

from curvewatch import pipes
from curvewatch.config.schema import Farm
from curvewatch.web.v1.problems import Refusal, Reply
from curvewatch.web.v1.queries import Target

log = logging.getLogger(__name__)
WORKER = [sys.executable, "-P", "-m", "curvewatch.web.v1.reading_worker"]
TIMEOUT_SECONDS = 300.0
IDLE_SECONDS = 600.0
_NICENESS = 10
REST = {"quick": 20.0, "slow": 4.0}
"""By lane: while records keep coming, an answer is reused for this many times as long as it took.
Charts are polled, and by many clients."""


class Task(msgspec.Struct):
    folder: str
    memos: str
    farm: Farm
    operation: str
    target: Target
    given: bytes
    gzip: bool


class Result(msgspec.Struct):
    reply: Reply
    cpu_seconds: float
    traceback: str = ""


class Reader:
    """One process, which takes one task at a time. It starts on demand, and ends when idle."""

    def __init__(self, lane: str) -> None:
        self._lane, self._thread = lane, ThreadPoolExecutor(1, "reader")
        self._process: subprocess.Popen[bytes] | None = None
        self._idle: asyncio.TimerHandle | None = None
        self._closed, self._starting = False, threading.Lock()

    def warm_up(self) -> None:
        self._thread.submit(self._started)
        self._end_when_idle()

    async def read(self, task: bytes) -> tuple[Reply, float]:
        """`task` is an encoded `Task`. Also gives for how long the reply may be reused."""
        self._end_when_idle()
        result = await asyncio.wrap_future(self._thread.submit(self._ask, task))
        if result.traceback:
            log.error("failed on a request:\n%s", result.traceback)
        return result.reply, REST[self._lane] * result.cpu_seconds

    def close(self) -> None:
        if self._idle:
            self._idle.cancel()
        with self._starting:
            self._closed = True
            if process := self._process:
                process.kill()
        self._thread.shutdown(cancel_futures=True)
        self._end()

    def _end_when_idle(self) -> None:
        if self._idle:
            self._idle.cancel()
        loop = asyncio.get_running_loop()
        self._idle = loop.call_later(IDLE_SECONDS, self._thread.submit, self._end)

    def _ask(self, task: bytes) -> Result:
        """A process that has been killed is replaced, and asked once more."""
        for _ in range(2):
            try:
                if content := _exchange(self._started(), task):
                    return msgspec.msgpack.decode(content, type=Result)
                problem = "its process ended"
            except TimeoutError:
                self._end()
                problem = f"it took over {TIMEOUT_SECONDS:g} s; ask for a shorter period"
                break
            except (OSError, msgspec.DecodeError) as error:
                problem = str(error)
            self._end()
        if not self._closed:
            log.warning("a request could not be answered: %s", problem)
        return Result(Refusal(503, f"the request could not be answered: {problem}").reply(), 0)

    def _started(self) -> subprocess.Popen[bytes]:
        with self._starting:
            if self._closed:
                raise ChildProcessError("the server is stopping")
            if self._process is None:
                # Its own group keeps Ctrl-C from it. In its own session, Linux would give it a
                # full share of the processor, whatever its priority.
                self._process = subprocess.Popen(
                    WORKER, stdin=subprocess.PIPE, stdout=subprocess.PIPE, process_group=0
                )
                with suppress(OSError):
                    os.setpriority(os.PRIO_PROCESS, self._process.pid, _NICENESS)
            return self._process

    def _end(self) -> None:
        if process := self._process:
            self._process = None
            with suppress(BrokenPipeError), process:
                process.kill()


def _exchange(process: subprocess.Popen[bytes], task: bytes) -> bytes:
    assert process.stdin and process.stdout
    pipes.send(process.stdin, task)
    if not pipes.readable(process.stdout, TIMEOUT_SECONDS):
        raise TimeoutError
    return pipes.receive(process.stdout)
