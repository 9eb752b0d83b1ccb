"""A period over time, in equal steps: the farm's timeline and output, and a turbine's series."""

from functools import cache
from typing import Any

import numpy as np
from msgspec import structs
from numpy.typing import NDArray

from curvewatch.analysis.statement.timeline import ACTIVITIES, prevailing
from curvewatch.intervals import slip
from curvewatch.records import DAY, HOUR, Span
from curvewatch.signals import SIGNALS
from curvewatch.store.events import Search
from curvewatch.store.records import Sighting
from curvewatch.web.v1 import answers
from curvewatch.web.v1.answers import Column
from curvewatch.web.v1.call import Call
from curvewatch.web.v1.queries import Chart
from curvewatch.web.v1.views.outlines import Outline, Outlines
from omgp.arrays import Floats, Ints

_ROUND_STEPS = 600, 1200, 1800, *(HOUR * n for n in (1, 2, 3, 4, 6, 8, 12))
_MOST_CELLS = 500_000
_SCORED_RECORDS = 4500
"""Each is a look-up in the table of records, so of a longer period only a sample is read."""
_SHADES = 500
_NO_DATA = ACTIVITIES.index("no data")


class _Steps:
    def __init__(self, outlines: Outlines, interval: int, most: int) -> None:
        span = outlines.span
        self._shown, self._interval = outlines.shown(), interval
        self._first = span.start - span.start % interval
        length = span.end - self._first
        needed = interval * -(-length // (interval * most))
        rounder = (*_ROUND_STEPS, -(-needed // DAY) * DAY) if needed > interval else ()
        self.seconds = next((s for s in rounder if s >= needed and s % interval == 0), needed)
        self.starts = np.arange(self._first, self._first + length, self.seconds)
        self.lengths = np.diff(self.starts, append=self._first + -(-length // interval) * interval)

    def __len__(self) -> int:
        return self.starts.size

    def of(self, time: Ints) -> Ints:
        """A record that is stamped a little early counts for the interval that it means."""
        step = (time + (slip(self._interval) - self._first)) // self.seconds
        return np.asarray(np.clip(step, 0, len(self) - 1))

    def mean(self, step: Ints, values: NDArray[Any]) -> Floats:
        known = ~np.isnan(values)
        sums = np.bincount(step[known], values[known], len(self))
        return _ratio(sums, np.bincount(step[known], minlength=len(self)))

    def activity(self, seconds: Floats) -> Ints:
        """From the time in each activity, as steps × turbines × activities."""
        seconds[..., _NO_DATA] += np.maximum(self.lengths[:, None] - seconds.sum(axis=2), 0)
        return prevailing(np.moveaxis(seconds, 2, 0))

    def fields(self) -> dict[str, Any]:
        return structs.asdict(self._shown) | {
            "step_seconds": self.seconds,
            "reduced": self.seconds > self._interval,
            "time": self.starts.tolist(),
        }


def timeline(call: Call, query: Chart) -> answers.Timeline:
    outlines = Outlines(call, query)
    width = len(outlines.names)
    steps = _Steps(outlines, call.interval, min(query.steps, _MOST_CELLS // max(width, 1)))
    seconds = np.zeros((len(steps), width, len(ACTIVITIES)))
    for interval, day in outlines:
        step = steps.of(day.time)
        own = seconds[step[0] : step[-1] + 1]
        cell = ((step - step[0]) * width + day.turbine) * len(ACTIVITIES) + day.activity
        own += interval * np.bincount(cell, minlength=own.size).reshape(own.shape)
    heard = seconds.sum(axis=(0, 2))
    strips = [
        answers.Strip(name, activity)
        for name, activity, sent in zip(
            outlines.names, steps.activity(seconds).T.tolist(), heard, strict=True
        )
        if sent or not outlines.turbines[name].retired
    ]
    return answers.Timeline(**steps.fields(), legend=list(ACTIVITIES), turbines=strips)


def output(call: Call, query: Chart) -> answers.Output:
    outlines = Outlines(call, query)
    steps = _Steps(outlines, call.interval, query.steps)
    parts = [_farm_sums(day, interval) for interval, day in outlines]
    time, power, potential, limit, reporting = np.concatenate([np.zeros((5, 0)), *parts], axis=1)
    step = steps.of(time.astype(np.int64))
    return answers.Output(
        **steps.fields(),
        power_kw=_column(steps.mean(step, power), 1),
        potential_kw=_column(steps.mean(step, potential), 1),
        site_limit_kw=_column(steps.mean(step, limit), 1),
        reporting=np.nan_to_num(steps.mean(step, reporting)).round(1).tolist(),
    )


def _farm_sums(day: Outline, interval: int) -> Floats:
    """For each interval that has a sound record: its time, power, potential, limit and records."""
    if not (day := day if day.sound.all() else day.select(day.sound)).time.size:
        return np.zeros((5, 0))
    slot = (day.time + slip(interval)) // interval
    first = np.flatnonzero(np.diff(slot, prepend=slot[0] - 1))
    unknown = np.isnan(day.expected_kw)
    potential = np.add.reduceat(
        np.where(unknown, day.power_kw, day.expected_kw), first, dtype=float
    )
    potential[np.logical_and.reduceat(unknown, first)] = np.nan
    power = np.add.reduceat(day.power_kw, first, dtype=float)
    limit = np.fmax.reduceat(day.site_limit_kw, first)
    return np.array(
        [slot[first] * interval, power, potential, limit, np.diff(first, append=slot.size)]
    )


def series(call: Call, query: Chart) -> answers.Series:
    name = call.target.turbine
    outlines = Outlines(call, query, name)
    steps, days = _Steps(outlines, call.interval, query.steps), list(outlines)
    seconds = np.zeros((len(steps), 1, len(ACTIVITIES)))
    for interval, day in days:
        np.add.at(seconds.ravel(), steps.of(day.time) * len(ACTIVITIES) + day.activity, interval)
    time, power, expected = (
        np.concatenate([np.zeros(0, np.int64), *(getattr(day, column) for _, day in days)])
        for column in ("time", "power_kw", "expected_kw")
    )
    power = np.where(outlines.possible(power), power, np.nan)
    step, (lowest, highest) = steps.of(time), np.full((2, len(steps)), np.nan)
    np.fmin.at(lowest, step, power)
    np.fmax.at(highest, step, power)
    sample = time[:: max(-(-time.size // _SCORED_RECORDS), 1)]
    seen = call.store.records.sightings(name, sample.tolist())
    seen_in = steps.of(np.array([row.time for row in seen], np.int64))
    wind = np.array([row.wind_speed for row in seen])
    least, most = SIGNALS["wind_speed"].plausible
    wind[(wind < least) | (wind > most)] = np.nan
    entropy, novel, posterior = _scores(call, seen)
    search = Search(Span(outlines.span.start, outlines.span.end, name))
    events = call.store.events.page(search, "-lost_kwh", 0, _SHADES)
    return answers.Series(
        **steps.fields(),
        turbine=name,
        rated_kw=float(call.active.rated_of([name])[0]) if call.active else None,
        power_kw=_column(steps.mean(step, power), 1),
        lowest_kw=_column(lowest, 1),
        highest_kw=_column(highest, 1),
        potential_kw=_column(steps.mean(step, expected), 1),
        wind_speed=_column(steps.mean(seen_in, wind), 2),
        activity=[ACTIVITIES[code] for code in steps.activity(seconds)[:, 0].tolist()],
        posterior={n: _column(steps.mean(seen_in, own), 3) for n, own in posterior.items()},
        novel=_column(steps.mean(seen_in, novel), 3),
        entropy=_column(steps.mean(seen_in, entropy), 3),
        sampled=sample.size < time.size,
        events=[
            answers.Shade(e.id, e.kind, e.start, e.end, round(e.lost_kwh, 1), e.raised is not None)
            for e in sorted(events, key=lambda event: event.start)
        ],
        events_total=call.store.events.total(search)[0],
    )


def _scores(call: Call, rows: list[Sighting]) -> tuple[Floats, Floats, dict[str, Floats]]:
    """Each record's entropy, novelty and posterior. A component has the name that it has now."""
    present = {part.id: part.name for part in call.active.form.identities} if call.active else {}

    @cache
    def names(version: int) -> list[str]:
        parts = call.store.forms.components(version)
        return [present.get(part.get("id", 0), part["name"]) for part in parts]

    versions = np.array([row.form_version or 0 for row in rows], np.int64)
    (entropy, novel), blank = np.full((2, len(rows)), np.nan), np.where(versions > 0, 0.0, np.nan)
    posterior: dict[str, Floats] = {}
    for version in np.unique(versions[versions > 0]).tolist():
        own = np.flatnonzero(versions == version)
        scores = [rows[i].score() for i in own.tolist()]
        entropy[own] = [score.entropy for score in scores]
        novel[own] = [score.novel for score in scores]
        columns = np.array([score.probabilities for score in scores]).T
        for name, column in zip(names(version), columns, strict=True):
            posterior.setdefault(name, blank.copy())[own] += column
    return entropy, novel, posterior


def _ratio(part: NDArray[Any], whole: NDArray[Any]) -> Floats:
    return np.asarray(part / np.where(whole > 0, whole, np.nan))


def _column(values: Floats, decimals: int) -> Column:
    """JSON has null for NaN."""
    return (values.round(decimals) + 0.0).tolist()  # type: ignore[no-any-return]
