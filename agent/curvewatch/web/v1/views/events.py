"""Events: a page of them, all of them as a file, and one with its evidence."""

import io
from collections.abc import Mapping, Sequence
from contextlib import suppress

import msgspec

from curvewatch.analysis import decisions, exports
from curvewatch.analysis.statement import costs
from curvewatch.analysis.statement.stored import NothingAssessed, StoredBasis
from curvewatch.events.event import Event
from curvewatch.records import ALL_TIME, DAY, HOUR, Span, days_of, iso
from curvewatch.store.baselines import is_acceptable
from curvewatch.store.decisions import Decision
from curvewatch.store.events import Search
from curvewatch.web.v1 import answers
from curvewatch.web.v1.call import Call
from curvewatch.web.v1.contract import MEDIA_TYPES
from curvewatch.web.v1.problems import bad, missing
from curvewatch.web.v1.queries import MAX_ROWS, EventFilter, EventPage, Given
from curvewatch.web.v1.views import labels
from curvewatch.web.v1.views.evidence import sentences

_PRICED_CELLS = 250_000
"""Pricing a gap lays out each of its days for the whole farm. A page does only so much of that."""
_LEAST_DAY_CELLS = 3000
_SHOWN = 200
_LEAST_MARGIN = 6 * HOUR
_Remarks = Mapping[int, Sequence[Decision]]


def events(call: Call, query: EventPage) -> answers.Events:
    store = call.store
    with store.database.snapshot():
        search, remarks = _search(call, query), store.decisions.by_event()
        total, lost_kwh = store.events.total(search)
        page = store.events.page(search, query.sort, query.offset, query.limit)
    priced = {event.id: event for event in _priced(call, _affordable(call, page))}
    shown = [_annotated(priced.get(e.id, e), remarks, priced=e.id in priced) for e in page]
    end = query.offset + len(page)
    return answers.Events(shown, total, round(lost_kwh, 1), end if end < total else None)


def events_file(call: Call, query: EventFilter) -> answers.Download:
    found = call.store.events.page(_search(call, query), query.sort, 0, MAX_ROWS + 1)
    if len(found) > MAX_ROWS:
        raise bad("since", f"a file holds up to {MAX_ROWS:,} events; ask for a shorter period")
    out = io.BytesIO()
    exports.write_annotated_events(call.store, _priced(call, found), out)
    return answers.Download(f"{call.farm.name}-events.csv", MEDIA_TYPES["csv"], out.getvalue())


def event(call: Call, _: Given) -> answers.EventEvidence:
    store = call.store
    with store.database.snapshot():
        if (own := store.events.get(call.target.id)) is None:
            raise missing("id", f"event {call.target.id}")
        group = Search(ALL_TIME, group=own.group)
        others = [e for e in store.events.page(group, "start", 0, _SHOWN + 1) if e.id != own.id]
        remarks, acknowledged = store.decisions.by_event(), store.decisions.acknowledged()
        undone = store.decisions.undone()
        said = [decisions.public(store, decision, undone) for decision in remarks.get(own.id, ())]
        covering = labels.within(call, Span(own.start, own.end + 1, own.turbine), 0, _SHOWN)
    (own,), margin = _priced(call, [own]), max((own.end - own.start) // 2, _LEAST_MARGIN)
    return answers.EventEvidence(
        event=_annotated(own, remarks, priced=True),
        evidence=list(sentences(call, own, others)),
        since=iso(max(own.start - margin, 0)),
        until=iso(max(min(own.end + margin, call.end), own.end, own.start + 1)),
        acceptable=is_acceptable(own),
        others=[
            msgspec.convert(e.public() | {"acknowledged": e.id in acknowledged}, answers.Event)
            for e in others[:_SHOWN]
        ],
        labels=covering,
        decisions=msgspec.convert(said, list[answers.Decision]),
    )


def _search(call: Call, query: EventFilter) -> Search:
    span = call.span(query)
    call.require_turbine(query.turbine)
    acknowledged = () if query.acknowledged is None else call.store.decisions.acknowledged()
    return Search(
        Span(span.start, span.end, query.turbine),
        kinds=frozenset(query.kind),
        group=query.group,
        open=query.open,
        alerted=query.alert,
        superseded=query.all,
        among=acknowledged if query.acknowledged else None,
        apart_from=() if query.acknowledged else acknowledged,
    )


def _affordable(call: Call, page: list[Event]) -> list[Event]:
    cells = len(call.store.state.turbines()) * DAY // call.interval
    most, days, taken = _PRICED_CELLS // max(cells, _LEAST_DAY_CELLS), set[int](), []
    for own in page:
        if own.slot in costs.WITH_GAPS:
            more = days.union(days_of(Span(own.start, min(own.end, call.end) + 1)))
            if len(more) > most:
                continue
            days = more
        taken.append(own)
    return taken


def _priced(call: Call, found: list[Event]) -> list[Event]:
    if any(own.slot in costs.WITH_GAPS for own in found):
        with suppress(NothingAssessed):
            return costs.with_gaps_priced(StoredBasis(call.store, call.farm), found)
    return found


def _annotated(own: Event, remarks: _Remarks, *, priced: bool) -> answers.AnnotatedEvent:
    row = decisions.annotated(own, remarks.get(own.id, ()))
    unpriced = {} if priced else {"priced": False, "unknown_kwh": None}
    return msgspec.convert(row | unpriced, answers.AnnotatedEvent)
