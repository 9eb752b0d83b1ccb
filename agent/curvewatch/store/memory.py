"""What the live pass remembers. It is stored with each batch, so a restart changes nothing."""

from msgspec import Struct, field

from curvewatch.events.event import Event, Slot
from curvewatch.records import Cause, EventKind, State
from curvewatch.stages.air import Weather
from curvewatch.stages.slow import Slow


class Stored(Struct, omit_defaults=True, forbid_unknown_fields=True):
    """A field that was renamed without a migration is an error, and not a silent default."""


class Latest(Struct, gc=False, array_like=True):
    """The turbine's newest verdict, as the metrics and the console show it."""

    wind_speed: float
    power: float
    expected_kw: float
    state: State
    entropy: float
    robust_entropy: float
    probabilities: list[float]
    form_version: int


class Dip(Struct, gc=False, array_like=True):
    """A CUSUM of one turbine's relative shortfall."""

    total: float = 0.0
    peak: float = 0.0
    start: int = 0
    end: int = 0


class Slip(Struct, gc=False, array_like=True):
    """A turbine's records are coming with old times. All but `lag` is by the farm's clock."""

    since: int
    seen: int
    lag: int
    steps: int = 0
    """How often the farm's clock has moved on, with the lag staying the same."""


class Turbine(Stored):
    rank: int = 0
    """Its place in the order of first hearing."""
    newest: int = 0
    """The time of its newest record. Any that is no newer is late."""
    assessed_until: int | None = None
    """The end of the newest record that the live pass has seen."""
    heard: int = 0
    """The farm's clock when the turbine last sent anything."""
    turn: int = 0
    """The farm's count of records at that moment."""
    records: int = 0
    odd_steps: int = 0
    """Records in a row that did not come one interval after the last."""
    retired: bool = False
    """The config no longer lists it, or it came briefly and went. Its totals stay."""
    track: bytes = b""
    """The stages' state."""
    late_track: bytes = b""
    """Late records run on a track of their own, so that they never rewind the live one."""
    latest: Latest | None = None
    events: dict[Slot, Event] = {}
    """Those that are open."""
    counted_kwh: dict[Cause, float] = {}
    """Each record's loss as it was first assessed."""
    ledger_kwh: dict[Cause, float] = {}
    """The ledger's total, with every correction."""
    dip: Dip = field(default_factory=Dip)
    slip: Slip | None = None

    def alerts(self) -> dict[EventKind, Event]:
        """Of two events of one kind, the newer stands for the alert."""
        events = sorted(self.events.values(), key=lambda event: event.start)
        return {event.kind: event for event in events if event.alerting}


class FarmState(Stored):
    clock: int = 0
    """The time of the newest record."""
    since_leap: int = 0
    """Records near the clock since it last moved by over a day."""
    behind: int = 0
    """Records in a row that were over a day behind it."""
    day: int = 0
    """The last day on which stray names were looked for."""
    turbines_heard: int = 0
    records: int = 0
    forgotten: int = 0
    """The newest record that no turbine's `newest` covers any more."""
    intervals: list[int] = []
    """Every interval with which the farm has stored records."""
    form_version: int = 0
    next_event_id: int = 1
    weather: Weather = Weather()
    site_limit_kw: float | None = None
    site_steps: bytes = b""
    layout: str = ""
    """Of the stages' state in `site_steps` and the tracks. Under another, they start afresh."""


class Memory(Struct):
    farm: FarmState = field(default_factory=FarmState)
    turbines: dict[str, Turbine] = {}
    slow: dict[str, Slow] = {}
    """The slow parameters of the newest settled day."""
