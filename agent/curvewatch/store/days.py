"""Farm-days: which wait to be settled, what settling made of them, and which are frozen."""

import zlib
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from curvewatch.stages.assessments import CAUSES_OR_NONE, SOURCES, STATES, Assessments
from curvewatch.stages.slow import Slow, in_hindsight
from curvewatch.stages.summaries import DaySummary
from curvewatch.store.database import FarmTable
from omgp.arrays import Floats

_NUMBERS = (
    *("time", "wind_speed", "power_kw", "expected_kw", "lost_kwh", "level_kw", "site_limit_kw"),
    *("end", "learnable", "in_service"),
)


class Dirty(NamedTuple):
    day: int
    marks: int
    """How often a fact has touched it. A result holds only while this is unchanged."""
    due: float
    """By the wall clock."""
    form_version: int | None
    """The form that it is to move to."""
    recheck: bool
    """An earlier day has changed, so its slow parameters and those after it are in doubt."""


class DayNotes(msgspec.Struct, frozen=True):
    """What later days need of a settled day."""

    lineage: str
    summary: DaySummary
    slow: dict[str, Slow]
    """As they were known on the day."""
    revised: dict[str, Slow] = {}
    """Those that later days have put right."""

    @property
    def best(self) -> dict[str, Slow]:
        return self.slow | self.revised

    def revised_by(self, day: int, later: Iterable[Mapping[str, Slow]]) -> "DayNotes":
        return msgspec.structs.replace(self, revised=in_hindsight(day, self.slow, later))


class _SlowNotes(msgspec.Struct):
    """`DayNotes` without the summary, which takes most of the time to decode."""

    slow: dict[str, Slow]
    revised: dict[str, Slow] = {}


class Settled(NamedTuple):
    day: int
    form_version: int
    notes: DayNotes


class _Column(msgspec.Struct):
    dtype: str
    data: bytes
    """Compressed on its own, so that a reader unpacks only the columns that it needs."""
    values: list[str | None] | None = None
    """If set, the data holds positions in this."""


class SettledRows(msgspec.Struct):
    """A settled day's assessments. Index it by a column's name."""

    interval: int
    columns: dict[str, _Column]

    def __getitem__(self, name: str) -> NDArray[Any]:
        values, array = self.columns[name].values, self._array(name)
        return array if values is None else np.array(values, object)[array]

    def coded(
        self, name: str, codes: Mapping[Any, int], rows: NDArray[Any] | slice = slice(None)
    ) -> NDArray[Any]:
        """A column of text as these codes, with -1 for any other value."""
        values = self.columns[name].values or ()
        return np.array([codes.get(value, -1) for value in values]).take(self._array(name)[rows])

    def _array(self, name: str) -> NDArray[Any]:
        return np.frombuffer(zlib.decompress(self.columns[name].data), self.columns[name].dtype)


_decode_notes = msgspec.msgpack.Decoder(DayNotes).decode
_decode_slow = msgspec.msgpack.Decoder(_SlowNotes).decode
_decode_rows = msgspec.msgpack.Decoder(SettledRows).decode


def pack(rows: Assessments, wind_direction: Floats, interval: int) -> bytes:
    """One value for a whole day, so that its commit is one write."""
    details, positions = np.unique(rows.detail.astype(str), return_inverse=True)
    coded: dict[str, tuple[NDArray[Any], list[str | None] | None]] = {
        "turbine": (rows.turbine.astype(np.int32), list(rows.names)),
        "state": (rows.state, list(STATES)),
        "cause": (rows.cause, list(CAUSES_OR_NONE)),
        "source": (rows.source, list(SOURCES)),
        "detail": (positions.astype(np.int16), details.tolist()),
        **{name: (getattr(rows, name), None) for name in _NUMBERS},
    }
    if not np.isnan(wind_direction).all():
        coded["wind_direction"] = wind_direction, None
    if not np.array_equal(rows.wind, rows.wind_speed):
        coded["wind"] = rows.wind.astype(np.float32), None
    columns = {
        name: _Column(array.dtype.str, zlib.compress(array.tobytes(), 1), values)
        for name, (array, values) in coded.items()
    }
    return msgspec.msgpack.encode(SettledRows(interval, columns))


def _outline_of(rows: SettledRows) -> bytes:
    """A chart of a year unpacks every day, so the columns that hardly compress are left plain."""
    expected = np.where(rows.coded("source", {"none": 1}) == 1, np.nan, rows["expected_kw"])
    columns = {name: rows.columns[name] for name in ("time", "turbine", "state", "cause", "detail")}
    for name, values, level in (
        ("power_kw", rows["power_kw"], 0),
        ("expected_kw", expected, 0),
        ("wind", rows["wind" if "wind" in rows.columns else "wind_speed"], 0),
        ("site_limit_kw", rows["site_limit_kw"], 1),
    ):
        columns[name] = _Column("<f4", zlib.compress(values.astype("<f4").tobytes(), level))
    return msgspec.msgpack.encode(SettledRows(rows.interval, columns))


class Days(FarmTable):
    def mark(
        self, day: int, due: float, *, postpone: bool, form_version: int | None = None
    ) -> None:
        """With `postpone`, a day that is already dirty waits until the new time."""
        self._db.execute(
            "INSERT INTO dirty (farm, day, marks, due, form_version, recheck) "
            "SELECT ?1, ?2, 1, ?3, ?4, 0 "
            "WHERE NOT EXISTS (SELECT 1 FROM frozen WHERE farm = ?1 AND day = ?2) "
            "ON CONFLICT (farm, day) DO UPDATE SET marks = marks + 1, "
            "due = iif(?5, ?3, min(due, ?3)), form_version = coalesce(?4, form_version)",
            (self._farm, day, due, form_version, postpone),
        )

    def doubt(self, day: int) -> None:
        """Have the day's slow parameters checked. This outdates no result."""
        self._db.execute(
            "INSERT INTO dirty (farm, day, marks, due, recheck) VALUES (?, ?, 0, 0, 1) "
            "ON CONFLICT (farm, day) DO UPDATE SET recheck = 1",
            (self._farm, day),
        )

    def outdate_results(self) -> None:
        self._db.execute("UPDATE dirty SET marks = marks + 1 WHERE farm = ?", (self._farm,))

    def put_off(self, day: int, due: float) -> None:
        query = "UPDATE dirty SET due = ? WHERE farm = ? AND day = ?"
        self._db.execute(query, (due, self._farm, day))

    def dirty(self) -> dict[int, Dirty]:
        query = f"SELECT {', '.join(Dirty._fields)} FROM dirty WHERE farm = ? ORDER BY day"
        return {row[0]: Dirty(*row) for row in self._db.execute(query, (self._farm,))}

    def marks(self, day: int) -> int:
        query = "SELECT marks FROM dirty WHERE farm = ? AND day = ?"
        return int((self._db.execute(query, (self._farm, day)).fetchone() or (0,))[0])

    def first_due(self, now: float) -> int | None:
        query = "SELECT day FROM dirty WHERE farm = ? AND due <= ? ORDER BY day LIMIT 1"
        return (self._db.execute(query, (self._farm, now)).fetchone() or (None,))[0]

    def count_dirty(self, before: int) -> int:
        query = "SELECT count(*) FROM dirty WHERE farm = ? AND day < ?"
        return int(self._db.execute(query, (self._farm, before)).fetchone()[0])

    def is_known(self, day: int) -> bool:
        """Whether it has been settled, or waits to be."""
        query = (
            "SELECT 1 FROM dirty WHERE farm = ?1 AND day = ?2 "
            "UNION ALL SELECT 1 FROM settled WHERE farm = ?1 AND day = ?2"
        )
        return self._db.execute(query, (self._farm, day)).fetchone() is not None

    def put(
        self, day: int, form_version: int, notes: bytes, assessments: bytes, revises: int | None
    ) -> None:
        self._db.execute(
            "REPLACE INTO settled (farm, day, form_version, notes, assessments, revises) "
            "VALUES (?, ?, ?, ?, ?, ?)",
            (self._farm, day, form_version, notes, assessments, revises),
        )
        outline = assessments and _outline_of(_decode_rows(assessments))
        self._insert("REPLACE INTO outlines", ("day", "content"), [(day, outline)])
        self.clean(day)

    def clean(self, day: int) -> None:
        self._db.execute("DELETE FROM dirty WHERE farm = ? AND day = ?", (self._farm, day))

    def settled(self, first: int, last: int) -> Iterator[Settled]:
        query = (
            "SELECT day, form_version, notes FROM settled "
            "WHERE farm = ? AND day BETWEEN ? AND ? ORDER BY day"
        )
        for day, version, notes in self._db.execute(query, (self._farm, first, last)):
            yield Settled(day, version, _decode_notes(notes))

    def slow(self, day: int) -> dict[str, Slow]:
        query = "SELECT notes FROM settled WHERE farm = ? AND day = ?"
        if row := self._db.execute(query, (self._farm, day)).fetchone():
            return (notes := _decode_slow(row[0])).slow | notes.revised
        return {}

    def revising(self, day: int) -> list[DayNotes]:
        """Of the later days that revise this one's slow parameters, in order."""
        query = "SELECT notes FROM settled INDEXED BY revising_days "
        query += "WHERE farm = ?1 AND day > ?2 AND revises <= ?2 ORDER BY day"
        return [_decode_notes(notes) for (notes,) in self._db.execute(query, (self._farm, day))]

    def versions(self) -> dict[int, int]:
        """The form of each settled day."""
        query = "SELECT day, form_version FROM settled WHERE farm = ? ORDER BY day"
        return dict(self._db.execute(query, (self._farm,)))

    def revisions(self) -> dict[int, int]:
        """For each settled day, a number that changes when it is settled again."""
        return dict(
            self._db.execute("SELECT day, rowid FROM settled WHERE farm = ?", (self._farm,))
        )

    def newest(self, until: int) -> Settled | None:
        query = "SELECT max(day) FROM settled WHERE farm = ? AND day <= ?"
        (day,) = self._db.execute(query, (self._farm, until)).fetchone()
        return None if day is None else next(self.settled(day, day))

    def assessments(self, day: int) -> tuple[int, SettledRows] | None:
        """The form's version, and the stored columns."""
        query = "SELECT form_version, assessments FROM settled WHERE farm = ? AND day = ?"
        row = self._db.execute(query, (self._farm, day)).fetchone()
        return (row[0], _decode_rows(row[1])) if row and row[1] else None

    def outline(self, day: int) -> SettledRows | None:
        query = "SELECT content FROM outlines WHERE farm = ? AND day = ?"
        row = self._db.execute(query, (self._farm, day)).fetchone()
        return _decode_rows(row[0]) if row and row[0] else None

    def freeze(self, days: Iterable[int]) -> None:
        """Their ledger and events will never be worked out again."""
        self._insert("INSERT OR IGNORE INTO frozen", ["day"], ((day,) for day in days))

    def drop_assessments(self, day: int) -> None:
        self._db.execute("DELETE FROM outlines WHERE farm = ? AND day = ?", (self._farm, day))
        query = "UPDATE settled SET assessments = NULL WHERE farm = ? AND day = ?"
        self._db.execute(query, (self._farm, day))

    def frozen(self, first: int, last: int) -> set[int]:
        query = "SELECT day FROM frozen WHERE farm = ? AND day BETWEEN ? AND ?"
        return {day for (day,) in self._db.execute(query, (self._farm, first, last))}
