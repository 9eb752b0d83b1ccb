"""What events cost within a period, and what a silence cost, which no record shows."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from msgspec import structs

from curvewatch.analysis.downtime import Downtime
from curvewatch.analysis.statement import account
from curvewatch.analysis.statement.basis import Basis
from curvewatch.analysis.statement.cells import cells_by_day
from curvewatch.analysis.statement.summary import bounds
from curvewatch.analysis.statement.sums import Shortfalls, add_up
from curvewatch.events import groups
from curvewatch.events.event import Event
from curvewatch.events.runs import of_kind
from curvewatch.records import EventKind, Span, days_of
from curvewatch.spans import Cover

WITH_GAPS = "silent", "suspect"


def within(statement: account.Statement) -> list[Event]:
    """The statement's events, each with only the energy that falls in its period."""
    span = statement.request.span
    events = [e for e in statement.basis.events(span) if span.overlaps(Span(e.start, e.end))]
    return _priced(events, statement.names, statement.shortfalls)


def _half_width(statement: account.Statement, events: Sequence[Event]) -> float:
    """Of the 90% interval on what these events of one kind lost together, in kWh."""
    if events[0].slot == "drift":
        return 0.0
    cells, spans = statement.shortfalls, [Span(e.start, e.end, e.turbine) for e in events]
    own = Cover(spans).holds(statement.names, cells.estimates.turbine, cells.estimates.time)
    if events[0].kind != "silent":
        own &= of_kind(events[0].kind, cells.state, cells.cause)
    return float(statement.half_widths(own - 1, 1)[0])


def costliest(statement: account.Statement, count: int) -> list[dict[str, Any]]:
    """As `groups.ranked` gives them, each with its 90% interval and what people have noted."""
    events, remarks = within(statement), statement.basis.remarks()
    ranked = groups.ranked(events)[:count]
    for line in ranked:
        members = [event for event in events if event.group == line["group"]]
        line |= bounds(line["lost_kwh"] / 1000, _half_width(statement, members) / 1000)
        line["notes"] = [own.note for e in members for own in remarks.get(e.id, ()) if own.note]
    return ranked


def with_gaps_priced(basis: Basis, events: Sequence[Event]) -> list[Event]:
    """The same events, whole, where those without a sound power have their potential."""
    span = basis.extent
    gaps = [event for event in events if event.slot in WITH_GAPS and event.start >= span.start]
    if not gaps:
        return list(events)
    ends = (Span(min(event.start, span.end - 1), min(event.end + 1, span.end)) for event in gaps)
    days, labels = {day for own in ends for day in days_of(own)}, basis.labels(span)
    names, downtime = account.turbines_of(basis, span, labels), Downtime(labels, basis.farm)
    shortfalls = [
        add_up(cells, names, span, np.array([span.start]), downtime, None).shortfalls
        for _, cells in cells_by_day(basis, names, sorted(days))
    ]
    priced = {event.id: event for event in _priced(gaps, names, account.join(shortfalls))}
    return [priced.get(event.id, event) for event in events]


def _priced(events: Sequence[Event], names: Sequence[str], cells: Shortfalls) -> list[Event]:
    position, by_kind = (
        {name: i for i, name in enumerate(names)},
        defaultdict[EventKind, list[Event]](list),
    )
    for event in events:
        if event.turbine in position and event.slot != "drift":
            by_kind[event.kind].append(event)
    place = (cells.estimates.turbine << 40) + cells.estimates.time
    order, priced = np.argsort(place), [event for event in events if event.slot == "drift"]
    for kind, own in by_kind.items():
        rows = order if kind == "silent" else order[of_kind(kind, cells.state, cells.cause)[order]]
        bounds = [[(position[e.turbine] << 40) + time for time in (e.start, e.end)] for e in own]
        first, end = np.searchsorted(place[rows], bounds).T
        energy = np.array([cells.estimates.lost_kwh[rows], cells.unknown_kwh[rows]])
        totals = np.pad(energy.cumsum(axis=1), ((0, 0), (1, 0)))
        for event, (lost, unknown) in zip(
            own, (totals[:, end] - totals[:, first]).T.tolist(), strict=True
        ):
            unseen = kind == "silent" and not (lost or unknown)
            priced.append(
                structs.replace(event, lost_kwh=lost, unknown_kwh=None if unseen else unknown)
            )
    return priced
