"""An agent's store as the basis of a statement. It only reads, so the agent may run meanwhile."""

from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from curvewatch.analysis.statement.basis import AssessedDay, Rows
from curvewatch.categories import Label
from curvewatch.config.schema import Farm
from curvewatch.events.event import Event
from curvewatch.records import ALL_TIME, DAY, InputError, Record, Span, day_span
from curvewatch.stages import air
from curvewatch.stages.assessments import CAUSE, SOURCE, STATE
from curvewatch.stages.quality import WIND_FAULTS
from curvewatch.stages.reference import Reference, Settings
from curvewatch.stages.slow import Slow
from curvewatch.store.days import SettledRows
from curvewatch.store.decisions import Decision
from curvewatch.store.farm import FarmStore
from curvewatch.store.records import Verdict

_CODES: dict[str, Mapping[Any, int]] = {"state": STATE, "cause": CAUSE, "source": SOURCE}
_CACHED_FORMS = 4


class NothingAssessed(InputError):
    """The farm has no form yet, or no record."""


class StoredBasis:
    def __init__(self, store: FarmStore, farm: Farm) -> None:
        self._store, self.farm = store, farm
        if (version := store.forms.active_version()) is None:
            raise NothingAssessed(
                f"farm {farm.name!r} has no form yet, so nothing has been assessed"
            )
        self._reference = lru_cache(_CACHED_FORMS)(self._load)
        self.reference = self._reference(version, farm.interval_seconds)
        frozen = store.days.frozen(ALL_TIME.start // DAY, ALL_TIME.end // DAY)
        self.kept_from = (max(frozen) + 1) * DAY if frozen else ALL_TIME.start
        if (first := store.records.oldest(self.kept_from)) is None:
            raise NothingAssessed(f"farm {farm.name!r} has no records")
        self._turbines, fitted = store.state.turbines(), self.reference.form.past
        # Wind alone may be a mast's, so it counts only for a turbine that the form knows.
        extents = store.partials.extents()
        self._partial = [span for span, has_power in extents if has_power or span.turbine in fitted]
        starts = [first, *(span.start for span in self._partial)]
        lasts = [store.records.newest(1)[0].time, *(span.end - 1 for span in self._partial)]
        self.extent = Span(max(min(starts), self.kept_from), max(lasts) + self.reference.interval)
        self._dirty = store.days.dirty()

    def turbines(self, span: Span) -> set[str]:
        names = {own.turbine or "" for own in self._partial if own.overlaps(span)}
        for name in self._store.ledger.turbines():
            end = self._store.ledger.end_before(name, (span.end - 1) // DAY + 1)
            present = name in self._turbines and not self._turbines[name].retired
            if end is not None and (present or end > span.start):
                names.add(name)
        return names

    def known_turbines(self) -> Collection[str]:
        return self.farm.turbines or self._store.turbines()

    def day(
        self, day: int, names: Sequence[str], unused: Collection[str] = ()
    ) -> AssessedDay | None:
        positions = {name: i for i, name in enumerate(names)}
        if day not in self._dirty and (stored := self._store.days.assessments(day)):
            version, rows = stored
            reference = self._reference(version, rows.interval)
            return AssessedDay(_of_settled(rows, positions, unused), reference, settled=True)
        verdicts = next(self._store.records.verdicts(day_span(day)), None)
        if not verdicts or verdicts[0].form_version is None:
            return None
        version = verdicts[0].settled_version or verdicts[0].form_version
        reference = self._reference(version, self.farm.interval_seconds)
        return AssessedDay(
            self._of_verdicts(day, verdicts, positions, reference.interval),
            reference,
            day not in self._dirty,
        )

    def partials(self, span: Span) -> list[Record]:
        return self._store.partials.within(span)

    def slow(self, day: int) -> Mapping[str, Slow]:
        return self._store.days.slow(day)

    def labels(self, span: Span) -> list[Label]:
        return self._store.decisions.labels(span)

    def events(self, span: Span, *, superseded: bool = False) -> list[Event]:
        stored = self._store.events
        events = stored.all(superseded=True) if superseded else stored.touching(span)
        return sorted((e for e in events if e.is_within(span)), key=lambda e: (e.start, e.turbine))

    def remarks(self) -> Mapping[int, Sequence[Decision]]:
        return self._store.decisions.by_event()

    def _load(self, version: int, interval: int | None) -> Reference:
        return Reference(self._store.forms.load(version), version, Settings(), interval)

    def _of_verdicts(
        self, day: int, verdicts: list[Verdict], positions: Mapping[str, int], interval: int
    ) -> Rows:
        own = dict(zip(Verdict._fields, zip(*verdicts, strict=True), strict=True))
        numbers = "wind_speed", "expected_kw", "lost_kwh", "level_kw", "site_limit_kw"
        columns: dict[str, Any] = {name: np.array(own[name], float) for name in numbers}
        for name, codes in _CODES.items():
            columns[name] = np.array([codes[value] for value in own[name]], np.int8)
        sent = self._store.records.directions(day_span(day))
        directions = [sent.get(key) for key in zip(own["time"], own["turbine"], strict=True)]
        return Rows(
            time=np.array(own["time"]),
            end=np.array(own["time"]) + interval,
            turbine=np.array([positions.get(name, -1) for name in own["turbine"]]),
            power_kw=np.array(own["power"], float),
            in_service=np.array([status in self.farm.service_status for status in own["status"]]),
            bad_wind=np.array([detail in WIND_FAULTS for detail in own["detail"]]),
            wind_direction=air.bearing(np.array(directions, float)),
            wind=np.array(own["form_wind"], float),
            **columns,
        )


def _of_settled(rows: SettledRows, positions: Mapping[str, int], unused: Collection[str]) -> Rows:
    coded = {name: rows.coded(name, codes) for name, codes in _CODES.items()}
    coded["turbine"] = rows.coded("turbine", positions)
    coded["bad_wind"] = rows.coded("detail", dict.fromkeys(WIND_FAULTS, 1)) == 1
    if "wind_direction" not in rows.columns:
        coded["wind_direction"] = np.broadcast_to(np.nan, coded["turbine"].size)
    coded["wind"] = rows["wind" if "wind" in rows.columns else "wind_speed"]
    coded |= dict.fromkeys(unused, np.broadcast_to(0, coded["turbine"].size))
    return Rows._make(coded[name] if name in coded else rows[name] for name in Rows._fields)
