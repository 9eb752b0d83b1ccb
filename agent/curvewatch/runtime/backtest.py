"""Replaying a table as the live agent would have lived it, refits and all, in memory."""

from collections import Counter
from collections.abc import Iterator
from copy import copy
from functools import partial
from typing import Any, Self

import numpy as np
import polars as pl

from curvewatch.analysis import verdicts
from curvewatch.config.schema import ANY_FARM, Farm, Refit
from curvewatch.events import groups, identity
from curvewatch.events.event import Event
from curvewatch.forms.form import Form
from curvewatch.learning import job
from curvewatch.learning.candidates import Candidates
from curvewatch.learning.watch import Lessons, Watch
from curvewatch.records import ALL_TIME, DAY, InputError, Span, Trigger, iso
from curvewatch.runtime import moves
from curvewatch.runtime.history import Progress, reference_for, settle_table
from curvewatch.runtime.live import LivePass, Scored
from curvewatch.runtime.roster import Roster
from curvewatch.stages import engine, summaries
from curvewatch.stages.reference import Reference
from curvewatch.stages.slow import Slow, as_array, findings
from curvewatch.stages.trend import Trend
from curvewatch.store.days import DayNotes
from curvewatch.store.events import slow_change_spans
from curvewatch.store.history import Sample
from curvewatch.store.memory import Memory
from curvewatch.store.refits import Outcome
from curvewatch.store.requests import Request
from curvewatch.table import Table
from omgp.histogram import Histogram

_TRAIN_DAYS = 60
_SAMPLE_RECORDS = 100_000


def split(table: Table, train_days: float | None) -> tuple[Table, Table]:
    """The training days and the rest."""
    days = float(table.time[-1] + table.interval - table.time[0]) / DAY
    training = table.time < table.time[0] + DAY * (train_days or min(_TRAIN_DAYS, days / 2))
    if training.all():
        raise InputError(
            f"the records span {days:.1f} days, which leaves none to replay; lower --train-days"
        )
    return table.select(training), table.select(~training)


class _Archive:
    """What has been replayed so far. A form's air never changes, so the density is always right."""

    identity = "backtest"

    def __init__(self, table: Table, form: Form) -> None:
        self.slow_changes: list[Span] = []
        self.unused_component_id = max(part.id for part in form.identities) + 1
        self.size = 0
        wind, level = np.empty((2, len(table)))
        where, flags = (table.names, table.time, table.turbine), np.empty((2, len(table)), bool)
        self._all = Sample(*where, table.wind_speed, wind, table.power, level, *flags)

    def add(self, scored: Scored) -> None:
        rows = slice(self.size, self.size + len(scored.table))
        sample = Sample.of(scored.table, scored.assessments)
        for name in "wind", "level_kw", "learnable", "sound":
            getattr(self._all, name)[rows] = getattr(sample, name)
        self.size = rows.stop

    def samples(self, density: float | None, span: Span = ALL_TIME) -> Iterator[Sample]:
        first, end = np.searchsorted(self._all.time[: self.size], [span.start, span.end])
        for start in range(first, end, _SAMPLE_RECORDS):
            yield self._all.select(slice(start, min(start + _SAMPLE_RECORDS, end)))

    def pruned(self, density: float | None) -> Iterator[tuple[Span, Histogram]]:
        return iter(())


class Backtest:
    """With no `refit` settings the form stays fixed."""

    def __init__(
        self, form: Form, table: Table, farm: Farm = ANY_FARM, refit: Refit | None = None
    ) -> None:
        self.table, self._farm, self._refit = table, farm, refit
        self.live = LivePass(Memory(), farm.silence_seconds)
        self.watch = Watch(Lessons(), farm, refit or Refit(every_days=0))
        self.scored: list[Scored] = []
        """The live pass's verdicts."""
        self.promotions: list[dict[str, Any]] = []
        self.refits: Counter[tuple[Trigger, Outcome]] = Counter()
        self._roster, self._archive = Roster(farm, self.live), _Archive(table, form)
        self._trend, self._slow = Trend(), dict[int, dict[str, Slow]]()
        self._notes: dict[tuple[int, int], DayNotes] = {}
        self._forms: dict[int, Reference] = {}
        """Each day's."""
        self._adopt(reference_for(form, table, farm))

    @property
    def form(self) -> Form:
        return self.live.reference.form

    def run(self, advance: Progress = lambda done: None) -> Self:
        """A new form is adopted at the very record that asked for it."""
        table = self.table
        while (done := self._archive.size) < len(table):
            now = self._live_through(self._next_records(done))
            while self.watch.requests:
                self._decide(self.watch.requests.pop(0), now)
            advance(self._archive.size * 2 // 3)
        self._roster.notice_silence(int(table.time[-1]))
        self.settled = settle_table(
            table,
            self._forms.__getitem__,
            self._farm,
            known=self._notes,
            advance=lambda done: advance((2 * len(table) + done) // 3),
        )
        lived = list(self.live.changed.values())
        groups.assign(groups.groups_of(lived))
        self.alerts = [copy(event) for event in lived if event.raised is not None]
        """The live events that alerted."""
        self.events = self._settled_events(lived)
        return self

    def verdicts(self) -> pl.DataFrame:
        scored = [(s.reference.version, s.reference.form.names, s.scores) for s in self.scored]
        return verdicts.of_table(
            self.table, scored, self.settled.assessments, self.settled.versions, self._farm
        )

    def _next_records(self, done: int) -> Table:
        """Up to the next scheduled refit, or the end of a day on which a slow change is found."""
        rest = self.table.select(slice(done, None))
        records, reference = next(rest.in_whole_days(engine.CHUNK_RECORDS)), self.live.reference
        if (due := self.watch.refit_due(int(rest.time[0]))) is not None:
            records = records.between(
                Span(ALL_TIME.start, (max(due, rest.time[0]) // DAY + 1) * DAY)
            )
        new = records.between(Span((max(self._slow, default=-1) + 1) * DAY, ALL_TIME.end))
        for day, summary in summaries.summarise(new, reference).items() if len(new) else ():
            self._slow[day] = slow = self._trend.slow(day, reference.form, summary)
            self._notes[day, reference.version] = DayNotes(reference.form.lineage, summary, slow)
            self._trend.add(day, reference.form.lineage, summary, slow)
            if findings(slow):
                return records.between(Span(ALL_TIME.start, (day + 1) * DAY))
        return records

    def _live_through(self, records: Table) -> int:
        """Stops early at a request. Returns the time of the last record taken."""
        days, period = np.unique(records.time // DAY, return_inverse=True)
        slow = as_array([self._slow[day] for day in days.tolist()], records.names)
        slow, memory = slow[period, records.turbine], self.live.memory
        for position in np.unique(records.turbine).tolist():
            self._roster.hear(records.names[position])
        scored, pause = self.live.assess(records, slow), self._refit is not None
        taken = self.watch.observe(
            scored.assessments, scored.scores.novel, memory.turbines, pause=pause
        )
        if taken < len(records):
            scored = self.live.assess(records := records.select(slice(taken)), slow[:taken])
        self.live.accept(scored)
        self.scored.append(scored)
        self._archive.add(scored)
        self._forms |= dict.fromkeys(days[: period[taken - 1] + 1].tolist(), self.live.reference)
        for name, size in zip(records.names, np.bincount(records.turbine).tolist(), strict=False):
            if size and (turbine := memory.turbines[name]).assessed_until:
                turbine.records += size
                turbine.newest = turbine.heard = turbine.assessed_until - records.interval
        now, losses = int(records.time[-1]), slow_change_spans(self.live.changed.values())
        if len(losses) > len(self._archive.slow_changes):
            self.watch.found_slow_change(now)
        self._archive.slow_changes = losses
        self.watch.follow_schedule(now)
        return now

    def _decide(self, request: Request, now: int) -> None:
        if self._refit is None:
            return
        before = self.live.reference
        candidates = Candidates(self._archive, before, self._farm, self._refit)
        result = job.attempt(partial(candidates.make, request), before.form, request)
        self.refits[request.trigger, result.outcome] += 1
        if result.form is None:
            return
        self._adopt(
            reference := reference_for(result.form, self.table, self._farm, before.version + 1)
        )
        old, new = before.form.components(), result.form.components()
        days = moves.concerned_days(
            self.live.changed.values(), moves.differences(old, new), reference
        )
        self._forms |= dict.fromkeys(days & self._forms.keys(), reference)
        self.promotions += [
            {"time": iso(now), **{key: part[key] for key in ("name", "kind", "level_kw")}}
            for part in new
            if part["name"] not in before.form.names
        ]

    def _adopt(self, reference: Reference) -> None:
        self.live.adopt(reference)
        self.watch.adopt(reference)
        ids = (part.id + 1 for part in reference.form.identities)
        self._archive.unused_component_id = max(self._archive.unused_component_id, *ids)

    def _settled_events(self, lived: list[Event]) -> list[Event]:
        """Each has the id and the alert of the live event that it replaces."""
        old: dict[str, list[Event]] = {}
        for event in sorted(lived, key=lambda event: event.start):
            old.setdefault(event.turbine, []).append(copy(event))
        events = []
        for name, new in self.settled.unnumbered_events().items():
            identity.inherit(old.get(name, []), new, self.live.new_id)
            events += new
        groups.assign(groups.groups_of(events))
        return sorted(events, key=lambda event: event.id)
