"""The types that every layer shares. Times are whole epoch seconds, and power is in kW."""

from collections.abc import Collection
from datetime import UTC, datetime, tzinfo
from functools import lru_cache
from typing import Literal, get_args

from msgspec import Struct

HOUR = 3600
DAY = 24 * HOUR
TEN_MINUTES = 600
LAST_TIME = 253_370_764_800
"""The start of the year 9999. A later time cannot be written in every zone."""
_SHOWN_NAMES = 8

State = Literal["normal", "idle", "curtailed", "stopped", "storm", "novel", "suspect"]
Cause = Literal["storm", "stopped", "commanded", "curtailed", "icing", "novel", "underperforming"]
Drift = Literal["anemometer reads high", "anemometer reads low"]
DRIFTS: tuple[Drift, ...] = get_args(Drift)
EventKind = Literal[
    "curtailed", "stopped", "storm", "novel", "underperforming", "icing", "suspect", "silent",
    "clock",
]  # fmt: skip
Source = Literal["own_wind", "neighbours", "neighbours_wind", "controller", "none"]
"""What a potential power was worked out from."""
Trigger = Literal["cluster", "shape", "range", "schedule", "cold_start"]
CAUSES: tuple[Cause, ...] = get_args(Cause)


class InputError(ValueError):
    """Something that the user gave is wrong. The message names the place and the remedy."""


class Record(Struct, gc=False):
    """One turbine's means over the interval that starts at `time`."""

    time: int
    turbine: str
    wind_speed: float
    power: float
    temperature: float | None = None
    pressure: float | None = None
    setpoint: float | None = None
    status: str | None = None
    pitch: float | None = None
    available_power: float | None = None
    wind_direction: float | None = None


class Reject(Struct):
    """Something that arrived and could not become a record."""

    reason: str
    """One of a few fixed words, fit for a metric's label."""
    detail: str
    topic: str = ""
    payload: bytes = b""
    partial: Record | None = None
    """If it had wind or power: that value, with NaN for the other."""


class Span(Struct, array_like=True, frozen=True):
    """From `start` up to, but not including, `end`. With no turbine it covers the farm."""

    start: int
    end: int
    turbine: str | None = None

    def covers(self, turbine: str, time: int) -> bool:
        return self.start <= time < self.end and self.turbine in (None, turbine)

    def overlaps(self, other: "Span") -> bool:
        """In time."""
        return self.start < other.end and other.start < self.end

    def holds(self, other: "Span") -> bool:
        """In time."""
        return self.start <= other.start and other.end <= self.end


ALL_TIME = Span(-(2**62), 2**62)


def day_span(day: int) -> Span:
    """Days are counted in UTC, from the epoch."""
    return Span(day * DAY, (day + 1) * DAY)


def days_of(span: Span) -> range:
    return range(span.start // DAY, (span.end - 1) // DAY + 1)


def require_turbine(name: str, known: Collection[str], remedy: str) -> None:
    """A farm that has sent nothing yet may have any."""
    if known and name not in known:
        names = [*sorted(known)[:_SHOWN_NAMES], *["..."] * (len(known) > _SHOWN_NAMES)]
        raise InputError(f"the farm has no turbine {name!r} (it has {', '.join(names)}); {remedy}")


@lru_cache(maxsize=64)  # A whole farm shares each time.
def iso(time: float) -> str:
    return datetime.fromtimestamp(time, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def parse_time(text: str, zone: tzinfo = UTC) -> int:
    """An ISO 8601 date or time that a person typed. Without an offset it is in the zone.

    >>> parse_time("1970-01-02"), parse_time("1970-01-01T02:00+01:00")
    (86400, 3600)
    """
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise InputError(f"{text!r} is not a time; write it as 2026-03-01T10:00Z") from None
    return int(moment.replace(tzinfo=moment.tzinfo or zone).timestamp())


def span_of(since: str | None, until: str | None, zone: tzinfo = UTC) -> Span:
    start = parse_time(since, zone) if since else ALL_TIME.start
    if (end := parse_time(until, zone) if until else ALL_TIME.end) <= start:
        raise InputError("--until must be later than --since")
    return Span(start, end)
