"""Working out a large farm's last year ahead of time, so that no view has to wait for it."""

import asyncio
import logging
import math
import secrets
import shutil
import time
from contextlib import closing

import msgspec

from curvewatch.config.schema import Farm
from curvewatch.records import DAY
from curvewatch.web.status import FarmStatus, Status
from curvewatch.web.v1.queries import Period, Target
from curvewatch.web.v1.readers import Reader, Task

log = logging.getLogger(__name__)
OPERATION = "work_ahead"
LEAST_RECORDS = 500_000
"""A smaller farm's year is quick to work out when it is asked for."""
LOOK_SECONDS = 1.0
REST_SECONDS = 20.0
"""While a backlog comes in, the work would compete with ingest and soon be out of date."""
_YEAR = Period(days=366)
_BACKLOG_DAYS = 7
_encode = msgspec.msgpack.encode


class Ahead:
    def __init__(self, status: Status) -> None:
        self._status = status
        self.memos = status.folder / f"memo-{secrets.token_hex(4)}"
        """Each run has a folder of its own. Another version or a restored state would not match."""

    async def run(self) -> None:
        """Until it is cancelled. A farm's turn comes when it has changed, and then come to rest."""
        seen: dict[str, object] = {}
        due: dict[str, float] = {}
        self.sweep()
        while True:
            for name, farm in self._status.farms.items():
                if (standing := _standing(farm)) != seen.get(name):
                    rest = REST_SECONDS if name in seen else LOOK_SECONDS
                    seen[name], due[name] = standing, time.monotonic() + rest
                elif standing and farm.settings and time.monotonic() >= due[name]:
                    due[name] = math.inf
                    if sum(own.records for own in farm.turbines().values()) >= LEAST_RECORDS:
                        await self._work_on(farm.settings)
            await asyncio.sleep(LOOK_SECONDS)

    def sweep(self) -> None:
        """Also what a killed run has left."""
        for folder in self._status.folder.glob("memo-*"):
            shutil.rmtree(folder, ignore_errors=True)

    async def _work_on(self, farm: Farm) -> None:
        """In a reader of its own, which holds up no request and gives its memory back."""
        places = str(self._status.folder), str(self.memos)
        task = Task(*places, farm, OPERATION, Target(farm.name), _encode(_YEAR), gzip=False)
        with closing(Reader("slow")) as reader:
            reply, _ = await reader.read(_encode(task))
        if reply.status == 200:
            log.info("farm %s: its last year is worked out for the console", farm.name)


def _standing(farm: FarmStatus) -> object:
    """What outdates the work when it changes, or None while it is too early for any."""
    if farm.reference is None or farm.unsettled_days > _BACKLOG_DAYS:
        return None
    return farm.settings, farm.reference.version, farm.clock // DAY
