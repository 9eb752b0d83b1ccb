"""The live pass: each record is assessed at once, from the past alone. It does no I/O."""

import hashlib
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from curvewatch.events.event import Event
from curvewatch.events.follower import Follower
from curvewatch.events.policy import Policy
from curvewatch.events.runs import DayRuns, lost_by_cause, runs_of
from curvewatch.records import DAY, Cause
from curvewatch.stages import engine, labels, site
from curvewatch.stages.assessments import STATES, Assessments
from curvewatch.stages.reference import Reference
from curvewatch.stages.tracks import Carry
from curvewatch.store.memory import Latest, Memory, Turbine
from curvewatch.table import Table
from omgp.arrays import Ints
from omgp.mixture import Scores

_LAYOUT = hashlib.sha256(f"{engine.TRACK.descr}{site.STATE.descr}".encode()).hexdigest()[:12]
_NO_PAST = bytes(engine.TRACK.itemsize)


class Scored(NamedTuple):
    """Records with their first scores and live assessments."""

    table: Table
    reference: Reference
    scores: Scores
    assessments: Assessments
    following: engine.Memory


class LivePass:
    def __init__(self, memory: Memory, silence_seconds: int) -> None:
        self.memory, self._silence = memory, silence_seconds
        self.changed: dict[int, Event] = {}
        """Events by id, until the caller clears it."""
        self.policy: Policy | None = None
        if memory.farm.layout != _LAYOUT:
            memory.farm.layout, memory.farm.site_steps = _LAYOUT, b""
            for turbine in memory.turbines.values():
                turbine.track = turbine.late_track = b""

    def adopt(self, reference: Reference) -> None:
        fired = self.policy.fired if self.policy else []
        self.reference, self.policy = reference, Policy(reference, fired)
        if self.memory.farm.form_version != reference.version:  # A restart must change nothing.
            self.memory.farm.form_version = reference.version
            for turbine in self.memory.turbines.values():
                for event in turbine.events.values():
                    self.policy.bring_up_to_date(event)
                    self.changed[event.id] = event

    def assess(self, table: Table, slow: Carry, *, late: bool = False) -> Scored:
        """This changes nothing. `slow` has each row's slow parameters."""
        farm, first = self.memory.farm, _first_times(table)
        tracks = np.frombuffer(
            b"".join((t.late_track if late else t.track) or _NO_PAST for t in self._present(table)),
            engine.TRACK,
        ).copy()
        tracks[(tracks["time"] >= first) | (tracks["time"] < first - DAY)] = np.zeros(
            (), engine.TRACK
        )
        steps = np.frombuffer(b"" if late else farm.site_steps, site.STATE)
        period = np.zeros(len(table), np.int64)
        before = engine.Memory(tracks, farm.weather, steps)
        rows, following = engine.assess(
            table, period, self.reference, slow, before, look_ahead=False
        )
        scores = self.reference.score(rows.wind, rows.power_kw, rows.rated_kw)
        return Scored(table, self.reference, scores, labels.apply(rows, self.reference), following)

    def accept(self, scored: Scored) -> DayRuns:
        """Move on to the end of these records, which are each turbine's newest."""
        farm, table, rows = self.memory.farm, scored.table, scored.assessments
        farm.weather, farm.site_steps = scored.following.weather, scored.following.steps.tobytes()
        if table.time[-1] >= farm.clock:
            farm.site_limit_kw = float(np.nan_to_num(rows.site_limit_kw[-1])) or None
        last = np.full(len(table.names), -1)
        last[table.turbine] = np.arange(len(table))
        last, scores = last[last >= 0], scored.scores
        latest = map(
            Latest,
            *(
                column[last].tolist()
                for column in (table.wind_speed, table.power, rows.expected_kw)
            ),
            [STATES[code] for code in rows.state[last].tolist()],
            *(
                c[last].tolist()
                for c in (scores.entropy, scores.robust_entropy, scores.probabilities)
            ),
            [self.reference.version] * last.size,
        )
        for turbine, track, newest in zip(
            self._present(table), _tracks(scored), latest, strict=True
        ):
            turbine.track, turbine.latest = track, newest
        by_day, touched = runs_of(rows), list[Event]()
        for (_, name), runs in by_day.items():
            turbine = self.memory.turbines[name]
            if (
                turbine.events
                or any(run.kind or run.change_onset for run in runs)
                or len(runs) > 1
                or runs[0].start != turbine.assessed_until
            ):
                follower = Follower(
                    name, turbine.events, turbine.assessed_until, self._silence, policy=self.policy
                )
                for run in runs:
                    follower.take(run)
                touched += follower.changed.values()
                lost = lost_by_cause(runs)
                add_energy(turbine.counted_kwh, lost)
                add_energy(turbine.ledger_kwh, lost)
            turbine.assessed_until = runs[-1].end
        self.note(touched)
        return by_day

    def accept_late(self, scored: Scored) -> None:
        """Late records make no events. Those come when their days are settled."""
        for turbine, track in zip(self._present(scored.table), _tracks(scored), strict=True):
            turbine.late_track = track

    def note(self, events: Iterable[Event]) -> None:
        """Remember events that have changed, and number the new ones."""
        for event in sorted(events, key=lambda event: (event.start, event.turbine)):
            if not event.id:
                event.id = event.group = self.new_id()
            self.changed[event.id] = event

    def new_id(self) -> int:
        self.memory.farm.next_event_id += 1
        return self.memory.farm.next_event_id - 1

    def _present(self, table: Table) -> list[Turbine]:
        present = np.flatnonzero(np.bincount(table.turbine)).tolist()
        return [self.memory.turbines[table.names[position]] for position in present]


def add_energy(totals: dict[Cause, float], lost: dict[Cause, float], sign: int = 1) -> None:
    for cause, kwh in lost.items():
        totals[cause] = max(totals.get(cause, 0.0) + sign * kwh, 0.0)


def _first_times(table: Table) -> Ints:
    first = np.full(len(table.names), -1)
    first[table.turbine[::-1]] = np.arange(len(table))[::-1]
    return np.asarray(table.time[first[first >= 0]])


def _tracks(scored: Scored) -> list[bytes]:
    assert scored.following.tracks is not None
    content, size = scored.following.tracks.tobytes(), engine.TRACK.itemsize
    return [content[start : start + size] for start in range(0, len(content), size)]
