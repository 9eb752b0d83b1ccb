"""A farm's live pass joined to its store. It is the one writer of records and assessments."""

from collections import Counter
from collections.abc import Iterable
from typing import Literal

import numpy as np
from msgspec import structs

from curvewatch.config.schema import Farm, Refit
from curvewatch.events.event import Alert, Event
from curvewatch.events.runs import lost_by_cause, runs_of
from curvewatch.forms.form import Form
from curvewatch.learning.watch import Lessons, Watch
from curvewatch.records import DAY, TEN_MINUTES, Record, Span, day_span
from curvewatch.runtime import clocks, moves
from curvewatch.runtime.books import Books
from curvewatch.runtime.live import LivePass, Scored, add_energy
from curvewatch.runtime.roster import Roster
from curvewatch.runtime.settler import DayResult
from curvewatch.signals import PASSIVE
from curvewatch.stages import air, settling
from curvewatch.stages.reference import Reference, Settings
from curvewatch.stages.slow import Slow, as_array
from curvewatch.stages.trend import Origin
from curvewatch.store.events import slow_change_spans
from curvewatch.store.farm import FarmStore
from curvewatch.store.memory import Memory, Turbine
from curvewatch.store.state import encode
from curvewatch.table import Table

Fate = Literal["accepted", "duplicate", "conflict"]
QUIET_SECONDS = 2.0
"""A past day is settled once no fact has touched it for this long."""
PRESENT_DAY_SECONDS = 3600.0
_ODD_STEPS = 12


class Session:
    """Call it inside a transaction that ends with `save`. If that fails, make a new session."""

    def __init__(self, store: FarmStore, farm: Farm, refit: Refit, now: float) -> None:
        self.store, self.farm, self.now = store, farm, now
        """`now` is the wall clock, which the caller keeps up."""
        self.memory = Memory(store.state.farm(), store.state.turbines())
        self.live = LivePass(self.memory, farm.silence_seconds)
        self.roster = Roster(farm, self.live)
        self.watch = Watch(store.state.get("lessons", Lessons, Lessons()), farm, refit)
        self.reference: Reference | None = None
        self.scored: list[Scored] | None = None
        """Set this to a list to collect the live verdicts."""
        self.counts: Counter[str] = Counter()
        self.other_interval = 0
        """Set while a turbine's records come at a steady step that is not the farm's interval."""
        self._books = Books(store, self.live, farm.silence_seconds)
        self._waiting: dict[tuple[str, int], Record] = {}
        self._late: set[tuple[str, int]] = set()
        self._swept = self._revision = 0
        self._losses = {span.start for span in store.events.slow_changes()}
        store.state.identity()
        self.follow_active_form()
        self._retire_absent()

    @property
    def interval(self) -> int:
        if self.reference:
            return self.reference.interval
        return self.farm.interval_seconds or TEN_MINUTES

    def follow_active_form(self) -> bool:
        """Adopt the store's active form. Returns whether it is a new one."""
        store, version = self.store, self.store.forms.active_version()
        if version is None or (self.reference and self.reference.version == version):
            return False
        before, form = self.memory.farm.form_version, store.forms.load(version)
        self.reference = self._adopt(form, version)
        self.roster.touched.update(event.turbine for event in self.live.changed.values())
        self._load_slow()
        if not store.state.get("judged", bool, False):
            self._assess_stored()
        elif before not in (0, version):
            moves.follow(store, self.reference, before, self.now)
        return True

    def follow_decisions(self) -> None:
        """Take up the labels that a command has added or undone. It has marked their days."""
        if self.reference and self._revision != self.store.decisions.revision():
            self.reference = self._adopt(self.reference.form, self.reference.version)
            self.roster.notice_silence(self.memory.farm.clock)

    def _adopt(self, form: Form, version: int) -> Reference:
        decisions = self.store.decisions
        self._revision, settings = decisions.revision(), Settings.of(self.farm, decisions.labels())
        reference = Reference(form, version, settings, self.farm.interval_seconds)
        self.live.adopt(reference)
        self.watch.adopt(reference)
        return reference

    def take(self, record: Record, *, live: bool = True) -> Fate:
        """A record that is not `live` comes from a command, and says nothing about clocks."""
        key, turbine = (record.turbine, record.time), self.memory.turbines.get(record.turbine)
        fate: Fate = "accepted"
        if record.time <= max(turbine.newest if turbine else 0, self.memory.farm.forgotten):
            if stored := self._waiting.get(key) or self.store.records.find(*key):
                if _agree(stored, record):
                    return "duplicate"
                fate = "conflict"
            elif self.store.history.was_pruned(Span(record.time, record.time + 1, record.turbine)):
                fate = "duplicate"
        if live and self.reference and turbine and (turbine.slip or record.time <= turbine.newest):
            clocks.follow(self.live, record.turbine, turbine, record.time)
            self.roster.touched.add(record.turbine)
        if fate == "accepted":
            self._admit(record)
        return fate

    def correct(self, removed: list[Record], changed: list[Record]) -> None:
        """Take stored records out, and give others new values. Their first losses stay counted."""
        self.flush()
        self.store.records.delete([*removed, *changed])
        if self.reference is None:
            self.store.records.put_unscored(changed)
            return
        for name in {record.turbine for record in changed} - self.memory.turbines.keys():
            self.roster.hear(name)
        if changed:
            self._store(self._assess(changed, late=True))
        self._mark((record.time for record in (*removed, *changed)), urgent=True)

    def tick(self, idle_seconds: float) -> None:
        """Say for how long the whole feed has brought no record."""
        self.flush()
        if self.reference:
            self.roster.notice_silence(self.memory.farm.clock + int(idle_seconds))

    def commit_settled(self, result: DayResult) -> bool:
        """Unless a fact has touched the day since. Then later results of its job are void too."""
        days = self.store.days
        if days.marks(result.day) != result.marks or days.frozen(result.day, result.day):
            return False
        assert self.reference
        self._books.replace(result.day, result.runs)
        days.put(result.day, result.form_version, result.notes, result.assessments, result.revises)
        for earlier in result.revisit:
            days.mark(earlier, self.now, postpone=False)
        self.counts["settled"] += 1
        if result.then is not None:
            days.doubt(result.then)
        events = list(self.live.changed.values())
        moves.catch_up(
            self.store, self.reference, result.day, result.form_version, events, self.now
        )
        if found := {span.start for span in slow_change_spans(events)} - self._losses:
            self._losses |= found
            self.watch.found_slow_change(self.memory.farm.clock)
        if result.day >= self._slow_day:
            self._load_slow()
        return True

    def save(self) -> tuple[dict[str, bytes | None], list[Event]]:
        """Write all that has changed. Returns the changed turbines, encoded, and events."""
        self.flush()
        self._sweep()
        store, memory, watch = self.store, self.memory, self.watch
        events = self._books.save_events()
        if self.live.policy and (fired := self.live.policy.fired):
            store.events.add_alerts(map(Alert.of, fired))
            fired.clear()
        turbines = {
            name: encode(memory.turbines[name]) if name in memory.turbines else None
            for name in self.roster.touched | self._books.touched
        }
        if turbines or watch.changed:
            store.state.put_encoded("turbine", turbines.items())
            store.state.put("farm", memory.farm)
        if watch.changed:
            store.state.put("lessons", watch.lessons)
        for request in watch.requests:
            store.refits.ask(request)
            self.counts["requests"] += 1
        self.roster.touched.clear()
        self._books.touched.clear()
        watch.requests, watch.changed = [], False
        return turbines, events

    def _admit(self, record: Record) -> None:
        if self.roster.advance(record.time):
            self.flush()
            self.roster.take_back_leap(record.time)
        name, time = key = record.turbine, record.time
        turbine = self.roster.hear(name)
        self._waiting[key] = record
        if time <= turbine.newest:
            self._late.add(key)
            self.roster.newest.setdefault(name, turbine.newest)
            return
        if (gap := time - turbine.newest) != self.interval or turbine.odd_steps:
            self._note_gap(turbine, gap)
        turbine.newest = self.roster.newest[name] = time

    def _note_gap(self, turbine: Turbine, gap: int) -> None:
        if self.reference is None:
            return
        if turbine.newest and gap > 1.5 * self.interval:
            self.counts["gaps"] += 1
        odd = abs(gap - self.interval) > self.interval / 5
        turbine.odd_steps = turbine.odd_steps + 1 if odd else 0
        if turbine.odd_steps >= _ODD_STEPS:
            self.other_interval = gap

    def flush(self) -> None:
        """Assess and store the records that have been taken."""
        waiting, self._waiting = self._waiting, {}
        late, self._late = [waiting.pop(key) for key in self._late], set()
        if (waiting or late) and self.interval not in self.memory.farm.intervals:
            self.memory.farm.intervals.append(self.interval)
        if self.reference is None:
            self.store.records.put_unscored([*waiting.values(), *late])
            for record in *waiting.values(), *late:
                self.watch.await_form(record)
            return
        if waiting:
            scored = self._assess(list(waiting.values()), late=False)
            self._books.append(self.live.accept(scored))
            self.watch.observe(
                scored.assessments, scored.scores.novel, self.memory.turbines, pause=False
            )
            self._take_scored(scored, urgent=False)
        if late:
            self._take_late(self._assess(late, late=True))

    def _take_late(self, scored: Scored) -> None:
        self.live.accept_late(scored)
        self.watch.observe(scored.assessments, scored.scores.novel, None, pause=False)
        self._take_scored(scored, urgent=True)
        time = scored.table.time
        frozen = self.store.days.frozen(int(time[0] // DAY), int(time[-1] // DAY))
        for (day, name), runs in runs_of(scored.assessments).items():
            add_energy(self.memory.turbines[name].counted_kwh, lost_by_cause(runs))
            if day in frozen:
                self._books.insert(day, name, runs)

    def _take_scored(self, scored: Scored, *, urgent: bool) -> None:
        self._store(scored)
        self._mark(scored.table.time.tolist(), urgent=urgent)
        if self.scored is not None:
            self.scored.append(scored)

    def _assess(self, records: list[Record], *, late: bool) -> Scored:
        assert self.reference
        table, factors = Table.of(records, self.interval), self.reference.form.wind_factors
        slow = {n: self.memory.slow.get(n) or Slow(factors.get(n, 1.0)) for n in table.names}
        if late:  # A slow change of today says nothing about another day.
            slow = {name: structs.replace(own, change=None) for name, own in slow.items()}
        if self.reference.form.air:
            self.counts["density_fallbacks"] += int(
                np.isnan(air.plausible(table, "temperature")).sum()
            )
        return self.live.assess(table, as_array([slow], table.names)[0, table.turbine], late=late)

    def _store(self, scored: Scored) -> None:
        self.store.records.put(
            scored.table, scored.reference.version, scored.scores, scored.assessments
        )

    def _mark(self, times: Iterable[int], *, urgent: bool) -> None:
        """A day beside a record's own is touched only if the settling pass knows of it."""
        times, days = set(times), self.store.days
        own = {time // DAY for time in times}
        for day in {day for time in times for day in settling.viewers(time)}:
            if day in own or days.is_known(day):
                over = (day + 1) * DAY
                if urgent or over <= self.now:
                    days.mark(day, self.now + QUIET_SECONDS, postpone=True)
                else:
                    due = min(self.now + PRESENT_DAY_SECONDS, over + QUIET_SECONDS)
                    days.mark(day, due, postpone=False)

    def _sweep(self) -> None:
        """The work that is done once per interval, and once per day, of the farm's clock."""
        state = self.memory.farm
        if abs(state.clock - self._swept) >= self.interval:
            self._swept = state.clock
            if state.clock // DAY > state.day:
                state.day = state.clock // DAY
                self._retire_absent()
            if self.reference:
                self.roster.notice_silence(state.clock)
                self.watch.follow_schedule(state.clock)

    def _retire_absent(self) -> None:
        self.roster.retire_absent(self.reference.form.past if self.reference else ())

    def _load_slow(self) -> None:
        assert self.reference
        newest = self.store.days.newest(self.memory.farm.clock // DAY)
        origin = self.store.state.get("origin", Origin | None, None)  # type: ignore[arg-type]
        self._slow_day, known = (newest.day, newest.notes) if newest else (0, origin)
        self.memory.slow = (
            known.slow if known and known.lineage == self.reference.form.lineage else {}
        )

    def _assess_stored(self) -> None:
        """The records that were stored before there was a form."""
        state = self.memory.farm
        state.clock = state.day = 0
        for turbine in self.memory.turbines.values():
            turbine.newest = turbine.records = 0
        for day in self.store.records.days():
            for record in self.store.records.plain(day_span(day)):
                self._admit(record)
            self.flush()
        self.store.state.put("judged", True)


def _agree(stored: Record, record: Record) -> bool:
    """A signal that an older version did not store is no difference."""
    unknown = {signal: None for signal in PASSIVE if getattr(stored, signal) is None}
    return stored == structs.replace(record, **unknown)
