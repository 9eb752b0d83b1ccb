"""All that the monitor keeps about one turbine. It is stored with each batch."""

from msgspec import Struct, field

from curvewatch.monitor.dips import Dip
from curvewatch.monitor.slow_loss import DailyOutput
from curvewatch.monitor.states import Track
from curvewatch.records import Cause, State


class Latest(Struct, gc=False, array_like=True):
    """The turbine's newest verdict, as the metrics and the status page show it."""

    wind_speed: float
    power: float
    expected_kw: float
    state: State
    entropy: float
    robust_entropy: float
    probabilities: list[float]
    form_version: int


class Turbine(Struct, gc=False, omit_defaults=True):
    rank: int = 0
    """Its place in the order of first hearing, which a restart must keep."""
    live: Track = field(default_factory=Track)
    """Its time is the turbine's watermark."""
    backfill: Track | None = None
    """Late records run on a track of their own, so that they never rewind the live one."""
    latest: Latest | None = None
    records: int = 0
    heard: int = 0
    """The farm's clock when the turbine last sent anything."""
    odd_steps: int = 0
    """Records in a row that did not come one interval after the last."""
    lost_kwh: dict[Cause, float] = {}
    today: DailyOutput = field(default_factory=DailyOutput)
    yesterday: DailyOutput = field(default_factory=DailyOutput)
    dip: Dip = field(default_factory=Dip)
