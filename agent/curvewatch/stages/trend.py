"""Working out each turbine's slow parameters from the summaries of the days before."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cache

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from curvewatch.forms.form import Form
from curvewatch.records import DAY, Span
from curvewatch.stages.changes import course, kinds, steps
from curvewatch.stages.changes.change import Change
from curvewatch.stages.changes.residuals import residuals
from curvewatch.stages.diary import Diary
from curvewatch.stages.slow import Slow, first_revised
from curvewatch.stages.summaries import DaySummary, windiness

WINDOW_DAYS = 365
"""A day's parameters depend on no summary older than this."""
NEIGHBOUR_DAYS = 60
"""Wakes differ with the wind's direction, so the neighbour factor needs many kinds of weather."""
_FACTOR_DAYS = 14
_FITTED_WEIGHT = 0.5
"""How much the form's own factor counts, in the unit of `Summary.weight`."""
_SITED_WEIGHT = 50.0
"""How much the form's own exposure counts, in the unit of `Summary.neighbour_weight`."""
_FACTOR_STEP = 0.002
_FACTOR_RANGE = 0.8, 1.2
_ORDINARY_HOURS = 4.0
"""Full-load hours, for the days of which the first release kept only the residual."""
_GAIN_DAYS = 45
"""A gain that has lasted this long is no longer watched."""
_LONELY_DAYS = 5
"""With no neighbour for this long, nothing shows a change any more."""


class Origin(Struct, frozen=True):
    """What was known of each turbine on a day that has no summaries before it."""

    day: int
    lineage: str
    residuals: dict[str, list[int]]
    slow: dict[str, Slow]


class Trend:
    """Give it each day in order. It then knows the parameters of any later day.

    A change that began by the end of a span in `accepted` is the baseline from that span's start.
    """

    def __init__(self, origin: Origin | None = None, accepted: Sequence[Span] = ()) -> None:
        self._origin, self._accepted, self._lineage = origin, accepted, ""
        self._diaries: dict[str, Diary] = defaultdict(Diary)
        self._inherited: dict[tuple[str, str, bool], tuple[steps.Days, bool]] = {}
        self._last_company = -WINDOW_DAYS - 1
        self._lonely_days = 0

    def add(self, day: int, lineage: str, summary: DaySummary, slow: Mapping[str, Slow]) -> None:
        if lineage != self._lineage:  # A form that a person fitted brings its own past.
            self._lineage, self._last_company = lineage, -WINDOW_DAYS - 1
            self._diaries.clear()
        if len(summary) > 1:
            self._last_company = day
        self._lonely_days = (self._lonely_days + 1) * (len(summary) == 1)
        for name, own in summary.items():
            self._diaries[name].add(day, own, slow[name])
        for revised in range(max(first_revised(slow) or day, day - WINDOW_DAYS), day + 1):
            self._compare(revised, alone=self._alone(day))

    def slow(self, day: int, form: Form, names: Iterable[str]) -> dict[str, Slow]:
        diaries = self._diaries if form.lineage == self._lineage else {}
        origin = self._origin
        if origin and (origin.lineage != form.lineage or day < origin.day):
            origin = None
        search = course.ALONE if self._alone(day) else course.AMONG_NEIGHBOURS
        first, factors = origin.slow if origin else {}, form.wind_factors
        result = {name: first.get(name) or Slow(factors.get(name, 1.0)) for name in names}
        oldest = day - WINDOW_DAYS
        known = {n: diaries[n] for n in result if n in diaries and diaries[n].day >= oldest}

        @cache
        def healthy(name: str) -> steps.Days:
            return self._healthy(day, name, known[name], form, origin)

        def unexplained(name: str) -> steps.Days:
            diary = known[name]
            return diary.windy(oldest, day, "level") if diary.slow.fault else healthy(name)

        for name, diary in known.items():
            slow = replace(diary.slow, revises=0)
            if diary.has_news and not slow.fault:
                earliest = max(diary.healthy_since, diary.first_day(oldest))
                change = course.begun(healthy(name), earliest, diary.changed_until, search)
                if change and not course.is_mirror(change, name, known, unexplained):
                    slow = replace(slow, change=change, revises=change.onset)
            if diary.has_news and slow.change:
                slow = _followed(slow, healthy(name), diary.windy(oldest, day, "baseline"), search)
            slow = self._if_over(day, name, slow)
            result[name] = _with_factors(day, slow, diary, result[name].wind_factor)
        return result

    def _alone(self, day: int) -> bool:
        return self._last_company < day - WINDOW_DAYS

    def _compare(self, day: int, *, alone: bool) -> None:
        """Work out the day's residuals."""
        rows = {
            name: row
            for name, diary in self._diaries.items()
            for row in diary.between(day, day + 1)
            if row["output"] > 0
        }
        outputs = {name: float(row["output"]) for name, row in rows.items()}
        levels = {name: float(row["level"]) for name, row in rows.items()}
        for name, residual in residuals(outputs, levels, alone=alone).items():
            rows[name]["residual"] = residual

    def _healthy(
        self, day: int, name: str, diary: Diary, form: Form, origin: Origin | None
    ) -> steps.Days:
        """The turbine's days under no change, after those that came before its diary."""
        own = diary.healthy(day - WINDOW_DAYS, day)
        first = diary.first_day(day - WINDOW_DAYS)
        if (key := (form.lineage, name, origin is None)) not in self._inherited:
            self._inherited[key] = _inherited(name, form, origin)
        earlier, dated = self._inherited[key]
        end = earlier["day"].searchsorted(first) if dated else len(earlier)
        if not (earlier := earlier[max(end + len(own) - WINDOW_DAYS, 0) : end]).size:
            return own
        days = np.empty(len(earlier) + len(own), steps.DAYS)
        days[: len(earlier)], days[len(earlier) :] = earlier, own
        days["day"][: len(earlier)] += 0 if dated else first
        return days

    def _if_over(self, day: int, name: str, slow: Slow) -> Slow:
        """End a change for a reason that is not in the turbine's own days."""
        if (change := slow.change) is None:
            return slow
        if self._lonely_days >= _LONELY_DAYS and not self._alone(day):
            return replace(slow, change=None, revises=0)
        if change.is_gain and day - change.since >= _GAIN_DAYS:
            repaired = slow.output_factor < 1
            return _rebased(slow, change) if repaired else replace(slow, change=None)
        return _rebased(slow, change) if self._is_accepted(day, name, change) else slow

    def _is_accepted(self, day: int, name: str, change: Change) -> bool:
        return any(
            span.turbine == name and span.start // DAY <= day and change.onset * DAY < span.end
            for span in self._accepted
        )


def _followed(slow: Slow, healthy: steps.Days, days: steps.Days, search: steps.Parameters) -> Slow:
    """With its change brought up to date, and the day from which that revises the past."""
    before = slow.change
    assert before
    change = before if slow.revises else course.continued(before, days, search)
    if change.since != before.since:
        slow = replace(slow, revises=change.since)
    if not change.effect.size:
        return replace(slow, change=None)
    change = kinds.judged(change, healthy, days)
    if change.kind != before.kind:
        if change.drift:  # A real change has followed the anemometer's.
            slow = replace(slow, baseline=slow.baseline.plus(change.drift))
            change = change.beyond_its_drift()
        slow = replace(slow, revises=change.onset)
    return replace(slow, change=change)


def _rebased(slow: Slow, change: Change) -> Slow:
    """A gain only makes up for an accepted loss. Beyond that, the wind factor follows it."""
    real = 0.0 if change.kind == "anemometer" else -change.shortfall or change.effect.size
    output = round(min(slow.output_factor * (1 + real), 1.0), 3)
    return replace(
        slow, change=None, baseline=slow.baseline.plus(change.effect), output_factor=output
    )


def _inherited(name: str, form: Form, origin: Origin | None) -> tuple[steps.Days, bool]:
    """The days, and whether their dates are known. If not, they count up to -1."""
    thousandths = origin.residuals.get(name, []) if origin else form.past.get(name, [])
    days = np.zeros(len(thousandths), steps.DAYS)
    days["residual"] = np.divide(thousandths, 1000)
    if past := None if origin else form.past_days.get(name):
        days["day"], days["neighbours"] = past.days, np.array(past.against_neighbours, float)
        days["windiness"] = [windiness(hours) for hours in past.full_load_hours]
    else:
        days["day"], days["neighbours"] = np.arange(-len(days), 0), np.nan
        days["windiness"] = windiness(_ORDINARY_HOURS)
    return days, past is not None


def _with_factors(day: int, slow: Slow, diary: Diary, fitted: float) -> Slow:
    rows = diary.between(max(day - _FACTOR_DAYS, slow.revises or diary.steady_since), day)
    # A loss of power lowers each day's factor, though the wind is as it was.
    lost = 1 - slow.output_factor * (1 - slow.deficit)
    total = rows["factor"].sum() + lost * rows["lift"].sum() + _FITTED_WEIGHT * fitted
    wind = total / (rows["weight"].sum() + _FITTED_WEIGHT)
    rows = diary.between(day - NEIGHBOUR_DAYS, day)
    total, weight = rows["neighbour_factor"].sum(), rows["neighbour_weight"].sum()
    among = (total + _SITED_WEIGHT) / (weight + _SITED_WEIGHT)
    return replace(slow, wind_factor=_rounded(wind), neighbour_factor=_rounded(among))


def _rounded(factor: float) -> float:
    factor = min(max(float(factor), _FACTOR_RANGE[0]), _FACTOR_RANGE[1])
    return round(round(factor / _FACTOR_STEP) * _FACTOR_STEP, 3)
