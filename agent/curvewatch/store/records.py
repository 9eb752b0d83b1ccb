"""Records, each with its first score and its live assessment."""

from collections.abc import Iterator, Sequence
from itertools import groupby, repeat
from operator import attrgetter, itemgetter
from typing import Any, NamedTuple

import msgspec
import numpy as np

from curvewatch.records import ALL_TIME, DAY, Cause, Record, Source, Span, State
from curvewatch.signals import NUMERIC, SIGNALS
from curvewatch.stages.assessments import CAUSES_OR_NONE, STATES, Assessments
from curvewatch.stages.quality import WIND_FAULTS
from curvewatch.store.database import FarmTable, listed
from curvewatch.store.days import Days
from curvewatch.table import Table
from omgp.mixture import Scores

_RECORD = Record.__struct_fields__
_ASSESSED = (
    *("state", "cause", "detail", "expected_kw", "lost_kwh"),
    *("level_kw", "site_limit_kw", "learnable"),
)
_IN_SPAN = "farm = ?1 AND time >= ?2 AND time < ?3 AND (?4 IS NULL OR turbine = ?4)"
_NULL = float("nan")
"""SQLite stores NaN as NULL. None and bytes would each cost a search for an adapter."""
_encode = msgspec.msgpack.Encoder().encode


class FirstScore(msgspec.Struct, array_like=True, gc=False):
    """One row of `Scores`."""

    mean: float
    sd: float
    log_density: float
    probabilities: list[float]
    component: int
    entropy: float
    robust_entropy: float
    novel: bool


class Verdict(NamedTuple):
    """A record with its best assessment. With no form yet, all after `status` is None."""

    time: int
    turbine: str
    wind_speed: float
    power: float
    status: str | None
    form_version: int | None
    form_wind: float
    encoded_score: bytes
    state: State
    cause: Cause | None
    detail: str | None
    expected_kw: float
    lost_kwh: float
    level_kw: float | None
    site_limit_kw: float | None
    learnable: bool
    source: Source
    settled_version: int | None = None
    """The form that settled it. Until then the assessment is the live one."""

    def score(self) -> FirstScore:
        return _decode_score(self.encoded_score)


class Sighting(NamedTuple):
    """A record as it was first scored. With no form yet, it has no version and no score."""

    time: int
    wind_speed: float
    form_version: int | None
    encoded_score: bytes

    def score(self) -> FirstScore:
        return _decode_score(self.encoded_score)


_TIMES_PER_QUERY = 500
_DETAIL = Verdict._fields.index("detail")
_decode_score = msgspec.msgpack.Decoder(FirstScore).decode
_FIRST = "time", "turbine", "wind_speed", "power", "status", "form_version", "form_wind", "score"


class Records(FarmTable):
    def put_unscored(self, records: Sequence[Record]) -> None:
        self._insert("INSERT INTO records", _RECORD, map(attrgetter(*_RECORD), records))

    def put(self, table: Table, version: int, scores: Scores, live: Assessments) -> None:
        """This replaces any row that is there."""
        first = map(
            FirstScore, *(getattr(scores, f).tolist() for f in FirstScore.__struct_fields__)
        )
        causes = np.array([_NULL, *CAUSES_OR_NONE[1:]], object)
        columns: dict[str, Any] = {
            "time": table.time.tolist(),
            "turbine": np.array(table.names, object)[table.turbine],
            **{s: getattr(table, s).tolist() for s in NUMERIC if not table.lacks(s)},
            "status": [_NULL if status is None else status for status in table.status],
            "form_version": repeat(version, len(table)),
            "form_wind": live.wind.tolist(),
            "score": map(bytearray, map(_encode, first)),
            **{name: getattr(live, name).tolist() for name in _ASSESSED},
            "state": np.array(STATES, object)[live.state],
            "cause": causes[live.cause],
            "learnable": live.learnable.astype(int).tolist(),
        }
        self._insert("REPLACE INTO records", list(columns), zip(*columns.values(), strict=True))

    def find(self, turbine: str, time: int) -> Record | None:
        query = f"SELECT {listed(_RECORD)} FROM records WHERE farm = ? AND time = ? AND turbine = ?"
        row = self._db.execute(query, (self._farm, time, turbine)).fetchone()
        return row and Record(*row)

    def oldest(self, since: int = ALL_TIME.start) -> int | None:
        query = "SELECT min(time) FROM records WHERE farm = ? AND time >= ?"
        return self._db.execute(query, (self._farm, since)).fetchone()[0]  # type: ignore[no-any-return]

    def latest(self) -> int | None:
        query = "SELECT max(time) FROM records WHERE farm = ?"
        return self._db.execute(query, (self._farm,)).fetchone()[0]  # type: ignore[no-any-return]

    def sightings(self, turbine: str, times: Sequence[int]) -> list[Sighting]:
        """Knowing the times saves a pass over every other turbine's records."""
        found: list[Sighting] = []
        for first in range(0, len(times), _TIMES_PER_QUERY):
            own = times[first : first + _TIMES_PER_QUERY]
            query = (
                "SELECT time, wind_speed, form_version, score FROM records "
                f"WHERE farm = ? AND turbine = ? AND time IN ({', '.join('?' * len(own))})"
            )
            found += map(Sighting._make, self._db.execute(query, (self._farm, turbine, *own)))
        return found

    def days(self, span: Span = ALL_TIME) -> Iterator[int]:
        """Those that have records within the span. The table may be written to meanwhile."""
        since = span.start
        while (time := self.oldest(since)) is not None and time < span.end:
            yield time // DAY
            since = (time // DAY + 1) * DAY

    def plain(self, span: Span = ALL_TIME) -> list[Record]:
        return [Record(*row) for row in self._rows(_RECORD, span)]

    def table(self, span: Span, interval: int) -> Table:
        rows = self._rows(("time", "turbine", *SIGNALS), span).fetchall()
        time, turbine, *signals = zip(*rows, strict=True) if rows else [()] * (2 + len(SIGNALS))
        position = {name: i for i, name in enumerate(sorted(set(turbine)))}
        return Table.of_columns(
            tuple(position),
            interval,
            np.array(time, np.int64),
            np.array([position[name] for name in turbine], np.int64),
            {
                signal: np.array(values, np.float64 if signal in NUMERIC else object)
                for signal, values in zip(SIGNALS, signals, strict=True)
                if values.count(None) < len(values)
            },
        )

    def directions(self, span: Span) -> dict[tuple[int, str], float]:
        """By time and turbine, for the records that have a wind direction."""
        rows = self._db.execute(
            f"SELECT time, turbine, wind_direction FROM records WHERE {_IN_SPAN} "
            "AND wind_direction IS NOT NULL",
            (self._farm, span.start, span.end, span.turbine),
        )
        return {(time, turbine): direction for time, turbine, direction in rows}

    def verdicts(self, span: Span = ALL_TIME) -> Iterator[list[Verdict]]:
        """In order of time and turbine. Each day is read whole, so none holds the store open."""
        for day in self.days(span):
            part = Span(max(span.start, day * DAY), min(span.end, (day + 1) * DAY), span.turbine)
            with self._db.snapshot():
                rows = self._rows((*_FIRST, *_ASSESSED), part).fetchall()
                verdicts = rows and self._overlaid(day, rows)
            if verdicts:
                yield verdicts

    def newest(self, count: int) -> list[Verdict]:
        query = (
            f"SELECT {listed((*_FIRST, *_ASSESSED))} FROM records WHERE farm = ? "
            "ORDER BY time DESC LIMIT ?"
        )
        days = groupby(self._db.execute(query, (self._farm, count)), lambda row: row[0] // DAY)
        return [verdict for day, own in days for verdict in self._overlaid(day, list(own))]

    def delete(self, records: Sequence[Record]) -> None:
        query = "DELETE FROM records WHERE farm = ? AND time = ? AND turbine = ?"
        self._db.executemany(query, [(self._farm, r.time, r.turbine) for r in records])

    def _rows(self, columns: Sequence[str], span: Span) -> Any:
        query = f"SELECT {listed(columns)} FROM records WHERE {_IN_SPAN} ORDER BY time, turbine"
        return self._db.execute(query, (self._farm, span.start, span.end, span.turbine))

    def _overlaid(self, day: int, rows: list[tuple[Any, ...]]) -> list[Verdict]:
        """A record that came after its day was settled keeps its live assessment."""
        if (stored := Days(self._db, self._farm).assessments(day)) is None:
            return list(map(_live, rows))
        version, columns = stored
        times, names = [row[0] for row in rows], dict.fromkeys((row[1] for row in rows), 1)
        wanted = (columns["time"] >= min(times)) & (columns["time"] <= max(times))
        wanted &= columns.coded("turbine", names) == 1

        def values(name: str) -> list[Any]:
            return [None if value != value else value for value in columns[name][wanted].tolist()]

        keys = zip(values("time"), values("turbine"), strict=True)
        assessed = zip(*map(values, (*_ASSESSED, "source")), repeat(version))
        settled = dict(zip(keys, assessed, strict=True))
        key, width = itemgetter(0, 1), len(_FIRST)
        return [
            Verdict(*row[:width], *own) if (own := settled.get(key(row))) else _live(row)
            for row in rows
        ]


def _live(row: tuple[Any, ...]) -> Verdict:
    """The live pass has only the turbine's own wind."""
    return Verdict._make((*row, "none" if row[_DETAIL] in WIND_FAULTS else "own_wind", None))
