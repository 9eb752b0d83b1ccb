"""Settling a whole table at once, as the commands on files and the Python interface do."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import count, groupby, starmap

import numpy as np
import polars as pl

from curvewatch.analysis import verdicts
from curvewatch.config.schema import ANY_FARM, Farm
from curvewatch.events import groups
from curvewatch.events.event import Event
from curvewatch.events.follower import Follower
from curvewatch.events.policy import Policy
from curvewatch.events.runs import DayRuns, lost_by_cause, runs_of
from curvewatch.forms.form import Form
from curvewatch.records import DAY, Cause, Span
from curvewatch.runtime.live import add_energy
from curvewatch.stages import engine, settling, summaries
from curvewatch.stages.assessments import Assessments
from curvewatch.stages.reference import Reference, Settings
from curvewatch.stages.slow import findings
from curvewatch.stages.summaries import DaySummary
from curvewatch.stages.trend import Trend
from curvewatch.store.days import DayNotes
from curvewatch.table import Table
from omgp.arrays import Ints

Progress = Callable[[int], object]
"""Takes the number of records done."""


@dataclass(frozen=True)
class SettledHistory:
    table: Table
    assessments: Assessments
    versions: Ints
    """The form behind each assessment."""
    farm: Farm
    notes: Mapping[int, DayNotes]

    @cached_property
    def runs(self) -> DayRuns:
        return runs_of(self.assessments)

    def verdicts(self, reference: Reference) -> pl.DataFrame:
        """Where one form has assessed it all."""
        rows = self.assessments
        scored = (
            reference.version,
            reference.form.names,
            reference.score(rows.wind, rows.power_kw, rows.rated_kw),
        )
        return verdicts.of_table(self.table, [scored], rows, self.versions, self.farm)

    def lost_kwh(self) -> dict[str, dict[Cause, float]]:
        """By turbine and cause."""
        lost: dict[str, dict[Cause, float]] = {name: {} for name in self.table.names}
        for (_, name), runs in self.runs.items():
            add_energy(lost[name], lost_by_cause(runs))
        return lost

    def unnumbered_events(self, policy: Policy | None = None) -> dict[str, list[Event]]:
        """Each turbine's, in order of their starts."""
        followers: dict[str, Follower] = {}
        ends: dict[str, int] = {}
        silence_seconds = self.farm.silence_seconds
        for (_, name), runs in self.runs.items():
            if name not in followers:
                followers[name] = Follower(name, {}, None, silence_seconds, policy=policy)
            for run in runs:
                followers[name].take(run)
            ends[name] = runs[-1].end
        events, last = defaultdict[str, list[Event]](list), max(ends.values())
        for name, follower in followers.items():
            events[name] = sorted(follower.changed.values(), key=lambda event: event.start)
            if last - ends[name] > silence_seconds:
                events[name].append(silence := Event(name, "silent", ends[name], last))
                if policy:
                    policy.review_absence(silence, ends[name] + silence_seconds)
        return events

    def events(self, reference: Reference) -> list[Event]:
        """With the alerts that these assessments would raise."""
        by_turbine = self.unnumbered_events(Policy(reference, []))
        events = sorted(
            (e for own in by_turbine.values() for e in own), key=lambda e: (e.start, e.turbine)
        )
        for event, number in zip(events, count(1)):
            event.id = number
            if event.is_slow_change and event.raised is not None:
                event.raised = max(event.raised, self._found(event) + reference.interval)
        groups.assign(groups.groups_of(events))
        return events

    def _found(self, change: Event) -> int:
        """When a slow change was first known, which is days after its start."""
        for day, notes in self.notes.items():
            own = notes.slow.get(change.turbine)
            if own and own.fault and day * DAY >= change.start:
                return day * DAY
        return change.start


def reference_for(form: Form, table: Table, farm: Farm = ANY_FARM, version: int = 1) -> Reference:
    return Reference(form, version, Settings.of(farm), table.interval)


def settle_table(
    table: Table,
    reference_of: Callable[[int], Reference],
    farm: Farm = ANY_FARM,
    *,
    known: Mapping[tuple[int, int], DayNotes] | None = None,
    advance: Progress = lambda done: None,
) -> SettledHistory:
    """`reference_of` gives each day's form. `known` has what an earlier pass over the same days
    worked out, by day and version."""
    stretches = [
        (reference, list(days))
        for chunk in table.in_whole_days(engine.CHUNK_RECORDS)
        for reference, days in groupby(np.unique(chunk.time // DAY).tolist(), reference_of)
    ]
    trend, notes, versions = Trend(), dict[int, DayNotes](), list[Ints]()
    known, as_before = known or {}, True
    for reference, days in stretches:
        for day, summary in _summaries(table, reference, days, known).items():
            as_before = as_before and (day, reference.version) in known
            if as_before:
                slow = known[day, reference.version].slow
            else:
                slow = trend.slow(day, reference.form, summary)
            trend.add(day, reference.form.lineage, summary, slow)
            notes[day] = DayNotes(reference.form.lineage, summary, slow)
        advance(int(table.time.searchsorted((days[-1] + 1) * DAY)) // 2)
    found = {day: own for day in notes if (own := findings(notes[day].slow))}
    for day in notes:
        notes[day] = notes[day].revised_by(day, (found[later] for later in found if later > day))

    def settled(reference: Reference, days: list[int]) -> Assessments:
        rows = settling.settle(table, reference, {day: notes[day].best for day in days})
        versions.append(np.full(len(rows), reference.version))
        advance((len(table) + sum(map(len, versions))) // 2)
        return rows

    assessments = Assessments.join(starmap(settled, stretches), len(table))
    return SettledHistory(table, assessments, np.concatenate(versions), farm, notes)


def _summaries(
    table: Table, reference: Reference, days: list[int], known: Mapping[tuple[int, int], DayNotes]
) -> dict[int, DaySummary]:
    found = {day: known[key].summary for day in days if (key := (day, reference.version)) in known}
    if missing := [day for day in days if day not in found]:
        unknown = table.between(Span(missing[0] * DAY, (missing[-1] + 1) * DAY))
        found |= summaries.summarise(unknown, reference)
    return {day: found[day] for day in days}
