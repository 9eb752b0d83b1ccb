"""Giving recomputed events the ids of those that they replace."""

from collections.abc import Callable, Sequence

from curvewatch.events.event import WITHDRAWN, Event
from curvewatch.records import DAY, Span


def connected(old: Sequence[Event], new: Sequence[Event], span: Span) -> tuple[list[Event], ...]:
    """The old and the new events that a change within the span can have affected."""
    events = [*old, *new]
    # A silence that follows the span's last record may start just after the span.
    reached = [
        event.start < span.end + DAY * (event.kind == "silent") and event.closed >= span.start
        for event in events
    ]
    frontier = [event for event, hit in zip(events, reached, strict=True) if hit]
    while frontier:
        event = frontier.pop()
        for index, other in enumerate(events):
            if not reached[index] and other.slot == event.slot and _overlap(event, other):
                reached[index] = True
                frontier.append(other)
    kept = [event for event, hit in zip(events, reached, strict=True) if hit]
    count = sum(reached[: len(old)])
    return kept[:count], kept[count:]


def inherit(old: Sequence[Event], new: Sequence[Event], next_id: Callable[[], int]) -> list[Event]:
    """Give each new event of a turbine the id of the oldest event that it overlaps, or a fresh one.

    Returns the old events that are left, each marked with what superseded it. All are in order
    of their starts.
    """
    heirs = _overlaps(old, new)
    for event, overlapping in zip(old, heirs, strict=True):
        # A stop within a curtailment overlaps it, and yet each has an heir of its own kind.
        overlapping[:] = [heir for heir in overlapping if heir.slot == event.slot] or overlapping
        if event.open:  # If it is split, its alert and acknowledgement stay with what goes on.
            overlapping.sort(key=lambda heir: not heir.open)
    left = []
    for event, overlapping in sorted(zip(old, heirs, strict=True), key=lambda pair: pair[0].id):
        if heir := next((heir for heir in overlapping if not heir.id), None):
            heir.id, heir.group = event.id, event.group
        else:
            left.append((event, heir := overlapping[0] if overlapping else None))
        if heir and event.raised is not None:
            heir.raised = min(event.raised, heir.raised or event.raised)
    for event in new:
        if not event.id:
            event.id = event.group = next_id()
    for event, heir in left:
        event.withdraw(heir.id if heir else WITHDRAWN)
    return [event for event, _ in left]


def _overlaps(old: Sequence[Event], new: Sequence[Event]) -> list[list[Event]]:
    """For each old event, the new ones that could be it. One sweep, since both lists are sorted."""
    found, current, waiting = [], list[Event](), 0
    for event in old:
        while waiting < len(new) and new[waiting].start < event.end:
            current.append(new[waiting])
            waiting += 1
        current = [other for other in current if other.end > event.start]
        found.append([other for other in current if _overlap(event, other) and _akin(event, other)])
    return found


def _overlap(event: Event, other: Event) -> bool:
    return event.start < other.end and other.start < event.end


def _akin(event: Event, other: Event) -> bool:
    """Slow changes lie over the other kinds, and silences between them, so none becomes another."""
    return len({(own.is_slow_change, own.kind == "silent") for own in (event, other)}) == 1
