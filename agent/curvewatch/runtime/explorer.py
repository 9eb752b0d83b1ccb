"""Serving the console on a store that no feed adds to. Decisions still take effect."""

import threading
import time
from collections.abc import Callable
from contextlib import ExitStack

from msgspec.structs import replace

from curvewatch.config.schema import Config
from curvewatch.runtime.pipeline import Pipeline
from curvewatch.runtime.settling import Settling
from curvewatch.store.database import Database
from curvewatch.web.http import serving
from curvewatch.web.status import Status


def explore(
    config: Config,
    database: Database,
    stopping: threading.Event,
    announce: Callable[[str], object],
    *,
    any_port: bool,
) -> None:
    """Until `stopping` is set. With `any_port`, a busy port is replaced by a free one."""
    assert database.folder
    status, settling = Status(database.folder, {}, exploring=True), Settling(config.state_dir)
    pipeline = Pipeline(
        config, config.farms, database, status, lambda feed: None, time.time(), seeding=False
    )
    status.subscribed = True
    with ExitStack() as stack:
        stack.callback(settling.stop)
        try:
            address = stack.enter_context(serving(config.http, status))
        except OSError:
            if not any_port:
                raise
            free = replace(config.http, listen=f"{config.http.address()[0]}:0")
            address = stack.enter_context(serving(free, status))
        announce(address)
        while not stopping.wait(settling.patience):
            # Time does not pass here, so no turbine falls silent.
            pipeline.keep_house(time.time(), ticking=False, quiet=False, own_writes=False)
            settling.turn(pipeline)
            status.turned = time.monotonic()
