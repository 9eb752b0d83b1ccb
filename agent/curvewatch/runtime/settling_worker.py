"""The process in which the agent's days are settled. It ends when its standard input does."""

import os
import sys
from functools import lru_cache
from pathlib import Path

import msgspec

from curvewatch.pipes import receive, send
from curvewatch.runtime.settler import Settler
from curvewatch.runtime.settling import Task
from curvewatch.store.database import Database
from curvewatch.store.farm import FarmStore


def main() -> None:
    os.nice(10)
    database = lru_cache(1)(lambda folder: Database(Path(folder)))
    settler, farm = None, None
    while request := receive(sys.stdin.buffer):
        task = msgspec.msgpack.decode(request, type=Task)
        if settler is None or task.farm != farm:
            farm = task.farm
            settler = Settler(FarmStore(database(task.folder), farm.name), farm)
        send(sys.stdout.buffer, msgspec.msgpack.encode(settler.work(task.now)))


if __name__ == "__main__":
    try:
        main()
    except BrokenPipeError:  # The agent has gone.
        os._exit(1)
