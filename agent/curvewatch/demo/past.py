"""The simulated farm's weeks before the demo begins, with something for every view to show."""

from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from curvewatch.categories import Label
from curvewatch.config.schema import Farm, Refit
from curvewatch.demo import simulated
from curvewatch.forms.form import Form
from curvewatch.learning import job
from curvewatch.learning.watch import Lessons
from curvewatch.records import DAY, HOUR, TEN_MINUTES, Record, Span
from curvewatch.runtime.loading import load
from curvewatch.store import labelling
from curvewatch.store.farm import FarmStore
from curvewatch.store.requests import Request
from curvewatch.table import Table
from omgp.arrays import Floats

DAYS = 56
_SITE_LIMIT_KW = 7200.0
WEAK_TURBINE, _WEAK_FROM_DAY, _WEAK_LOSS = "T06", 26, 0.09
"""It is the one that stops for a repair when the demo begins."""
_WINDINESS = 0.7


class Past(NamedTuple):
    table: Table
    labels: list[Label]


def simulated_past(start: int) -> Past:
    def hours(day: float, length: float, turbine: str | None = None) -> Span:
        first = start + round(day * DAY)
        return Span(first, first + round(length * HOUR), turbine)

    # The wind peaks on day 0.65, and again every 2.6 days.
    service, fault, gap = hours(5.5, 8, "T02"), hours(45, 15, "T04"), hours(18.75, 9, "T03")
    dispatch, site = hours(13.5, 12), hours(47.6, 8)
    rng = np.random.default_rng(2)

    def eventful(records: list[Record]) -> Iterator[Record]:
        time = records[0].time
        if time >= start + _WEAK_FROM_DAY * DAY:
            records = list(map(_weakened, records))
        limits = np.full(len(records), np.inf)
        if dispatch.covers("", time):
            limits[:3] = 700 + 250 * np.sin((time - start) / (1.5 * HOUR))
        elif site.covers("", time):
            limits = _shared_out(np.array([record.power for record in records]), rng)
        for record, limit in zip(records, limits + rng.normal(0, 2, limits.size), strict=True):
            if any(stop.covers(record.turbine, time) for stop in (service, fault)):
                limit = rng.normal(-2, 2)
            if not gap.covers(record.turbine, time):
                yield replace(record, power=round(min(record.power, float(limit)), 2))

    steps = groupby(
        simulated.history(start, DAYS * 144, seed=2, windiness=_WINDINESS),
        lambda record: record.time,
    )
    records = [record for _, step in steps for record in eventful(list(step))]
    label = Label(service.start, service.end, "T02", "scheduled_maintenance", "Yearly service")
    return Past(Table.of(records, TEN_MINUTES), [label])


def store_past(store: FarmStore, farm: Farm, past: Past, form: Form) -> None:
    """As an agent would hold it, with the refit that has come due since the first form."""
    labelling.add(store, "demo", "label", past.labels, past.labels[0].note)
    load(store, farm, past.table, form, "fitted on simulated records")
    with store.database.transaction():
        store.state.put("lessons", Lessons())  # So that the novel buffer is seen to fill.
        store.refits.ask(Request("schedule", int(past.table.time[-1])))
    while number := store.refits.next():
        job.run_request(store, farm, Refit(), number)


def _weakened(record: Record) -> Record:
    """As by dirty blades, which cost power until the turbine nears rated."""
    if record.turbine != WEAK_TURBINE:
        return record
    loss = _WEAK_LOSS * min(max(5 * (1 - record.power / simulated.RATED_KW), 0), 1)
    return replace(record, power=record.power * (1 - loss))


def _shared_out(free: Floats, rng: np.random.Generator) -> Floats:
    """Each turbine's share wanders, and only the sum is flat."""
    cuts = np.maximum(free, 0) * rng.uniform(0.6, 1.4, free.size)
    return np.asarray(free - cuts * max(free.sum() - _SITE_LIMIT_KW, 0) / cuts.sum())
