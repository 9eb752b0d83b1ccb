"""Joining verdicts into events, and events into farm-wide groups."""

from msgspec import Struct

from curvewatch.monitor import policy
from curvewatch.monitor.reference import Reference
from curvewatch.monitor.states import STEADY, STILL, Track
from curvewatch.monitor.verdict import Verdict
from curvewatch.records import DAY, HOUR, Event, EventKind
from omgp.lines import CAP_SPACING

_KINDS: dict[str | None, EventKind] = {
    "storm": "storm",
    "stopped": "stopped",
    "commanded": "curtailed",
    "curtailed": "curtailed",
    "icing": "icing",
    "novel": "novel",
    "suspect": "suspect",
}
_PATIENCE: dict[EventKind, int] = {
    "curtailed": DAY,
    "novel": 6 * HOUR,
    "icing": 12 * HOUR,
    "storm": 3 * HOUR,
    "suspect": 3 * HOUR,
}
"""An event that no record has confirmed or refuted for this long is over."""
_SUDDEN = ("stopped", "silent", "suspect")
"""These share a cause only if they start together. One long stop must not gather all others."""
_TOGETHER = HOUR
_CLEAR_RECORDS = 3
_MAX_GROUPS = 64


class Group(Struct, array_like=True):
    family: str
    level_kw: float | None
    start: int
    end: int


class Ledger(Struct):
    """The farm's share of the events' state."""

    next_id: int = 1
    groups: dict[int, Group] = {}


class Events:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self.changed: dict[int, Event] = {}
        self.withdrawn: dict[int, Event] = {}

    def follow(self, reference: Reference, track: Track, verdict: Verdict) -> None:
        """Open, extend and close the track's events by one verdict."""
        kind = _KINDS.get(verdict.cause) or _KINDS.get(verdict.state)
        time, interval = verdict.record.time, reference.interval
        if track.events:
            clear = kind is None and verdict.expected_kw > policy.GOOD_WIND * reference.rated
            track.clear_run = track.clear_run + 1 if clear and not track.cold_run else 0
            for event in list(track.events.values()):
                if _is_over(event, kind, verdict, track, reference):
                    self.close(track, event.kind)
                elif verdict.excused and event.alerting:
                    self._review(event, reference, time, excused=True)
        if verdict.cause == "underperforming" and "underperforming" in track.events:
            kind = "underperforming"
        if kind is None:
            return
        event = track.events.get(kind) or self.open(
            track, verdict.record.turbine, kind, time, verdict.level_kw, reference.rated
        )
        event.end, event.detail = time + interval, verdict.detail or event.detail
        event.level_kw = verdict.level_kw or event.level_kw
        event.lost_kwh += verdict.lost_kwh
        verdict.event = event.id
        if policy.is_evidence(kind, verdict, reference.rated):
            event.evidence_seconds += interval
        if group := self._ledger.groups.get(event.group):
            group.end = max(group.end, event.end)
            group.level_kw = event.level_kw if event.detail in reference.levels else None
        self._review(event, reference, event.end, excused=verdict.excused)

    def open(
        self,
        track: Track,
        turbine: str,
        kind: EventKind,
        start: int,
        level_kw: float | None = None,
        rated: float = 0.0,
    ) -> Event:
        number = self._ledger.next_id
        self._ledger.next_id += 1
        group = self._group(number, kind, start, level_kw, 2 * CAP_SPACING * rated)
        event = track.events[kind] = self.changed[number] = Event(
            number, group, turbine, kind, start, start, level_kw
        )
        track.clear_run = 0
        return event

    def hold(self, event: Event, reference: Reference, end: int, *, excused: bool) -> None:
        """Extend an event that no record backs, such as silence."""
        event.end = max(event.end, end)
        self._review(event, reference, end, excused=excused)

    def close(self, track: Track, kind: EventKind) -> None:
        event = track.events.pop(kind)
        event.open = event.alerting = False
        self.changed[event.id] = event

    def withdraw(self, track: Track, kind: EventKind) -> None:
        event = track.events.pop(kind)
        event.open = event.alerting = False
        event.raised, event.end, event.detail = None, event.start, "withdrawn"
        self.changed.pop(event.id, None)
        self.withdrawn[event.id] = event

    def relabel(self, reference: Reference, track: Track) -> None:
        """Bring open events in line with a new form, which may know, rename or approve a level."""
        held: tuple[EventKind, ...] = ("curtailed", "novel")
        for kind in held:
            event = track.events.get(kind)
            if event is None or event.level_kw is None or event.detail == "commanded":
                continue
            known = event.detail in reference.levels
            name = event.detail if known else reference.component_at(event.level_kw)
            if kind == "novel" and reference.score(reference.reach, event.level_kw).novel:
                continue
            if name is None and kind == "curtailed":
                self.close(track, kind)
            elif name is not None:
                if kind == "novel" and "curtailed" in track.events:
                    self.close(track, "curtailed")
                track.events["curtailed"] = track.events.pop(kind)
                event.kind, event.detail, event.level_kw = "curtailed", name, reference.levels[name]
                self._review(event, reference, event.end, excused=event.excused)

    def _review(self, event: Event, reference: Reference, time: int, *, excused: bool) -> None:
        policy.review(event, reference, time, excused=excused)
        self.changed[event.id] = event

    def _group(
        self, number: int, kind: EventKind, start: int, level: float | None, tolerance: float
    ) -> int:
        groups = self._ledger.groups
        family = "held" if kind in ("curtailed", "novel") else kind
        if kind == "underperforming":  # It is measured against the neighbours, so it is one's own.
            return number
        for key, group in reversed(groups.items()):
            last = group.start if kind in _SUDDEN else group.end
            apart = (
                kind == "curtailed"
                and level
                and group.level_kw
                and abs(level - group.level_kw) > tolerance
            )
            together = group.start - _TOGETHER <= start <= last + _TOGETHER
            if group.family == family and together and not apart:
                return key
        if len(groups) >= _MAX_GROUPS:
            del groups[min(groups, key=lambda key: groups[key].end)]
        groups[number] = Group(family, level, start, start)
        return number


def _is_over(
    event: Event, kind: EventKind | None, verdict: Verdict, track: Track, reference: Reference
) -> bool:
    """Only evidence ends an event. A lull in the wind is none."""
    power, rated = verdict.record.power, reference.rated
    if event.kind in _PATIENCE and verdict.record.time - event.end > _PATIENCE[event.kind]:
        return True
    if event.kind == kind:
        return kind == "curtailed" and verdict.detail != event.detail
    if kind == "suspect":
        return False
    match event.kind:
        case "stopped":
            return power > STILL * rated
        case "curtailed" | "novel" if event.level_kw is not None:
            replaced = kind == "curtailed" or (kind == "novel" and verdict.level_kw is not None)
            left_curve = event.detail in reference.free_names and track.belief[0] > 0.95
            risen = power > event.level_kw + 4 * STEADY * rated
            if event.kind == "novel":  # An unknown level may only have moved.
                risen = risen and track.clear_run >= _CLEAR_RECORDS
            return replaced or left_curve or risen
        case "novel" if kind in ("stopped", "storm") and kind in track.events:
            return True
        case "novel" | "icing" | "storm":
            return track.clear_run >= _CLEAR_RECORDS
        case "suspect":
            return track.clear_run >= 2 * _CLEAR_RECORDS
    return False
