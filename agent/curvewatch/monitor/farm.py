"""One farm's monitor. The live agent and the backtest both drive it, one record at a time."""

from collections import Counter

from msgspec import Struct, field

from curvewatch.config.schema import Farm, Refit
from curvewatch.monitor import air, slow_loss
from curvewatch.monitor.events import Events, Ledger
from curvewatch.monitor.form import Form
from curvewatch.monitor.learning import Learning, Lessons
from curvewatch.monitor.reference import Reference
from curvewatch.monitor.slow_loss import DailyOutput, Past
from curvewatch.monitor.states import ICING_CELSIUS, Track, judge
from curvewatch.monitor.turbine import Latest, Turbine
from curvewatch.monitor.verdict import Verdict
from curvewatch.records import DAY, HOUR, TEN_MINUTES, Record

ESTABLISHED_RECORDS = 3
"""A name with fewer records than this may be a typing slip. It is forgotten, not missed."""
_STRAGGLER_SECONDS = 2 * HOUR


class FarmState(Struct):
    clock: int = 0
    """The time of the newest record."""
    swept: int = 0
    day: int = 0
    turbines_heard: int = 0
    forgotten: int = 0
    """The newest record of any turbine that was forgotten."""
    lineage: str = ""
    temperature: float | None = None
    pressure: float | None = None
    ledger: Ledger = field(default_factory=Ledger)


class Memory(Struct):
    """Everything that the monitor needs to carry on after a restart."""

    farm: FarmState = field(default_factory=FarmState)
    lessons: Lessons = field(default_factory=Lessons)
    pasts: dict[str, Past] = {}
    turbines: dict[str, Turbine] = {}


class Monitor:
    def __init__(self, farm: Farm, refit: Refit, memory: Memory) -> None:
        self.memory, self._farm = memory, farm
        self.events = Events(memory.farm.ledger)
        self.learning = Learning(memory.lessons, farm, refit)
        self.reference: Reference | None = None
        self.touched: set[str] = set()
        self.pasts_changed = False
        self.counts: Counter[str] = Counter()
        self._maintenance = [period.span() for period in farm.maintenance]
        self._excluded = [period.span() for period in farm.exclude]
        self._service = frozenset(farm.service_status)
        self._site_pressure = None if farm.altitude_m is None else air.pressure_at(farm.altitude_m)

    @property
    def interval(self) -> int:
        if self.reference:
            return self.reference.interval
        return self._farm.interval_seconds or TEN_MINUTES

    def adopt(self, form: Form, version: int) -> None:
        self.reference = reference = Reference(form, version, self._farm.interval_seconds)
        self.learning.adopt(reference)
        for name, turbine in self.memory.turbines.items():
            if turbine.live.events:
                self.events.relabel(reference, turbine.live)
                self.touched.add(name)
        if self.memory.farm.lineage != form.lineage:
            # A form that a person fitted brings its own view of each turbine's past.
            self.memory.farm.lineage = form.lineage
            self.memory.pasts = {name: Past(list(past)) for name, past in form.past.items()}
            self.pasts_changed = True

    def forget_records(self) -> None:
        """Prepare to judge the records that were stored before there was a form."""
        state = self.memory.farm
        state.clock = state.swept = state.day = 0
        self.touched |= self.memory.turbines.keys()
        self.memory.turbines.clear()

    def mark_saved(self) -> None:
        self.touched, self.pasts_changed = set(), False
        self.events.changed, self.events.withdrawn = {}, set()
        self.learning.requests, self.learning.changed = [], False

    def update(self, record: Record) -> Verdict | None:
        """Judge a record that was not seen before. With no form yet there is no verdict."""
        state, name, time = self.memory.farm, record.turbine, record.time
        if time > state.clock:
            state.clock = time
            if time - state.swept >= self.interval:
                state.swept = time
                self._sweep(time)
        turbine = self.memory.turbines.get(name)
        if turbine is None:
            state.turbines_heard += 1
            turbine = self.memory.turbines[name] = Turbine(state.turbines_heard)
        turbine.heard = state.clock
        turbine.records += 1
        self.touched.add(name)
        if self.reference is None:
            turbine.live.time = max(turbine.live.time, time)
            self.learning.await_form(record)
            return None
        if time > turbine.live.time:
            return self._live(self.reference, turbine, record)
        return self._late(self.reference, turbine, record)

    def tick(self, idle_seconds: float) -> None:
        """Tell the monitor for how long the whole feed has sent nothing."""
        self._notice_silence(self.memory.farm.clock + int(idle_seconds))

    def _live(self, reference: Reference, turbine: Turbine, record: Record) -> Verdict:
        track = turbine.live
        if "silent" in track.events:
            self._end_silence(track, record.time)
        if track.time and record.time - track.time > 1.5 * reference.interval:
            self.counts["gaps"] += 1
        verdict = self._judge(reference, turbine, track, record)
        score = verdict.score
        turbine.latest = Latest(
            record.wind_speed,
            record.power,
            verdict.expected_kw,
            verdict.state,
            score.entropy,
            score.robust_entropy,
            score.probabilities,
            reference.version,
        )
        if verdict.learnable:
            self.learning.observe(track, turbine.dip, verdict)
        if turbine.today.day != record.time // DAY:
            turbine.yesterday, turbine.today = turbine.today, DailyOutput(record.time // DAY)
        turbine.today.add(reference, track, verdict)
        return verdict

    def _late(self, reference: Reference, turbine: Turbine, record: Record) -> Verdict:
        track = turbine.backfill
        if track is None or not 0 < record.time - track.time <= DAY:
            track = turbine.backfill = Track(standing=turbine.live.standing)
        verdict = self._judge(reference, turbine, track, record)
        for event in track.events.values():  # It is history, so nothing in it is going on now.
            event.open = event.alerting = False
        if verdict.learnable:
            self.learning.observe(track, None, verdict)
        return verdict

    def _judge(
        self, reference: Reference, turbine: Turbine, track: Track, record: Record
    ) -> Verdict:
        temperature = air.plausible(record.temperature, air.TEMPERATURES)
        wind = record.wind_speed
        if reference.form.air:
            wind = self._normalised(reference.form.air, record, temperature)
        cold = temperature is not None and temperature < ICING_CELSIUS
        verdict = judge(reference, track, record, wind, cold)
        if record.status in self._service or self._in_maintenance(record.turbine, record.time):
            verdict.excused, verdict.learnable = True, False
        if self._excluded and any(s.covers(record.turbine, record.time) for s in self._excluded):
            verdict.learnable = False
        if verdict.cause:
            lost = turbine.lost_kwh
            lost[verdict.cause] = lost.get(verdict.cause, 0.0) + verdict.lost_kwh
        if track.events or verdict.cause or verdict.state not in ("normal", "idle"):
            self.events.follow(reference, track, verdict)
        return verdict

    def _normalised(self, reference: air.Air, record: Record, temperature: float | None) -> float:
        """A signal that drops out is replaced by the farm's last good value."""
        state = self.memory.farm
        if temperature is None:
            self.counts["density_fallbacks"] += 1
        else:
            state.temperature = temperature
        state.pressure = air.plausible(record.pressure, air.PRESSURES) or state.pressure
        if state.temperature is None:
            return record.wind_speed
        pressure = state.pressure or self._site_pressure or reference.pressure
        return reference.normalised(record.wind_speed, state.temperature, pressure)

    def _in_maintenance(self, turbine: str, time: int) -> bool:
        return bool(self._maintenance) and any(s.covers(turbine, time) for s in self._maintenance)

    def _sweep(self, time: int) -> None:
        """The work that is done once per interval, and once per day."""
        self._notice_silence(time)
        day = (time - _STRAGGLER_SECONDS) // DAY
        if day > self.memory.farm.day:
            closing, self.memory.farm.day = self.memory.farm.day, day
            self._forget_strays(time)
            if self.reference:
                self._close_day(self.reference, closing)
                self.learning.new_day(time)

    def _notice_silence(self, now: int) -> None:
        if self.reference is None:
            return
        limit = self.interval + self._farm.silence_seconds
        for name, turbine in self.memory.turbines.items():
            if now - turbine.heard > limit and turbine.records >= ESTABLISHED_RECORDS:
                track, excused = turbine.live, self._in_maintenance(name, now)
                event = track.events.get("silent")
                if event is None:
                    event = self.events.open(track, name, "silent", track.time + self.interval)
                    # A gap in a replay passes in no time. Live, it would have alerted here.
                    self.events.hold(event, self.reference, turbine.heard + limit, excused=excused)
                elif event.alerting != excused and now - event.end < HOUR:
                    continue
                self.events.hold(event, self.reference, now, excused=excused)
                self.touched.add(name)

    def _end_silence(self, track: Track, time: int) -> None:
        event = track.events["silent"]
        if time - event.start < self._farm.silence_seconds:
            self.events.withdraw(track, "silent")  # The records were only delayed.
        else:
            event.end = time
            self.events.close(track, "silent")

    def _forget_strays(self, time: int) -> None:
        state, turbines = self.memory.farm, self.memory.turbines
        for name, turbine in list(turbines.items()):
            stray = turbine.records < ESTABLISHED_RECORDS and time - turbine.heard > DAY
            if stray or (self._farm.turbines and name not in self._farm.turbines):
                for kind in list(turbine.live.events):
                    self.events.close(turbine.live, kind)
                state.forgotten = max(state.forgotten, turbine.live.time)
                del turbines[name]
                self.pasts_changed |= self.memory.pasts.pop(name, None) is not None
                self.touched.add(name)

    def _close_day(self, reference: Reference, day: int) -> None:
        turbines = self.memory.turbines
        outputs = {
            name: output
            for name, turbine in turbines.items()
            for output in (turbine.yesterday, turbine.today)
            if output.day == day
        }
        alone = len(turbines) == 1
        for name, residual in slow_loss.residuals(outputs, alone=alone).items():
            track, past = turbines[name].live, self.memory.pasts.setdefault(name, Past())
            loss = slow_loss.add_day(past, day, residual, neighbours=not alone)
            track.deficit = loss.share if loss else 0.0
            if loss:
                if "underperforming" not in track.events:
                    self.learning.found_slow_loss(self.memory.farm.clock)
                event = track.events.get("underperforming") or self.events.open(
                    track, name, "underperforming", loss.first_day * DAY
                )
                event.detail = f"{loss.share:.0%} below its usual output"
                now = self.memory.farm.clock
                self.events.hold(event, reference, now, excused=self._in_maintenance(name, now))
            elif "underperforming" in track.events:
                self.events.close(track, "underperforming")
            self.touched.add(name)
            self.pasts_changed = True
