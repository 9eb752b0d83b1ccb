"""The process in which the API's reads are worked out. It ends when its standard input does."""

import gc
import os
import sys
import time
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

import msgspec

from curvewatch import pipes
from curvewatch.web.v1 import ahead, call
from curvewatch.web.v1.contract import OPERATIONS
from curvewatch.web.v1.problems import Refusal
from curvewatch.web.v1.queries import Period
from curvewatch.web.v1.readers import Result, Task
from curvewatch.web.v1.views import charts, documents, events, forms, labels, points

_VIEWS: dict[str, Callable[[call.Call, Any], object]] = {
    view.__name__: view
    for view in (
        charts.timeline, charts.output, charts.series, points.points,
        events.events, events.events_file, events.event, labels.labels, forms.forms, forms.form,
        documents.records, documents.statement, documents.statement_file,
        documents.comparison, documents.comparison_file, documents.work_ahead,
    )
}  # fmt: skip
_GIVEN = {operation.name: operation.given for operation in OPERATIONS} | {ahead.OPERATION: Period}
_OBJECTS_PER_COLLECTION = 20_000


def work(task: Task) -> Result:
    started = time.process_time()
    given = msgspec.msgpack.decode(task.given, type=_GIVEN[task.operation])
    places = Path(task.folder), Path(task.memos)
    try:
        reply = call.run(_VIEWS[task.operation], *places, task.farm, task.target, given)
    except Exception:
        failure = Refusal(500, "curvewatch failed on this request; see its log")
        return Result(failure.reply(), 0, traceback.format_exc())
    return Result(reply.compressed() if task.gzip else reply, time.process_time() - started)


def main() -> None:
    gc.freeze()
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    while request := pipes.receive(sys.stdin.buffer):
        result = work(msgspec.msgpack.decode(request, type=Task))
        pipes.send(sys.stdout.buffer, msgspec.msgpack.encode(result))


if __name__ == "__main__":
    try:
        main()
    except BrokenPipeError:  # The agent has gone.
        os._exit(1)
