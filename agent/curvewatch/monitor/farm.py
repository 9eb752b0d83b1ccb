"""One farm's monitor. The live agent and the backtest both drive it, one record at a time."""

from collections import Counter

from msgspec import Struct, field

from curvewatch.config.schema import Farm, Refit
from curvewatch.monitor import air, slow_loss
from curvewatch.monitor.events import Events
from curvewatch.monitor.form import Form
from curvewatch.monitor.learning import Learning, Lessons
from curvewatch.monitor.reference import Reference
from curvewatch.monitor.roster import FarmState, Roster
from curvewatch.monitor.slow_loss import DailyOutput, Past
from curvewatch.monitor.states import ICING_CELSIUS, Track, judge
from curvewatch.monitor.turbine import Latest, Turbine
from curvewatch.monitor.verdict import Verdict
from curvewatch.records import DAY, HOUR, TEN_MINUTES, Record

_STRAGGLER_SECONDS = 2 * HOUR
_ODD_STEPS = 12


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
        self._roster = Roster(farm, memory.farm, memory.turbines, self.events)
        self.touched = self._roster.touched
        self.other_interval = 0
        """Set while a turbine's records come at a steady step that is not the farm's interval."""
        self.pasts_changed = False
        self.counts: Counter[str] = Counter()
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
        if self.memory.farm.form_version != version:  # A mere restart must change nothing.
            self.memory.farm.form_version = version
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
        self.touched.update(self.memory.turbines)
        self.memory.turbines.clear()

    def mark_saved(self) -> None:
        self.touched.clear()
        self.pasts_changed = False
        self.events.changed, self.events.withdrawn = {}, {}
        self.learning.requests, self.learning.changed = [], False

    def update(self, record: Record) -> Verdict | None:
        """Judge a record that was not seen before. With no form yet there is no verdict."""
        state, time = self.memory.farm, record.time
        self._roster.advance(time)
        if state.clock - state.swept >= self.interval:
            state.swept = state.clock
            self._sweep(state.clock)
        turbine = self._roster.hear(record.turbine)
        if self.reference is None:
            turbine.live.time = max(turbine.live.time, time)
            self.learning.await_form(record)
            return None
        if time > turbine.live.time:
            return self._live(self.reference, turbine, record)
        return self._late(self.reference, turbine, record)

    def tick(self, idle_seconds: float) -> None:
        """Tell the monitor for how long the whole feed has brought no record."""
        if self.reference:
            self._roster.notice_silence(self.reference, self.memory.farm.clock + int(idle_seconds))

    def _live(self, reference: Reference, turbine: Turbine, record: Record) -> Verdict:
        track = turbine.live
        if "silent" in track.events:
            self._roster.end_silence(track, record.time)
        if (gap := record.time - track.time) != reference.interval or turbine.odd_steps:
            self._note_gap(turbine, gap, reference.interval)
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

    def _note_gap(self, turbine: Turbine, gap: int, interval: int) -> None:
        if turbine.live.time and gap > 1.5 * interval:
            self.counts["gaps"] += 1
        if gap > DAY and "stopped" in turbine.live.events:  # Nobody saw it stay stopped.
            self.events.close(turbine.live, "stopped")
        turbine.odd_steps = turbine.odd_steps + 1 if abs(gap - interval) > interval / 5 else 0
        if turbine.odd_steps >= _ODD_STEPS:
            self.other_interval = gap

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
        if record.status in self._service or self._roster.in_maintenance(
            record.turbine, record.time
        ):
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

    def _sweep(self, time: int) -> None:
        """The work that is done once per interval, and once per day."""
        self.tick(0)
        day = (time - _STRAGGLER_SECONDS) // DAY
        if day > self.memory.farm.day:
            closing, self.memory.farm.day = self.memory.farm.day, day
            for name in self._roster.forget_strays(
                self.reference.form.past if self.reference else ()
            ):
                self.pasts_changed |= self.memory.pasts.pop(name, None) is not None
            if self.reference:
                self._close_day(self.reference, closing)
                self.learning.new_day(time)

    def _close_day(self, reference: Reference, day: int) -> None:
        turbines = self.memory.turbines
        outputs = {
            name: output
            for name, turbine in turbines.items()
            for output in (turbine.yesterday, turbine.today)
            if output.day == day
        }
        alone = len(turbines) == 1
        reporting = [name for name, t in turbines.items() if "silent" not in t.live.events]
        if len(reporting) == 1 and not alone:  # With no neighbour left, nothing shows a loss.
            self._end_slow_loss(reporting[0])
            return
        for name, residual in slow_loss.residuals(outputs, alone=alone).items():
            track, past = turbines[name].live, self.memory.pasts.setdefault(name, Past())
            loss = slow_loss.add_day(past, day, residual, neighbours=not alone)
            if loss:
                track.deficit = loss.share
                if "underperforming" not in track.events:
                    self.learning.found_slow_loss(self.memory.farm.clock)
                event = track.events.get("underperforming") or self.events.open(
                    track, name, "underperforming", loss.first_day * DAY
                )
                event.detail = f"{loss.share:.0%} below its usual output"
                now = self.memory.farm.clock
                self.events.hold(
                    event, reference, now, excused=self._roster.in_maintenance(name, now)
                )
            else:
                self._end_slow_loss(name)
            self.touched.add(name)
            self.pasts_changed = True

    def _end_slow_loss(self, name: str) -> None:
        track = self.memory.turbines[name].live
        if "underperforming" in track.events:
            self.events.close(track, "underperforming")
        track.deficit = 0.0
        self.touched.add(name)
