"""Joining one turbine's runs into events. Only evidence ends an event, and a lull is none."""

from collections.abc import Mapping

from curvewatch.events.event import STILL_OPEN, Event, Slot
from curvewatch.events.policy import Policy
from curvewatch.events.runs import Run
from curvewatch.records import DAY, DRIFTS, HOUR, EventKind
from curvewatch.stages.assessments import COMMANDED, SITE_LIMIT

PATIENCE: dict[EventKind, int] = {
    "curtailed": 7 * DAY,
    "stopped": 7 * DAY,
    "novel": 6 * HOUR,
    "icing": 12 * HOUR,
    "storm": 3 * HOUR,
    "suspect": 3 * HOUR,
}
"""An event that no record has confirmed or refuted for this long is over."""
_CLEAR_RECORDS = 3
_SAME_COMPONENT, _SAME_LEVEL = 0.012, 0.05
"""As shares of rated. A level that is only seen briefly, through its knee is rough."""
_BRIEF = HOUR
_UNNAMED = "", SITE_LIMIT
_UNCLEAR = " (cause unclear)"


class Follower:
    """The live pass gives it a `policy`, so that events alert as their evidence comes."""

    def __init__(
        self,
        turbine: str,
        open_events: dict[Slot, Event],
        last_end: int | None,
        silence_seconds: int,
        *,
        policy: Policy | None = None,
        since: Mapping[Slot, int] | None = None,
    ) -> None:
        """No event is opened before the time that its slot has in `since`."""
        self.open, self.changed = open_events, dict[int, Event]()
        """`changed` is keyed by the objects' identity, since new events have no id yet."""
        self._turbine, self._last_end, self._silence = turbine, last_end, silence_seconds
        self._policy, self._since = policy, since or {}
        self._changes: dict[tuple[Slot, int], Event] = {}
        """The slow changes that it has opened, by their onsets."""

    def take(self, run: Run) -> None:
        gap = 0 if self._last_end is None else run.start - self._last_end
        if gap >= self._silence or "silent" in self.open:
            self._end_silence(run.start - gap, run.start)
        self._last_end = run.end
        for slot, event in list(self.open.items()) if self.open else ():
            if slot == "clock":  # No run bears on it.
                continue
            if _is_over(event, run, gap):
                event.close(run.start)
                del self.open[slot]
            elif run.excused and event.alerting:
                event.excused, event.alerting = True, False
            self.changed[id(event)] = event
        if (of_change := _slot_of_change(run)) and self._is_followed(of_change, run):
            self._follow_change(of_change, run)
        if run.kind and self._is_followed(run.kind, run):
            if (own := self.open.get(run.kind)) is None:
                own = self.open[run.kind] = Event(self._turbine, run.kind, run.start, run.start)
            own.lost_kwh += run.lost_kwh
            _describe(own, run)
            seconds = (run.end - run.start) * run.evidence
            own.evidence_seconds += seconds
            own.unshared_seconds += seconds * (not run.shared)
            self._extended(own, run)

    def _is_followed(self, slot: Slot, run: Run) -> bool:
        return slot in self.open or run.start >= self._since.get(slot, run.start)

    def _follow_change(self, slot: Slot, run: Run) -> None:
        """Its days are revised one at a time, so it stays one event across those that lag."""
        kind: EventKind = "suspect" if slot == "drift" else slot
        if (event := self.open.get(slot)) is None:
            fresh = Event(self._turbine, kind, run.change_onset, run.change_onset)
            event = self.open[slot] = self._changes.setdefault((slot, run.change_onset), fresh)
            event.closed = STILL_OPEN
        if slot == "drift":
            event.detail = run.change or ""
        else:
            if run.cause == "underperforming":
                event.lost_kwh += run.lost_kwh
                event.short_kwh += run.lost_kwh * bool(run.deficit)
                event.usual_kwh += run.deficit and run.lost_kwh / run.deficit
            share = event.short_kwh / event.usual_kwh if event.usual_kwh else run.deficit
            event.detail = f"{share:.0%} below its usual output"
            event.detail += _UNCLEAR * (run.change == "unclear")
        self._extended(event, run)

    def _extended(self, event: Event, run: Run) -> None:
        event.end, event.excused = run.end, run.excused
        event.clear_records, event.exceeded = 0, False
        self.changed[id(event)] = event
        if self._policy:
            self._policy.review(event, run.start, run.end)

    def _end_silence(self, start: int, end: int) -> None:
        event = self.open.pop("silent", None)
        if end - start < self._silence:
            assert event
            event.withdraw()  # The records were only delayed.
        elif end >= self._since.get("silent", end):
            event = event or Event(self._turbine, "silent", start, end)
            if self._policy:  # A gap in a replay passes in no time. Live, it alerted here.
                self._policy.review_absence(event, start + self._silence)
            event.end = end
            event.close(end)
        if event:
            self.changed[id(event)] = event


def _slot_of_change(run: Run) -> Slot | None:
    return run.change and ("drift" if run.change in DRIFTS else "underperforming")


def _describe(event: Event, run: Run) -> None:
    if run.detail not in _UNNAMED or event.detail == "":
        event.detail = run.detail
    event.on_curve |= run.on_curve
    if event.detail == SITE_LIMIT:
        event.site_limit_kw = run.site_limit_kw or event.site_limit_kw
    else:
        event.site_limit_kw = None
    named = event.detail not in _UNNAMED and event.detail != COMMANDED
    if run.level_kw is None or (named and run.detail != event.detail):
        return
    if run.evidence or event.lowest_kw is None:
        event.level_kw = run.level_kw
    if run.evidence:
        assert run.lowest_kw is not None and run.highest_kw is not None
        event.lowest_kw = min(run.lowest_kw, event.lowest_kw or run.lowest_kw)
        event.highest_kw = max(run.highest_kw, event.highest_kw or run.highest_kw)
        spread = event.highest_kw - event.lowest_kw
        event.moving = not named and spread > _SAME_LEVEL * run.rated_kw


def _is_over(event: Event, run: Run, gap: int) -> bool:
    """This also notes in the event what the run says against it."""
    if event.is_slow_change:
        return _slot_of_change(run) != event.slot or run.change_onset >= event.end
    if run.start - event.end > PATIENCE[event.kind] or (gap > DAY and event.kind == "stopped"):
        return True
    if run.kind == event.kind:
        if event.kind == "curtailed":
            return not _same_limit(event, run)
        return event.kind == "stopped" and run.detail != event.detail
    if run.kind == "suspect":
        return False
    event.clear_records += run.clear_records
    clear = event.clear_records >= _CLEAR_RECORDS
    match event.kind:
        case "stopped":
            return run.producing
        case "curtailed":
            event.exceeded |= run.exceeds_kw > (event.level_kw or 0)
            # A level with no component may only have moved.
            over = event.exceeded and (clear or event.detail not in _UNNAMED)
            return over or (clear and event.on_curve)
        case "novel" if run.kind in ("stopped", "storm"):
            return True
        case "suspect":
            return event.clear_records >= 2 * _CLEAR_RECORDS
    return clear


def _same_limit(event: Event, run: Run) -> bool:
    """A limit with no component stays one event as it moves. A component holds one level."""
    if event.detail == run.detail:
        return True
    if COMMANDED in (event.detail, run.detail):
        return not run.evidence and run.detail != COMMANDED
    named = (event.detail not in _UNNAMED) + (run.detail not in _UNNAMED)
    if not named or run.lowest_kw is None or run.highest_kw is None or event.level_kw is None:
        return True
    if named == 1 and run.detail in _UNNAMED and not run.evidence:
        return True  # A slight loss is too little to tell another level by.
    brief = min(run.end - run.start, event.end - event.start) <= _BRIEF
    tolerance = _SAME_LEVEL if named == 1 and brief else _SAME_COMPONENT
    furthest = max(run.highest_kw - event.level_kw, event.level_kw - run.lowest_kw)
    return not event.moving and furthest < tolerance * run.rated_kw
