"""What a client may send: the parameters of a path or a query, and the bodies of writes."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

from curvewatch.records import EventKind

MAX_BODY_BYTES = 2**16
MAX_DAYS = 3660
MAX_RECORDS = 60_000
MAX_ROWS = 250_000
"""Of a statement, or of a file of events."""

Id = Annotated[int, Meta(ge=1, le=2**53)]
Name = Annotated[str, Meta(min_length=1, max_length=1000)]
Note = Annotated[str, Meta(max_length=4000)]
Time = Annotated[
    str,
    Meta(
        min_length=1,
        max_length=64,
        description="An ISO 8601 date or time. Without an offset it is in the farm's zone.",
        examples=["2026-03-01", "2026-03-01T10:00:00Z"],
    ),
]
Person = Annotated[str, Meta(min_length=1, max_length=128, description="Who decides.")]
Order = Literal[
    "start", "-start", "lost_kwh", "-lost_kwh", "duration", "-duration",
    "turbine", "-turbine", "kind", "-kind",
]  # fmt: skip


class Given(Struct, frozen=True, kw_only=True, omit_defaults=True, forbid_unknown_fields=True):
    pass


class Target(Given, frozen=True):
    """What a path names. Each part is percent-encoded, so a name may hold any character."""

    farm: Name = ""
    turbine: Name = ""
    name: Name = ""
    id: Id = 0
    version: Id = 0


class Period(Given, frozen=True):
    """With no start, a chart has the last 7 days of records, and the other routes have all."""

    since: Time | None = None
    until: Annotated[Time, Meta(title="Not included")] | None = None
    days: (
        Annotated[
            int,
            Meta(
                ge=1,
                le=MAX_DAYS,
                description="In place of `since`: this many days before `until`, or before the "
                "end of the newest record.",
            ),
        ]
        | None
    ) = None


class Chart(Period, frozen=True):
    steps: Annotated[
        int, Meta(ge=10, le=5000, description="A longer period is reduced to this many steps.")
    ] = 1100


class Scatter(Period, frozen=True):
    turbine: Name | None = None
    limit: Annotated[int, Meta(ge=10, le=30_000, description="The most points.")] = 5000


class RecordPage(Period, frozen=True):
    limit: Annotated[int, Meta(ge=1, le=MAX_RECORDS)] = MAX_RECORDS


class EventFilter(Period, frozen=True):
    """The events that overlap the period."""

    turbine: Name | None = None
    kind: Annotated[tuple[EventKind, ...], Meta(description="It may be repeated.")] = ()
    group: Id | None = None
    open: bool | None = None
    alert: Annotated[bool, Meta(description="Whether it has ever alerted.")] | None = None
    acknowledged: bool | None = None
    all: Annotated[bool, Meta(description="Also superseded events.")] = False
    sort: Annotated[Order, Meta(description="A minus puts the largest first.")] = "start"


class EventPage(EventFilter, frozen=True):
    offset: Annotated[int, Meta(ge=0, le=2**53)] = 0
    limit: Annotated[int, Meta(ge=1, le=5000)] = 500


class Page(Period, frozen=True):
    turbine: Annotated[Name, Meta(description="Its own, and the whole farm's.")] | None = None
    offset: Annotated[int, Meta(ge=0, le=2**53)] = 0
    limit: Annotated[int, Meta(ge=1, le=5000)] = 500


class Account(Period, frozen=True):
    period: Literal["30m", "1h", "1d", "month"] | None = None
    price: Annotated[float, Meta(ge=-1e9, le=1e9, description="Per MWh.")] | None = None


class StatementQuery(Account, frozen=True):
    brief: Annotated[
        bool, Meta(description="Leave out `days`, and give `periods` for the whole farm.")
    ] = False


class StatementFile(Account, frozen=True):
    format: Literal["html", "xlsx", "csv", "json"] = "html"


class ComparisonQuery(Period, frozen=True):
    change: Annotated[Time, Meta(title="When the `changed` turbines were changed")] | None = None
    changed: Annotated[tuple[Name, ...], Meta(description="It may be repeated.")] = ()


class ComparisonFile(ComparisonQuery, frozen=True):
    format: Literal["html", "json"] = "html"


class SignIn(Given, frozen=True):
    token: Annotated[str, Meta(max_length=4096)]
    by: Person | None = None


class Signed(Given, frozen=True):
    """Without `by`, it is the name that the browser signed in with, or else "api"."""

    by: Person | None = None


class Remark(Signed, frozen=True):
    note: Note = ""
    text: Annotated[Note, Meta(description="The same as `note`.")] = ""


class Acceptance(Signed, frozen=True):
    """No loss is counted from the day of `since`. By default that is the event's latest day."""

    since: Time | None = None
    note: Note = ""


class Labelling(Signed, frozen=True):
    """Either `start`, `end` and `category`, or else `undo`."""

    start: Time | None = None
    end: Time | None = None
    category: Annotated[Name, Meta(examples=["scheduled_maintenance"])] | None = None
    turbine: Annotated[Name, Meta(description="By default, all of them.")] | None = None
    note: Note = ""
    undo: Annotated[Id, Meta(description="The label, import or baseline to undo.")] | None = None


class Renaming(Signed, frozen=True, kw_only=True):
    name: Annotated[str, Meta(min_length=1, max_length=64)]


class Rollback(Signed, frozen=True):
    version: Annotated[Id, Meta(description="By default, the one before the active.")] | None = None
