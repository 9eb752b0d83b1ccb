"""The farm's clock, and which turbines are being heard."""

from collections.abc import Collection

from msgspec import Struct, field

from curvewatch.config.schema import Farm
from curvewatch.monitor.events import Events, Ledger
from curvewatch.monitor.reference import Reference
from curvewatch.monitor.states import Track
from curvewatch.monitor.turbine import Turbine
from curvewatch.records import DAY, HOUR

_FEW_RECORDS = 3
"""So few records may be a slip: of a name, or of a clock."""
_BEHIND_RECORDS = 12
_SETTLED_RECORDS = 144


class FarmState(Struct):
    clock: int = 0
    """The time of the newest record."""
    since_leap: int = 0
    """Records near the clock since it last moved by over a day."""
    behind: int = 0
    """Records in a row that were over a day behind it."""
    swept: int = 0
    day: int = 0
    turbines_heard: int = 0
    forgotten: int = 0
    """The newest record that no turbine's watermark covers any more."""
    form_version: int = 0
    lineage: str = ""
    temperature: float | None = None
    pressure: float | None = None
    ledger: Ledger = field(default_factory=Ledger)


class Roster:
    def __init__(
        self, farm: Farm, state: FarmState, turbines: dict[str, Turbine], events: Events
    ) -> None:
        self._farm, self._state, self._turbines, self._events = farm, state, turbines, events
        self._maintenance = [period.span() for period in farm.maintenance]
        self.touched: set[str] = set()

    def advance(self, time: int) -> None:
        state = self._state
        if time >= state.clock - DAY:
            state.since_leap = 1 if time > state.clock + DAY else state.since_leap + 1
            state.clock, state.behind = max(state.clock, time), 0
        elif state.since_leap < _FEW_RECORDS:
            state.behind += 1
            if state.behind >= _BEHIND_RECORDS:
                self._take_back_leap(time)

    def hear(self, name: str) -> Turbine:
        turbine = self._turbines.get(name)
        if turbine is None:
            self._state.turbines_heard += 1
            turbine = self._turbines[name] = Turbine(self._state.turbines_heard)
        turbine.heard = self._state.clock
        turbine.records += 1
        self.touched.add(name)
        return turbine

    def in_maintenance(self, turbine: str, time: int) -> bool:
        return bool(self._maintenance) and any(s.covers(turbine, time) for s in self._maintenance)

    def notice_silence(self, reference: Reference, now: int) -> None:
        limit = reference.interval + self._farm.silence_seconds
        for name, turbine in self._turbines.items():
            if now - turbine.heard > limit and turbine.records >= _FEW_RECORDS:
                track, excused = turbine.live, self.in_maintenance(name, now)
                event = track.events.get("silent")
                if event is None:
                    event = self._events.open(
                        track, name, "silent", track.time + reference.interval
                    )
                    # A gap in a replay passes in no time. Live, it would have alerted here.
                    self._events.hold(event, reference, turbine.heard + limit, excused=excused)
                elif event.alerting != excused and now - event.end < HOUR:
                    continue
                self._events.hold(event, reference, now, excused=excused)
                self.touched.add(name)

    def end_silence(self, track: Track, time: int) -> None:
        event = track.events["silent"]
        if time - event.start < self._farm.silence_seconds:
            self._events.withdraw(track, "silent")  # The records were only delayed.
        else:
            event.end = time
            self._events.close(track, "silent")

    def forget_strays(self, known: Collection[str]) -> list[str]:
        """Drop names that came briefly and went, and turbines that the config no longer lists."""
        gone = []
        for name, turbine in list(self._turbines.items()):
            patience = DAY if turbine.records < _FEW_RECORDS else 7 * DAY
            brief = turbine.records < _SETTLED_RECORDS and name not in known
            stray = brief and self._state.clock - turbine.heard > patience
            if stray or (self._farm.turbines and name not in self._farm.turbines):
                self._retire(name, turbine.live)
                del self._turbines[name]
                gone.append(name)
        return gone

    def _take_back_leap(self, time: int) -> None:
        """A stray stamp far ahead would otherwise stop the clock, and make every record late."""
        state = self._state
        state.clock, state.since_leap, state.behind = time, _FEW_RECORDS, 0
        state.swept = state.day = 0
        for name, turbine in self._turbines.items():
            turbine.heard = min(turbine.heard, time)
            self.touched.add(name)
            if turbine.live.time > time + DAY:
                self._retire(name, turbine.live)
                resumed = turbine.backfill.time if turbine.backfill else 0
                turbine.live, turbine.backfill = (
                    Track(resumed, standing=turbine.live.standing),
                    None,
                )

    def _retire(self, name: str, track: Track) -> None:
        for kind in list(track.events):
            self._events.close(track, kind)
        self._state.forgotten = max(self._state.forgotten, track.time)
        self.touched.add(name)
