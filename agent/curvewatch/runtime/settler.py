"""Working out the days that wait to be settled. It only reads: ingest commits the results."""

from collections.abc import Iterator
from dataclasses import replace

import msgspec
from msgspec import Struct

from curvewatch.config.schema import Farm
from curvewatch.events.runs import runs_of
from curvewatch.records import day_span
from curvewatch.stages import air, settling, summaries
from curvewatch.stages.reference import Reference, Settings
from curvewatch.stages.slow import Slow, findings, first_revised
from curvewatch.stages.summaries import DaySummary
from curvewatch.stages.trend import WINDOW_DAYS, Origin, Trend
from curvewatch.store import days as stored_days
from curvewatch.store.days import DayNotes, Settled
from curvewatch.store.farm import FarmStore
from curvewatch.store.ledger import encode_runs
from curvewatch.table import Table

_JOB_RECORDS = 100_000
_JOB_DAYS = 60
_TREND_DAYS = WINDOW_DAYS + 30
_CACHED_FORMS = 4


class DayResult(Struct):
    day: int
    marks: int
    form_version: int
    notes: bytes
    assessments: bytes = b""
    runs: dict[str, bytes] = {}
    then: int | None = None
    """A later day whose slow parameters are in doubt once this result is in."""
    revises: int | None = None
    revisit: list[int] = []
    """Earlier days that must be settled again, because this one has found something out."""


class Settler:
    def __init__(self, store: FarmStore, farm: Farm) -> None:
        self._store, self._farm = store, farm
        self._references: dict[tuple[int, int | None], Reference] = {}
        self._revision = 0

    def work(self, now: float) -> list[DayResult]:
        """Some of the days that are due, in order. A result holds only if those before it do."""
        results: list[DayResult] = []
        with self._store.database.snapshot():
            self._dirty, self._now, self._records = self._store.days.dirty(), now, 0
            self._last_read: tuple[int, tuple[Table, Reference, DaySummary]] | None = None
            self._versions = self._store.days.versions()
            self._intervals = self._store.state.farm().intervals
            if self._revision != (revision := self._store.decisions.revision()):
                self._revision, self._references = revision, {}
            self._active = self._store.forms.active_version() or 0
            for dirty in self._dirty.values():
                if not self._is_due(dirty.day, results):
                    continue
                if results and dirty.day <= results[-1].day:
                    continue
                table, reference, summary = self._read(dirty.day)
                old = next(self._store.days.settled(dirty.day, dirty.day), None)
                if old and not dirty.recheck and self._is_as(old, reference, summary):
                    # Nothing that later days depend on has changed, which is the usual case.
                    results.append(self._settle(dirty.day, table, reference, old.notes))
                else:
                    self._walk(dirty.day, results)
                    if not results or results[-1].then is not None:
                        break
        return results

    def _walk(self, first: int, results: list[DayResult]) -> None:
        """Settle this day, and each later one that is due or whose slow parameters have moved."""
        origin = self._store.state.get("origin", Origin | None, None)  # type: ignore[arg-type]
        trend = Trend(origin, self._store.decisions.baselines())
        for earlier, _, notes in self._store.days.settled(first - _TREND_DAYS, first - 1):
            trend.add(earlier, notes.lineage, notes.summary, notes.slow)
        last_change = first
        for day, old in self._days_from(first):
            if day > last_change + _TREND_DAYS:
                return
            if old and day not in self._dirty:
                notes, form = old.notes, self._reference(old.form_version).form
                frozen = self._store.days.frozen(day, day)
                if frozen or trend.slow(day, form, notes.summary) == notes.slow:
                    trend.add(day, notes.lineage, notes.summary, notes.slow)
                    continue
            if day != first:
                results[-1].then = day
            if not self._is_due(day, results):
                return
            table, reference, summary = self._read(day)
            notes = DayNotes(
                reference.form.lineage, summary, trend.slow(day, reference.form, summary)
            )
            trend.add(day, notes.lineage, notes.summary, notes.slow)
            results.append(self._settle(day, table, reference, notes))
            results[-1].revisit = self._revised_by(day, old.notes.slow if old else {}, notes.slow)
            last_change = day

    def _revised_by(self, day: int, old: dict[str, Slow], new: dict[str, Slow]) -> list[int]:
        """Each has a result by the time that this day's is committed."""
        if findings(old) == findings(new):
            return []
        first = min(first_revised(slow) or day for slow in (old, new))
        return [own for own in range(first, day) if own in self._versions or own in self._dirty]

    def _days_from(self, first: int) -> Iterator[tuple[int, Settled | None]]:
        for day in sorted(
            day for day in self._versions.keys() | self._dirty.keys() if day >= first
        ):
            yield day, next(self._store.days.settled(day, day), None)

    def _is_due(self, day: int, results: list[DayResult]) -> bool:
        room = self._records < _JOB_RECORDS and len(results) < _JOB_DAYS
        return room and (day not in self._dirty or self._dirty[day].due <= self._now)

    def _is_as(self, old: Settled, reference: Reference, summary: DaySummary) -> bool:
        return old.form_version == reference.version and old.notes.summary == summary

    def _read(self, day: int) -> tuple[Table, Reference, DaySummary]:
        if self._last_read is None or self._last_read[0] != day:
            moved = self._dirty[day].form_version if day in self._dirty else None
            reference = self._reference(moved or self._versions.get(day) or self._active)
            table = self._store.records.table(settling.in_view(day), reference.interval)
            step = table.between(day_span(day)).usual_step()
            if step != reference.interval and step in self._intervals:
                # The farm's interval has changed, and the day keeps its own.
                reference = self._reference(reference.version, step)
                table = replace(table, interval=step)
            own = table.between(day_span(day))
            summary = summaries.summarise(own, reference)[day] if len(own) else {}
            self._last_read = day, (table, reference, summary)
        return self._last_read[1]

    def _settle(self, day: int, table: Table, reference: Reference, notes: DayNotes) -> DayResult:
        marks = self._dirty[day].marks if day in self._dirty else 0
        notes = notes.revised_by(day, (own.slow for own in self._store.days.revising(day)))
        result = DayResult(day, marks, reference.version, msgspec.msgpack.encode(notes))
        result.revises = first_revised(notes.slow)
        self._records += len(table)
        if notes.summary:
            rows = settling.settle(table, reference, {day: notes.best})
            directions = air.bearing(table.between(day_span(day)).wind_direction)
            result.assessments = stored_days.pack(rows, directions, reference.interval)
            by_day = runs_of(rows)
            result.runs = {name: encode_runs(runs) for (_, name), runs in by_day.items()}
        return result

    def _reference(self, version: int, interval: int | None = None) -> Reference:
        key = version, interval or self._farm.interval_seconds
        if key not in self._references:
            if len(self._references) >= _CACHED_FORMS:
                del self._references[next(iter(self._references))]
            form = self._store.forms.load(version)
            settings = Settings.of(self._farm, self._store.decisions.labels())
            self._references[key] = Reference(form, version, settings, key[1])
        return self._references[key]
