"""Saying what is out of date, and why."""

import time
from collections.abc import Iterator

from curvewatch.web.status import FarmStatus, Status
from curvewatch.web.v1.answers import Notice
from curvewatch.web.v1.views.wording import counted, duration

_STUCK_SECONDS = 30
_ARRIVING_SECONDS = 60


def of_agent(status: Status) -> Iterator[Notice]:
    if status.storage_error:
        text = f"Storage is failing, so no record is taken: {status.storage_error}."
        yield Notice("storage", "stale", text)
    if status.exploring:
        return
    if (stuck := time.monotonic() - status.turned) > _STUCK_SECONDS:
        yield Notice("ingest", "stale", f"Ingest has been stuck for {duration(stuck)}.")
    elif not status.connected:
        yield Notice("broker", "stale", "The agent cannot reach the broker, so no record arrives.")
    elif not status.subscribed:
        text = "The broker has not granted the subscriptions, so no record arrives."
        yield Notice("broker", "stale", text)


def of_farm(status: Status, farm: FarmStatus) -> Iterator[Notice]:
    if farm.settings is None:
        yield Notice("no_records", "stale", "The agent is still opening its state.")
        return
    now, interval = time.time(), farm.reference.interval if farm.reference else 0
    age = now - farm.clock - interval
    if not farm.clock:
        yield Notice("no_records", "info", "No record has arrived yet.")
    elif age > interval + farm.settings.silence_seconds and not status.exploring:
        old = f"The newest record is {duration(age)} old"
        if now - farm.fed < _ARRIVING_SECONDS:
            yield Notice("old_records", "info", f"{old}: a backlog or a replay is coming in.")
        else:
            yield Notice("old_records", "stale", f"{old}, so this is not how the farm is now.")
    if farm.reference is None:
        needs = f"It needs {', and '.join(farm.needs)}." if farm.needs else "It is being fitted."
        yield Notice("no_form", "info", f"There is no form yet, so nothing is assessed. {needs}")
    if days := farm.unsettled_days:
        text = f"The figures of {counted(days, 'past day')} are being worked out, and may change."
        yield Notice("unsettled", "info", text)
