"""Faults to inflict on a running agent."""

import resource
import sqlite3
from contextlib import closing, contextmanager

import psutil

from tests.support.servers import wait_for


@contextmanager
def locked_database(agent):
    with closing(sqlite3.connect(agent.folder / "state/curvewatch.db", timeout=60)) as other:
        other.execute("BEGIN IMMEDIATE")
        yield


@contextmanager
def full_disk(agent):
    """Simulated: the system refuses the agent's writes to any file, as a full disk would."""
    before = resource.prlimit(agent.process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(agent.process.pid, resource.RLIMIT_FSIZE, (0, before[1]))
    try:
        yield
    finally:
        resource.prlimit(agent.process.pid, resource.RLIMIT_FSIZE, before)


@contextmanager
def frozen(agent):
    process = psutil.Process(agent.process.pid)
    process.suspend()
    try:
        yield
    finally:
        process.resume()


def workers(agent):
    return psutil.Process(agent.process.pid).children(recursive=True)


def kill_leaving_no_orphan(agent):
    children = workers(agent)
    agent.kill()

    def gone(child):
        try:
            return child.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_for(lambda: all(map(gone, children)))
