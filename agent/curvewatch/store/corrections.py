"""Records that wait for ingest, which is their one writer, and the records that gave way."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import msgspec

from curvewatch.records import Record
from curvewatch.store.database import FarmTable
from curvewatch.store.state import WorkingState

_PAGE = 10_000
_decode_record = msgspec.json.Decoder(Record).decode


class Correction(NamedTuple):
    records: list[Record]
    replaces: bool
    """Otherwise the records only fill gaps."""


class Corrections(FarmTable):
    def add(self, correction: Correction) -> None:
        row = msgspec.msgpack.encode(correction.records), correction.replaces
        self._insert("INSERT INTO corrections", Correction._fields, [row])
        if correction.replaces:
            WorkingState(self._db, self._farm).put("replacements", self.replacements() + 1)

    def replacements(self) -> int:
        """How many were ever added."""
        return WorkingState(self._db, self._farm).get("replacements", int, 0)

    def waiting(self) -> bool:
        query = "SELECT 1 FROM corrections WHERE farm = ?"
        return self._db.execute(query, (self._farm,)).fetchone() is not None

    def take(self) -> Correction | None:
        """The oldest. The caller holds a transaction, in which it applies it."""
        query = "SELECT id, records, replaces FROM corrections WHERE farm = ? ORDER BY id LIMIT 1"
        if (row := self._db.execute(query, (self._farm,)).fetchone()) is None:
            return None
        self._db.execute("DELETE FROM corrections WHERE id = ?", row[:1])
        return Correction(msgspec.msgpack.decode(row[1], type=list[Record]), bool(row[2]))

    def keep_superseded(self, records: Iterable[Record], replaced: int) -> None:
        rows = ((replaced, msgspec.json.encode(record)) for record in records)
        self._insert("INSERT INTO superseded", ("replaced", "record"), rows)

    def superseded(self) -> Iterator[tuple[int, Record]]:
        """Each with the time at which it was replaced."""
        query = (
            "SELECT id, replaced, record FROM superseded WHERE farm = ? AND id > ? "
            f"ORDER BY id LIMIT {_PAGE}"
        )
        after = 0
        while rows := self._db.execute(query, (self._farm, after)).fetchall():
            yield from ((replaced, _decode_record(record)) for _, replaced, record in rows)
            after = rows[-1][0]
