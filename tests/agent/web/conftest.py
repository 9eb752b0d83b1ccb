from contextlib import ExitStack

import msgspec
import pytest

from curvewatch.web.v1 import app, readers, reading_worker
from tests.support.client import served


@pytest.fixture
def serve():
    """Gives a client of an offline agent."""
    with ExitStack() as stack:
        yield lambda agent, **settings: stack.enter_context(served(agent.status, **settings))


@pytest.fixture
def in_this_process(monkeypatch):
    """Reads run on a thread, which saves starting a reader, and no answer outlives a change."""

    def ask(_, task):
        return reading_worker.work(msgspec.msgpack.decode(task, type=readers.Task))

    monkeypatch.setattr(readers.Reader, "_ask", ask)
    monkeypatch.setattr(readers.Reader, "warm_up", lambda _: None)
    monkeypatch.setattr(readers, "REST", {"quick": 0, "slow": 0})
    monkeypatch.setattr(app, "_PRESENT_SECONDS", 0)
