"""As much of a period's records as a chart needs, one day at a time."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from curvewatch.analysis.statement.timeline import ACTIVITY_OF
from curvewatch.records import ALL_TIME, DAY, Span, days_of, iso
from curvewatch.signals import SIGNALS
from curvewatch.stages.assessments import CAUSE, STATE
from curvewatch.stages.quality import WIND_FAULTS
from curvewatch.store.days import Dirty, SettledRows
from curvewatch.web.v1.answers import Shown
from curvewatch.web.v1.cache import Cache
from curvewatch.web.v1.call import Call
from curvewatch.web.v1.problems import bad
from curvewatch.web.v1.queries import MAX_DAYS, Period
from omgp.arrays import Bools, Ints

_USUAL_DAYS = 7
_FRESH_DAYS = 4
"""So many of the days that wait to be settled again are read from their records, which is slow.
When there are more, the older ones show what they were last settled as."""
_CACHED_RECORDS = 6_000_000
_WIND_FAULTS = dict.fromkeys(WIND_FAULTS, 1)


class Outline(NamedTuple):
    """Records in order of time."""

    time: Ints
    turbine: Ints
    """Positions in the period's names."""
    activity: NDArray[np.int8]
    """Positions in `ACTIVITIES`."""
    power_kw: NDArray[np.float32]
    sound: Bools
    """Whether the power can be believed."""
    expected_kw: NDArray[np.float32]
    site_limit_kw: NDArray[np.float32]
    wind: NDArray[np.float32]
    """As the form sees it. With no form, as it was measured."""

    def select(self, rows: Bools | Ints) -> "Outline":
        return Outline._make(np.asarray(column)[rows] for column in self)


_unsettled = Cache[Outline](_CACHED_RECORDS, lambda outline: outline.time.size + 100)


class Outlines:
    def __init__(self, call: Call, period: Period, turbine: str | None = None) -> None:
        call.require_turbine(turbine)
        self._call, self._store, self._turbine = call, call.store, turbine
        self.span = _bounded(call, period)
        self.turbines = dict(sorted(call.store.state.turbines().items()))
        self.names: Sequence[str] = tuple(self.turbines)
        self._positions = {name: i for i, name in enumerate(self.names) if turbine in (None, name)}
        days = days_of(self.span)
        self._dirty = {day: own for day, own in call.store.days.dirty().items() if day in days}

    def shown(self) -> Shown:
        return Shown(iso(self.span.start), iso(self.span.end), len(self._dirty))

    def __iter__(self) -> Iterator[tuple[int, Outline]]:
        """Each day that has records, with their interval."""
        span, fresh = self.span, sorted(self._dirty)[-_FRESH_DAYS:]
        for day in self._store.records.days(span):
            if stored := None if day in fresh else self._store.days.outline(day):
                interval, outline = stored.interval, self._of_settled(stored)
            else:
                interval, outline = self._call.interval, self._of_records(day, self._dirty.get(day))
            wanted = (outline.time >= span.start) & (outline.time < span.end)
            if (wanted := wanted & (outline.turbine >= 0)).any():
                yield interval, outline if wanted.all() else outline.select(np.flatnonzero(wanted))

    def possible(self, power_kw: NDArray[Any]) -> Bools:
        """Whether the farm's largest turbine could have made that, unlike a sentinel."""
        low, high = SIGNALS["power"].plausible
        rated = self._largest_kw
        return np.asarray((power_kw >= low * rated) & (power_kw <= high * rated))

    @cached_property
    def _largest_kw(self) -> float:
        active = self._call.active
        return float(active.rated_of(self.names).max(initial=active.rated)) if active else np.inf

    def _of_settled(self, day: SettledRows) -> Outline:
        turbine = day.coded("turbine", self._positions)
        rows = slice(None) if self._turbine is None else np.flatnonzero(turbine >= 0)
        state, cause = day.coded("state", STATE, rows), day.coded("cause", CAUSE, rows)
        if not (sound := state != STATE["suspect"]).all():
            of_wind = day.coded("detail", _WIND_FAULTS, rows) == 1
            sound |= of_wind & self.possible(day["power_kw"][rows])
        return Outline(
            day["time"][rows],
            turbine[rows],
            ACTIVITY_OF.take(state * ACTIVITY_OF.shape[1] + cause),
            day["power_kw"][rows],
            sound,
            day["expected_kw"][rows],
            day["site_limit_kw"][rows],
            day["wind"][rows],
        )

    def _of_records(self, day: int, dirty: Dirty | None) -> Outline:
        """Once the farm has a form, whatever changes a day marks it."""
        key = self._store.database.folder, self._store.farm, self._turbine, day
        if outline := _unsettled.get(key, (self.names, dirty)):
            return outline
        rows = next(
            self._store.records.verdicts(Span(day * DAY, (day + 1) * DAY, self._turbine)), []
        )
        state = np.array([STATE[row.state or "suspect"] for row in rows], np.int8)
        power = np.array([row.power for row in rows], np.float32)
        of_wind = np.array([row.detail in WIND_FAULTS for row in rows], bool)
        suspect = np.array([row.state == "suspect" for row in rows], bool)
        outline = Outline(
            np.array([row.time for row in rows], np.int64),
            np.array([self._positions.get(row.turbine, -1) for row in rows], np.int32),
            ACTIVITY_OF[state, np.array([CAUSE[row.cause] for row in rows], np.int8)],
            power,
            ~suspect | (of_wind & self.possible(power)),
            np.array([r.expected_kw if r.source != "none" else None for r in rows], np.float32),
            np.array([row.site_limit_kw for row in rows], np.float32),
            np.array([row.form_wind if row.state else row.wind_speed for row in rows], np.float32),
        )
        if rows and rows[0].form_version:
            _unsettled.put(key, outline, (self.names, dirty))
        return outline


def _bounded(call: Call, period: Period) -> Span:
    asked = call.span(period)
    end = max(call.end, asked.start + call.interval) if asked.end == ALL_TIME.end else asked.end
    start = max(end - _USUAL_DAYS * DAY, 0) if asked.start == ALL_TIME.start else asked.start
    if end - start > MAX_DAYS * DAY:
        raise bad("since", f"a chart covers up to {MAX_DAYS:,} days")
    return Span(start, end)
