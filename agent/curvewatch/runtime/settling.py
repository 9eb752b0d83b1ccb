"""Having a worker settle the days that are due, and committing its results between batches."""

import logging
import subprocess
import sys
import time
from collections import deque
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple

import msgspec

from curvewatch.config.schema import Farm
from curvewatch.pipes import receive, send
from curvewatch.runtime.pipeline import Pipeline
from curvewatch.runtime.settler import DayResult

log = logging.getLogger(__name__)
WORKER = [sys.executable, "-P", "-m", "curvewatch.runtime.settling_worker"]
TIMEOUT_SECONDS = 600.0
FIRST_RETRY_SECONDS = 2.0
_LAST_RETRY_SECONDS = 300.0
_LOOK_EVERY_SECONDS = 0.5
_IDLE_SECONDS = 20.0
"""An idle worker is ended after this, since it holds as much memory as the agent."""


class Task(msgspec.Struct):
    folder: str
    farm: Farm
    now: float


class _Job(NamedTuple):
    day: int
    deadline: float
    reply: Future[list[DayResult]]


class Settling:
    def __init__(self, folder: str) -> None:
        self._folder, self._waiter = folder, ThreadPoolExecutor(1, "settling")
        self._process: subprocess.Popen[bytes] | None = None
        self._job: _Job | None = None
        self._results: deque[DayResult] = deque()
        self._farm: Farm | None = None
        """That of the job, and then of its results."""
        self._served: dict[str, float] = {}
        self._looked = self._worked = 0.0
        self._retry_seconds = FIRST_RETRY_SECONDS

    @property
    def patience(self) -> float:
        """For how long the agent may wait for messages without holding this up."""
        return 0.0 if self._results else 0.02 if self._job else _LOOK_EVERY_SECONDS

    def turn(self, pipeline: Pipeline) -> None:
        """A short step, so that records never wait long behind it."""
        if self._farm and self._results:
            if pipeline.commit_settled(self._farm.name, self._results[0], time.time()):
                self._results.popleft()
            else:
                self._results.clear()
        elif self._farm and self._job:
            self._collect(self._job, self._farm.name, pipeline)
        elif (now := time.monotonic()) > self._looked + _LOOK_EVERY_SECONDS:
            self._looked = now
            self._start(pipeline)

    def follow(self, farms: Sequence[Farm]) -> None:
        """Abandon work that was begun under settings that no longer hold. Its days stay dirty."""
        if self._farm not in farms:
            self._farm, self._job, self._results = None, None, deque()
            self._end_worker()

    def stop(self) -> None:
        """What was not committed is still dirty at the next start."""
        self._end_worker()
        self._waiter.shutdown()

    def _start(self, pipeline: Pipeline) -> None:
        # The farm that has waited longest goes first, so that none can starve the others.
        for feed in sorted(pipeline.feeds, key=lambda feed: self._served.get(feed.farm.name, 0)):
            if (day := feed.session.store.days.first_due(time.time())) is not None:
                self._served[feed.farm.name] = now = time.monotonic()
                task, reply = Task(self._folder, feed.farm, time.time()), Future[list[DayResult]]()
                try:
                    self._process = self._process or subprocess.Popen(
                        WORKER,
                        stdin=subprocess.PIPE,
                        stdout=subprocess.PIPE,
                        start_new_session=True,
                    )
                    reply = self._waiter.submit(_ask, self._process, task)
                except OSError as error:
                    reply.set_exception(error)
                self._farm, self._job = feed.farm, _Job(day, now + TIMEOUT_SECONDS, reply)
                return
        if time.monotonic() > self._worked + _IDLE_SECONDS:
            self._end_worker()

    def _collect(self, job: _Job, farm: str, pipeline: Pipeline) -> None:
        if not job.reply.done() and time.monotonic() < job.deadline:
            return
        self._job, self._worked, self._looked = None, time.monotonic(), 0.0
        if job.reply.done() and not job.reply.exception():
            self._results = deque(job.reply.result())
            self._retry_seconds = FIRST_RETRY_SECONDS
            return
        problem = job.reply.exception() if job.reply.done() else "it did not answer in time"
        log.warning("settling farm %s failed (%s); its live verdicts stand", farm, problem)
        self._end_worker()
        # Only the first day waits, so that one that can never be settled blocks no other.
        pipeline.settling_failed(farm, job.day, time.time() + self._retry_seconds)
        self._retry_seconds = min(2 * self._retry_seconds, _LAST_RETRY_SECONDS)

    def _end_worker(self) -> None:
        if process := self._process:
            self._process = None
            process.kill()
            process.wait()


def _ask(process: subprocess.Popen[bytes], task: Task) -> list[DayResult]:
    assert process.stdin and process.stdout
    send(process.stdin, msgspec.msgpack.encode(task))
    if not (reply := receive(process.stdout)):
        raise ChildProcessError(f"the worker ended with status {process.wait()}")
    return msgspec.msgpack.decode(reply, type=list[DayResult])
