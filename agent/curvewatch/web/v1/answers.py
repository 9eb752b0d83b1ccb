"""What the API answers. Power is in kW, and a time is ISO 8601 in UTC, except that the columns
of a chart have epoch seconds. Null is unknown, and never zero."""

from typing import Any, Literal

from msgspec import Struct

from curvewatch.analysis.statement.timeline import Activity
from curvewatch.categories import Category, Counted
from curvewatch.records import Cause, EventKind, State

Column = list[float | None]
Mode = Literal["agent", "explore"]


class Problem(Struct):
    """The answer with any status from 400 up."""

    error: str
    parameter: str | None = None


class Session(Struct):
    """`writable` is whether the agent has a token at all. `signed_in` is whether this client may
    write."""

    writable: bool
    signed_in: bool
    by: str | None


class Notice(Struct):
    """Why what is shown may be out of date or incomplete. `text` is a whole sentence."""

    kind: Literal[
        "storage", "ingest", "broker", "old_records", "no_records", "no_form", "unsettled"
    ]
    severity: Literal["stale", "info"]
    text: str


class Agent(Struct):
    """In the mode `explore` it shows an export: nothing is live, and decisions are not kept."""

    version: str
    mode: Mode
    time: str
    notices: list[Notice]


class Event(Struct):
    """`alert` is whether it has ever alerted. `detail` is its component or its data fault."""

    id: int
    group: int
    turbine: str
    kind: EventKind
    start: str
    end: str
    level_kw: float | None
    lost_kwh: float
    alert: bool
    raised: str | None
    open: bool
    detail: str
    site_limit_kw: float | None
    superseded_by: int | None
    acknowledged: bool


class OpenEvent(Event):
    """`alerting` is whether it alerts now. It stays open through a lull."""

    alerting: bool


class TurbineNow(Struct):
    """`since` and `lost_kwh` are those of the open event that explains it best, which is the first
    of `events`. `losing_kw` is what it loses at its newest record. For a silent turbine that is an
    estimate from the others. `total_lost_kwh` is all that it has lost since the first record."""

    name: str
    state: State | Literal["silent", "waiting"]
    time: str | None
    rated_kw: float | None
    wind_speed: float | None
    power_kw: float | None
    expected_kw: float | None
    losing_kw: float | None
    since: str | None
    lost_kwh: float | None
    total_lost_kwh: float
    events: list[OpenEvent]


class FarmSummary(Struct):
    """`states` counts turbines. `alerts` counts the open events that alert, and `unacknowledged`
    those of them that nobody has acknowledged. `unreviewed` names components."""

    name: str
    timezone: str
    interval_seconds: int | None
    newest_record: str | None
    form_version: int | None
    turbine_count: int
    states: dict[str, int]
    rated_kw: float | None
    power_kw: float | None
    potential_kw: float | None
    losing_kw: float | None
    site_limit_kw: float | None
    alerts: int
    unacknowledged: int
    unreviewed: list[str]
    unsettled_days: int
    notices: list[Notice]


class Concern(Struct):
    """Open events of one farm that have one cause. `event` is the id of the costliest."""

    farm: str
    kind: EventKind
    detail: str
    level_kw: float | None
    turbines: list[str]
    event: int
    group: int
    since: str
    losing_kw: float
    lost_kwh: float
    alerting: bool
    acknowledged: bool


class Fleet(Struct):
    """`farms` and `attention` start with what loses most now. `attention` has the first 50 of
    `attention_total`."""

    agent: Agent
    farms: list[FarmSummary]
    attention: list[Concern]
    attention_total: int


class Farm(FarmSummary):
    """`first_record` is the oldest that is still kept. `turbines` are in order of their names."""

    agent: Agent
    first_record: str | None
    turbines: list[TurbineNow]
    attention: list[Concern]


class Shown(Struct):
    """The period that the answer covers, and how many of its days may still change."""

    since: str
    until: str
    unsettled_days: int


class Steps(Shown):
    """`time` has the start of each step. If `reduced`, a step holds several records."""

    step_seconds: int
    reduced: bool
    time: list[int]


class Strip(Struct):
    """For each step, a position in the timeline's `legend`."""

    turbine: str
    activity: list[int]


class Timeline(Steps):
    """A step shows what held for most of it, and a loss from a quarter of it."""

    legend: list[Activity]
    turbines: list[Strip]


class Output(Steps):
    """Means over each step, of the sum over the turbines that sent a record. `reporting` is the
    mean number of those."""

    power_kw: Column
    potential_kw: Column
    site_limit_kw: Column
    reporting: list[float]


class Shade(Struct):
    """An event, as much as a chart needs of it. Times are epoch seconds."""

    id: int
    kind: EventKind
    start: int
    end: int
    lost_kwh: float
    alert: bool


class Series(Steps):
    """One turbine. Each column has a value for each step: a mean, or null with no record.

    `posterior` has a column for each component, and `novel` is the share of records that fit none.
    If `sampled`, these, `entropy` and `wind_speed` rest on an even sample of the records. `events`
    has the 500 costliest of `events_total`.
    """

    turbine: str
    rated_kw: float | None
    power_kw: Column
    lowest_kw: Column
    highest_kw: Column
    potential_kw: Column
    wind_speed: Column
    activity: list[Activity]
    posterior: dict[str, Column]
    novel: Column
    entropy: Column
    sampled: bool
    events: list[Shade]
    events_total: int


class Curve(Struct):
    """A component's median and its 3σ band."""

    name: str
    kind: str
    wind_speed: list[float]
    low: list[float]
    median: list[float]
    high: list[float]


class Points(Shown):
    """Records on the power curve, with the active form's curves out to the highest wind.

    Wind is as the form sees it, corrected for the air. With a `turbine`, power and curves are in
    its own kW. Without, all are scaled to the farm's first type of turbine. Of more than `limit`
    records it gives a sample, in which up to half are those that did not run normally.
    """

    total: int
    time: list[int]
    turbine: list[str]
    wind_speed: list[float]
    power_kw: list[float]
    activity: list[Activity]
    curves: list[Curve]


class Records(Struct):
    """The columns of `export records`. If the page is full, ask again with `next_since`."""

    records: list[dict[str, Any]]
    next_since: str | None


class Note(Struct):
    time: str
    by: str
    text: str


class AnnotatedEvent(Event):
    """`unknown_kwh` is the potential of its time with no sound record, or null if nothing shows
    that. On a page that spans many days, some are not `priced`: ask for those by their id."""

    unknown_kwh: float | None
    notes: list[Note]
    priced: bool = True


class Events(Struct):
    """`total` and `total_lost_kwh` are of all that match, on every page."""

    events: list[AnnotatedEvent]
    total: int
    total_lost_kwh: float
    next_offset: int | None


class Decision(Struct):
    """A row of `export decisions`."""

    id: int
    time: str
    by: str
    action: str
    turbine: str | None
    start: str | None
    end: str | None
    category: Category | None
    event: int | None
    form_version: int | None
    undoes: int | None
    undone: bool
    note: str


class Label(Struct):
    """`id` undoes it. The periods of one imported log share an id."""

    id: int
    time: str
    by: str
    imported: bool
    turbine: str | None
    start: str
    end: str
    category: Category
    note: str


class CategoryMeaning(Struct):
    """How each view of availability counts it. An `intended` one raises no alert."""

    name: Category
    operator: Counted
    manufacturer: Counted
    intended: bool


class Labels(Struct):
    """Those that stand, the latest start first."""

    labels: list[Label]
    total: int
    next_offset: int | None
    categories: list[CategoryMeaning]


class EventEvidence(Struct):
    """`evidence` is plain sentences. `since` and `until` frame the event for a chart. `others`
    are up to 200 events of its group. An `acceptable` one can become the turbine's baseline."""

    event: AnnotatedEvent
    evidence: list[str]
    since: str
    until: str
    acceptable: bool
    others: list[Event]
    labels: list[Label]
    decisions: list[Decision]


class Component(Struct):
    """`meaning` says what it is, and `evidence` why it was learnt, if the first fit lacked it."""

    id: int
    name: str
    kind: str
    level_kw: float
    weight: float
    status: Literal["approved", "unreviewed"]
    meaning: str
    evidence: str
    rejectable: bool


class Version(Struct):
    """`change` is why it was made, `differences` are from the version before, in plain words, and
    `by` is who decided, if a person did."""

    version: int
    active: bool
    created: str
    change: str
    by: str | None
    differences: list[str]
    components: list[Component]


class Form(Version):
    rated_kw: float
    trained_since: str
    trained_until: str
    shared_limits: Literal["approved", "unreviewed"]
    rejected_kw: list[float]
    curves: list[Curve]


class NovelBuffer(Struct):
    """The recent records that no component explains, on the axes of the form's curves."""

    time: list[int]
    turbine: list[str]
    wind_speed: list[float]
    power_kw: list[float]


class Forms(Struct):
    """`versions` has the newest first."""

    active: Form | None
    versions: list[Version]
    novel_buffer: NovelBuffer


class Loss(Struct):
    """With its 90% interval."""

    lost_mwh: float | None
    lost_mwh_p05: float | None
    lost_mwh_p95: float | None


class CategoryLoss(Loss):
    hours: float


class Availability(Struct):
    time: float | None
    production: float | None


class Figures(Loss):
    """Produced, lost and unknown energy add up to the potential."""

    turbine: str | None
    produced_mwh: float | None
    potential_mwh: float | None
    unknown_mwh: float | None
    lost_under_site_limit_mwh: float | None
    causes: dict[Cause, float]
    cause_intervals: dict[Cause, Loss]
    categories: dict[Category, CategoryLoss]
    availability: dict[Literal["operator", "manufacturer"], Availability]
    coverage: float | None
    capacity_factor: float | None
    lost_money: float | None
    unestimated_hours: float | None


class Statement(Struct, omit_defaults=True):
    """As `statement --json`. Its times have the farm's offset. `periods` has the CSV's columns."""

    farm: Figures
    turbines: list[Figures]
    name: str
    since: str
    until: str
    timezone: str
    notes: list[str]
    periods: list[dict[str, Any]] | None = None
    days: list[dict[str, Any]] | None = None


class Done(Struct):
    """`id` is the decision's. `message` says what was done, in a sentence."""

    id: int
    message: str
    form_version: int | None = None


class Download(Struct):
    """A file, which is sent as it is."""

    name: str
    media_type: str
    content: bytes
