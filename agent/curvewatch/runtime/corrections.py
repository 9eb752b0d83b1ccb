"""Replacing a stored period with corrected records."""

import time

import msgspec

from curvewatch.config.schema import Config, Farm
from curvewatch.monitor.turbine import Turbine
from curvewatch.records import Event, InputError, Reject, Span, iso
from curvewatch.runtime.session import Session
from curvewatch.store.farm import FarmStore
from curvewatch.store.rejects import put_rejects
from curvewatch.table import Table


def replace_period(store: FarmStore, farm: Farm, config: Config, table: Table) -> int:
    """For each turbine in the table, from its first record there to its last. All or nothing."""
    with store.database.transaction():
        session, removed = Session(store, farm, config.refit), 0
        session.save()
        if table.interval != session.monitor.interval:
            raise InputError(
                f"the files hold means over {table.interval} s, and the farm's records over "
                f"{session.monitor.interval} s"
            )
        for position, name in enumerate(table.names):
            times = table.time[table.turbine == position]
            span = Span(int(times[0]), int(times[-1]) + table.interval, name)
            if store.history.was_pruned(span):
                raise InputError(
                    f"some records of {name!r} since {iso(span.start)} are past retention_days and "
                    "cannot be replaced; list the period under the farm's `exclude` instead"
                )
            removed += _remove(session, span, name, config.limits.stored_rejects)
        for record in table.records():
            session.take(record)
        session.save()
    return removed


def _remove(session: Session, span: Span, name: str, kept_rejects: int) -> int:
    """Take the records out of the totals and the events. They live on as rejects."""
    store, monitor = session.store, session.monitor
    turbine = monitor.memory.turbines.get(name) or Turbine()  # Its name may have been forgotten.
    turbine.backfill = None
    for kind, event in list(turbine.live.events.items()):
        if event.end > span.start and event.start < span.end:
            monitor.events.close(turbine.live, kind)
    monitor.touched.add(name)
    session.save()
    events: dict[int | None, Event] = {event.id: event for event in store.events.overlapping(span)}
    for rows in store.records.judged(span):
        for row in rows:
            if row.cause:
                turbine.lost_kwh[row.cause] = max(
                    turbine.lost_kwh.get(row.cause, 0) - row.lost_kwh, 0
                )
            if row.event in events:
                events[row.event].lost_kwh -= row.lost_kwh
    for event in events.values():
        if span.start <= event.start and event.end <= span.end:
            store.events.delete([event.id])
        else:
            event.start = span.end if event.start >= span.start else event.start
            event.end = span.start if event.end <= span.end else event.end
            store.events.put([event])
    old = [
        (
            store.farm,
            Reject(
                "replaced", "`curvewatch replace` corrected it", payload=msgspec.json.encode(record)
            ),
        )
        for chunk in store.records.plain(span)
        for record in chunk
    ]
    put_rejects(store.database, old, int(time.time()), kept_rejects)
    store.records.delete(span)
    monitor.touched.add(name)
    return len(old)
