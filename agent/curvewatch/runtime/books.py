"""Keeping the ledger, the events and their groups true to the best runs so far."""

from collections.abc import Mapping
from typing import get_args

from curvewatch.events import groups, identity
from curvewatch.events.event import Event, Slot
from curvewatch.events.follower import Follower
from curvewatch.events.runs import DayRuns, Run, lost_by_cause
from curvewatch.records import DAY, EventKind, Span, day_span
from curvewatch.runtime.live import LivePass, add_energy
from curvewatch.store.farm import FarmStore
from curvewatch.store.ledger import decode_runs, encode_runs
from curvewatch.store.memory import Turbine

_GROUP_REACH = 2 * groups.TOGETHER
"""How far a sudden event's start can sway another's group."""


class Books:
    """Its methods run inside the session's transaction."""

    def __init__(self, store: FarmStore, live: LivePass, silence_seconds: int) -> None:
        self._store, self._live, self._silence = store, live, silence_seconds
        self._turbines = live.memory.turbines
        self._newest_runs: dict[str, tuple[int, list[Run]]] = {}
        self._grouped: dict[int, tuple[object, ...]] = {}
        """What each open event was like when it was last grouped."""
        self._vacated: list[Event] = []
        """Where recomputed events used to be, which leaves gaps in their groups."""
        self.touched: set[str] = set()

    def append(self, by_day: DayRuns) -> None:
        """Runs from the live pass, which has counted their energy and followed their events."""
        rows = []
        for (day, name), added in by_day.items():
            cached_day, runs = self._newest_runs.get(name, (None, []))
            if cached_day != day:
                runs = self._store.ledger.get(day, name)
                self._newest_runs[name] = day, runs
            runs += added[1:] if runs and runs[-1].absorb(added[0]) else added
            rows.append((day, name, encode_runs(runs)))
        self._store.ledger.put(rows)

    def insert(self, day: int, name: str, added: list[Run]) -> None:
        """Late runs on a day that is frozen, and so will not be settled."""
        stored = self._store.ledger.of_day(day)
        runs = sorted([*self._store.ledger.get(day, name), *added], key=lambda run: run.start)
        self.replace(day, stored | {name: encode_runs(runs)})

    def replace(self, day: int, settled: Mapping[str, bytes]) -> None:
        """Put each turbine's encoded runs in place of all that the day had."""
        ledger, span = self._store.ledger, day_span(day)
        self._store.events.put(self._live.changed.values())
        stored = ledger.of_day(day)
        names = sorted(n for n in stored.keys() | settled.keys() if stored.get(n) != settled.get(n))
        if not names:
            return
        ledger.put((day, name, settled[name]) for name in names if name in settled)
        ledger.delete(day, (name for name in names if name not in settled))
        touching: dict[str, list[Event]] = {}
        for event in self._store.events.touching(span):
            touching.setdefault(event.turbine, []).append(event)
        for name in names:
            old, new = (
                decode_runs(side[name]) if name in side else [] for side in (stored, settled)
            )
            self._newest_runs.pop(name, None)
            if name in touching or not (
                _uneventful(old) and _uneventful(new) and _extent(old) == _extent(new)
            ):
                turbine = self._turbines.get(name) or Turbine(retired=True)
                add_energy(turbine.ledger_kwh, lost_by_cause(new))
                add_energy(turbine.ledger_kwh, lost_by_cause(old), -1)
                if turbine.ledger_kwh:
                    self._turbines[name] = turbine
                self._rebuild(name, turbine, day, touching.get(name, []))
                self.touched.add(name)

    def save_events(self) -> list[Event]:
        """Store the events that have changed, and regroup around them. Returns all that changed."""
        changed, self._live.changed = self._live.changed, {}
        self._store.events.put(changed.values())
        moved: dict[EventKind, list[Event]] = {}
        while self._vacated:
            moved.setdefault(self._vacated[-1].kind, []).append(self._vacated.pop())
        for event in changed.values():
            gist = event.start, event.detail, event.moving, event.group
            if self._grouped.pop(event.id, None) != gist or not event.open:
                moved.setdefault(event.kind, []).append(event)
            if event.open:
                self._grouped[event.id] = gist
        for kind, events in moved.items():
            for regrouped in self._regroup(kind, events):
                turbine = self._turbines.get(regrouped.turbine)
                current = turbine and turbine.events.get(regrouped.slot)
                if not (current and current.id == regrouped.id):
                    current = changed.get(regrouped.id, regrouped)
                current.group, changed[current.id] = regrouped.group, current
                self._store.events.put([current])
                self.touched.add(current.turbine)
        return list(changed.values())

    def _rebuild(self, name: str, turbine: Turbine, day: int, touching: list[Event]) -> None:
        """Follow the turbine's runs again, from before the day until they agree with the past."""
        span, ledger = day_span(day), self._store.ledger
        since = dict.fromkeys(get_args(Slot), span.start)
        for event in touching:
            if event.kind != "clock":
                since[event.slot] = min(since[event.slot], event.start)
        first_day = min(since.values()) // DAY
        follower = Follower(
            name, {}, ledger.end_before(name, first_day), self._silence, since=since
        )
        # Records past the turbine's newest are stray stamps. They must not end its present events.
        last_day = turbine.newest // DAY
        end, is_present = span.end, day <= last_day and not turbine.retired
        for number, runs in ledger.onwards(name, first_day):
            if day <= last_day < number:
                break
            for run in runs:
                follower.take(run)
            end = max(end, (number + 1) * DAY)
            if number > day and not follower.open and not self._straddled(name, end):
                break
        old = [
            event
            for event in self._store.events.touching(Span(span.start, end, name))
            if event.kind != "clock" and not (event.kind == "silent" and event.open)
        ]
        new = sorted(follower.changed.values(), key=lambda event: event.start)
        old, new = identity.connected(old, new, span)
        for event in old:
            if event.open:
                turbine.events.pop(event.slot, None)
        self._vacated += [Event(name, event.kind, event.start, event.end) for event in old]
        left = identity.inherit(old, new, self._live.new_id)
        assert self._live.policy
        for event in new:
            if event.open and is_present:
                turbine.events[event.slot] = event
                self._live.policy.bring_up_to_date(event)
            elif event.open:
                event.close(event.end)
        self._live.note([*new, *left])

    def _straddled(self, name: str, time: int) -> bool:
        events = self._store.events.touching(Span(time, time, name))
        return any(event.kind not in ("silent", "clock") for event in events)

    def _regroup(self, kind: EventKind, moved: list[Event]) -> list[Event]:
        if kind in ("underperforming", "clock"):
            return []
        start, end = min(event.start for event in moved), max(event.end for event in moved)
        if kind in groups.SUDDEN:
            end = max(event.start for event in moved)
            seen = Span(start - 2 * _GROUP_REACH, end + 2 * _GROUP_REACH + 1)
            events = [e for e in self._store.events.touching(seen, kind) if e.start >= seen.start]
            anchored = groups.by_start(events).items()
            near = range(start - _GROUP_REACH, end + _GROUP_REACH + 1)
            return groups.assign(members for (_, time), members in anchored if time in near)
        while True:
            seen = Span(start - groups.TOGETHER, end + groups.TOGETHER + 1)
            events = [e for e in self._store.events.touching(seen, kind) if e.end >= seen.start]
            wider = min([start, *(e.start for e in events)]), max([end, *(e.end for e in events)])
            if wider == (start, end):
                return groups.assign(groups.groups_of(events))
            start, end = wider


def _uneventful(runs: list[Run]) -> bool:
    return len(runs) == 1 and not (runs[0].kind or runs[0].cause or runs[0].change_onset)


def _extent(runs: list[Run]) -> tuple[int, int]:
    return runs[0].start, runs[-1].end
