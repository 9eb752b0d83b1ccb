"""Decisions as people read them."""

from collections.abc import Collection, Sequence

from curvewatch.events.event import Event
from curvewatch.records import iso
from curvewatch.store.decisions import Decision
from curvewatch.store.farm import FarmStore

COLUMNS = (
    *("id", "time", "by", "action", "turbine", "start", "end", "category"),
    *("event", "form_version", "undoes", "undone", "note"),
)
_TARGETS = {
    "ack": "event",
    "note": "event",
    "accept": "event",
    "undo": "undoes",
    "forms": "form_version",
}


def public(store: FarmStore, own: Decision, undone: Collection[int | None]) -> dict[str, object]:
    """An import is one row, from its first period's start to its last one's end."""
    row: dict[str, object] = dict.fromkeys(COLUMNS)
    row |= {"id": own.id, "time": iso(own.made), "by": own.by, "action": own.action}
    row |= {"undone": own.id in undone, "note": own.note}
    if own.action in _TARGETS:
        row[_TARGETS[own.action]] = own.target
    for span in store.decisions.baselines_of(own.id):
        row["turbine"], row["start"] = span.turbine, iso(span.start)
    if labels := store.decisions.labels_of(own.id):
        row["start"] = iso(min(label.start for label in labels))
        row["end"] = iso(max(label.end for label in labels))
        for name in "turbine", "category":
            values = {getattr(label, name) for label in labels}
            row[name] = values.pop() if len(values) == 1 else None
    return row


def annotated(event: Event, decisions: Sequence[Decision]) -> dict[str, object]:
    """An event with what people have said of it, and the potential of its gaps."""
    return event.public() | {
        "unknown_kwh": event.unknown_kwh and round(event.unknown_kwh, 1),
        "acknowledged": any(own.action == "ack" for own in decisions),
        "notes": [
            {"time": iso(own.made), "by": own.by, "text": own.note} for own in decisions if own.note
        ],
    }
