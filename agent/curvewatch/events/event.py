"""An event, and the alert that it may raise."""

from typing import Literal

from msgspec import Struct

from curvewatch.records import ALL_TIME, DRIFTS, EventKind, Span, iso

STILL_OPEN = ALL_TIME.end
WITHDRAWN = 0
"""In `superseded_by`: the event is gone, and no other has taken its place."""
Slot = Literal[EventKind, "drift"]
"""A turbine has at most one open event in each. A drift is `suspect`, yet other faults come and go
while it lasts."""
SLOW_CHANGES: tuple[Slot, ...] = "underperforming", "drift"


class Event(Struct):
    """A stretch of one turbine's time with one cause."""

    turbine: str
    kind: EventKind
    start: int
    end: int
    id: int = 0
    """0 until it has been given one."""
    group: int = 0
    """Shared by the events that have one farm-wide cause."""
    level_kw: float | None = None
    site_limit_kw: float | None = None
    lost_kwh: float = 0.0
    detail: str = ""
    """The component of a curtailment, or the name of a data fault."""
    closed: int = STILL_OPEN
    """When the records showed that it was over, which after a lull is later than `end`."""
    raised: int | None = None
    """When the event first alerted."""
    superseded_by: int | None = None
    alerting: bool = False
    """Whether it alerts now."""
    excused: bool = False
    evidence_seconds: int = 0
    """How much of its time counts towards an alert."""
    unshared_seconds: int = 0
    """The part of that in which the turbine was limited among free ones."""
    lowest_kw: float | None = None
    highest_kw: float | None = None
    moving: bool = False
    """Whether its limit has had several levels."""
    on_curve: bool = False
    """Whether it is a free curve, which shows below its top too."""
    clear_records: int = 0
    """Since its end: records that ran normally, in wind that would have shown it."""
    exceeded: bool = False
    """Since its end: whether the turbine has risen above its level."""
    short_kwh: float = 0.0
    usual_kwh: float = 0.0
    """Of a slow loss: what it took from normal running, and what that would have made."""
    unknown_kwh: float | None = 0.0
    """The potential of its time with no sound power, or None if nothing shows that. Only a
    statement works this out."""

    @property
    def open(self) -> bool:
        return self.closed == STILL_OPEN

    @property
    def slot(self) -> Slot:
        return "drift" if self.kind == "suspect" and self.detail in DRIFTS else self.kind

    @property
    def is_slow_change(self) -> bool:
        return self.slot in SLOW_CHANGES

    def is_within(self, span: Span) -> bool:
        """In part. An open event lasts through a lull."""
        return self.start < span.end and (self.open or self.end > span.start)

    def close(self, time: int) -> None:
        self.closed, self.alerting = max(time, self.end), False

    def withdraw(self, successor: int = WITHDRAWN) -> None:
        self.close(self.end)
        self.superseded_by = successor
        if successor == WITHDRAWN:
            self.end, self.lost_kwh, self.detail = self.start, 0.0, "withdrawn"

    def public(self) -> dict[str, object]:
        """The event as the commands, the API and MQTT show it."""
        return {
            "id": self.id,
            "group": self.group,
            "turbine": self.turbine,
            "kind": self.kind,
            "start": iso(self.start),
            "end": iso(self.end),
            "level_kw": _rounded(self.level_kw),
            "lost_kwh": _rounded(self.lost_kwh),
            "alert": self.raised is not None,
            "raised": None if self.raised is None else iso(self.raised),
            "open": self.open,
            "detail": self.detail,
            "site_limit_kw": _rounded(self.site_limit_kw),
            "superseded_by": self.superseded_by,
        }


class Alert(Struct, frozen=True):
    """That an event alerted, and what was known of it then. Nothing later changes this."""

    event: int
    turbine: str
    kind: EventKind
    raised: int
    level_kw: float | None
    detail: str

    @classmethod
    def of(cls, event: Event) -> "Alert":
        assert event.raised is not None
        return cls(event.id, event.turbine, event.kind, event.raised, event.level_kw, event.detail)

    def public(self) -> dict[str, object]:
        return {
            "raised": iso(self.raised),
            "turbine": self.turbine,
            "kind": self.kind,
            "level_kw": _rounded(self.level_kw),
            "detail": self.detail,
            "event": self.event,
        }


def _rounded(value: float | None) -> float | None:
    return None if value is None else round(value, 1)
