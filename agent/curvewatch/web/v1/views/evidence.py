"""What an event rests on, in plain sentences."""

from collections.abc import Iterator, Sequence
from statistics import fmean, mode

from curvewatch.events.event import WITHDRAWN, Event, Slot
from curvewatch.records import DAY, Span
from curvewatch.stages.assessments import COMMANDED, SITE_LIMIT
from curvewatch.web.v1.call import Call
from curvewatch.web.v1.views.wording import counted, duration

_READ_DAYS = 7
_WHAT: dict[Slot, str] = {
    "curtailed": "Power was held below what the wind would have given.",
    "stopped": "The turbine stood still in wind that would have turned it.",
    "storm": "The turbine stopped or eased off in very high wind, to protect itself.",
    "novel": "Power was low in a way that the form does not know, and that is not a limit.",
    "underperforming": "For days on end, the turbine made less than it used to beside the others.",
    "icing": "Power fell short near or below freezing, as it does with ice on the blades.",
    "suspect": "The records cannot be believed as they are.",
    "drift": "The wind that it measures has shifted, while its power beside the others has not.",
    "silent": "The turbine sent no record.",
    "clock": "The turbine's records kept coming with old times, so its clock may be wrong.",
}
_SOURCES = {
    "own_wind": "its own wind",
    "neighbours": "its neighbours' power",
    "neighbours_wind": "its neighbours' wind",
    "controller": "its controller's available power",
}


def sentences(call: Call, event: Event, others: Sequence[Event]) -> Iterator[str]:
    yield _WHAT[event.slot]
    if event.superseded_by == WITHDRAWN:
        yield "Later records showed that this did not happen, so the event was withdrawn."
        return
    if event.superseded_by is not None:
        yield f"It was worked out again, and is now part of event {event.superseded_by}."
    if event.kind == "curtailed":
        yield _limit(event)
    elif event.kind == "underperforming":
        yield f"It ran {event.detail}."
    elif event.detail:
        yield f"What was found: {event.detail}."
    length = duration(event.end - event.start)
    yield f"It has lasted {length}, and is still open." if event.open else f"It lasted {length}."
    yield from _records(call, event)
    if event.lost_kwh > 0:
        yield f"It cost about {event.lost_kwh:,.0f} kWh."
    if event.unknown_kwh:
        yield f"It could have made {event.unknown_kwh:,.0f} kWh in the time with no sound record."
    if turbines := {other.turbine for other in others} - {event.turbine}:
        yield f"The same happened on {counted(len(turbines), 'other turbine')} at that time."
    if event.raised is not None and event.raised > event.end:
        yield "It raised an alert while the records so far made it seem to last longer."
    elif event.raised is not None and event.raised < event.start:
        yield "Its alert was raised for an earlier event, which then seemed to be the same one."
    elif event.raised is not None:
        yield f"It raised an alert after {duration(event.raised - event.start)}."


def _limit(event: Event) -> str:
    if event.detail == SITE_LIMIT and event.site_limit_kw:
        return f"The whole site was limited to {event.site_limit_kw:,.0f} kW."
    if event.detail == COMMANDED:
        return "The turbine's set-point asked for the limit."
    level = f"{event.level_kw:,.0f} kW" if event.level_kw else "not known"
    if event.moving:
        return f"The limit moved, and its last level was {level}."
    known = event.detail not in ("", SITE_LIMIT)
    return f"The limit was {level}" + (
        f", which is the component {event.detail}." if known else "."
    )


def _records(call: Call, event: Event) -> Iterator[str]:
    span = Span(max(event.start, event.end - _READ_DAYS * DAY), event.end, event.turbine)
    days = call.store.records.verdicts(span) if event.kind != "clock" else ()
    if not (rows := [row for day in days for row in day]):
        return
    which = "its last " if span.start > event.start else ""
    yield (
        f"Over {which}{counted(len(rows), 'record')}, the wind was "
        f"{fmean(row.wind_speed for row in rows):.1f} m/s and the turbine made "
        f"{fmean(row.power for row in rows):z,.0f} kW on average."
    )
    if known := [row for row in rows if row.source in _SOURCES and row.expected_kw is not None]:
        source = mode(row.source for row in known)
        yield (
            f"By {_SOURCES[source]}, it would have made "
            f"{fmean(row.expected_kw for row in known):z,.0f} kW."
        )
    if any(row.settled_version is None for row in rows):
        yield "Some of these records are not settled yet, so the figures may still change."
