"""What an agent has stored, as CSV."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, islice
from typing import BinaryIO

import polars as pl
from msgspec.structs import asdict

from curvewatch.analysis import decisions, ledger, verdicts
from curvewatch.config.schema import Config
from curvewatch.events.event import Alert, Event
from curvewatch.records import Record, Reject, Span, iso
from curvewatch.store.farm import FarmStore

_FORMULA = r"^([-=+@\t\r\n]|\s+[-=+@])"
_PAGE = 5000
_CELL_BYTES = 8192
"""Spreadsheets and CSV readers refuse much longer cells."""
EVENT_COLUMNS = list(Event("", "silent", 0, 0).public())
_RELEASED_EVENT_COLUMNS = EVENT_COLUMNS.index("detail") + 1
_ALERT_COLUMNS = list(Alert(0, "", "silent", 0, None, "").public())


def write_verdicts(stores: Sequence[FarmStore], out: BinaryIO, span: Span, config: Config) -> int:
    """With several farms there is a column `farm`."""
    components = verdicts.components_of(stores)
    several = len({store.farm for store in stores}) > 1
    frames = (
        verdicts.of_store(store, config.farm(store.farm), span, components, named=several)
        for store in stores
    )
    return write_frames(chain.from_iterable(frames), out)


def write_events(
    stores: Sequence[FarmStore], out: BinaryIO, span: Span, *, superseded: bool
) -> int:
    rows = (
        {**event.public(), "farm": store.farm}
        for store in stores
        for event in store.events.all(superseded=superseded)
        if event.end > span.start and event.start < span.end
    )
    return _write_rows(rows, _exported_event_columns(), out)


def write_annotated_events(store: FarmStore, events: Iterable[Event], out: BinaryIO) -> int:
    """With what people have said of them."""
    remarks, more = store.decisions.by_event(), ("unknown_kwh", "acknowledged", "notes")

    def row(event: Event) -> dict[str, object]:
        said = remarks.get(event.id, ())
        notes = "; ".join(f"{own.by}: {own.note}" for own in said if own.note)
        return decisions.annotated(event, said) | {"farm": store.farm, "notes": notes[:_CELL_BYTES]}

    return _write_rows(map(row, events), [*_exported_event_columns(), *more], out)


def _exported_event_columns() -> list[str]:
    return [
        *EVENT_COLUMNS[:_RELEASED_EVENT_COLUMNS],
        "farm",
        *EVENT_COLUMNS[_RELEASED_EVENT_COLUMNS:],
    ]


def write_alerts(stores: Sequence[FarmStore], out: BinaryIO, span: Span) -> int:
    rows = (
        {**alert.public(), "farm": store.farm}
        for store in stores
        for alert in store.events.alerts()
        if span.covers(alert.turbine, alert.raised)
    )
    return _write_rows(rows, [*_ALERT_COLUMNS, "farm"], out)


def write_ledger(stores: Sequence[FarmStore], out: BinaryIO, span: Span) -> int:
    rows = (row for store in stores for row in ledger.rows(store, span))
    return _write_rows(rows, ledger.COLUMNS, out)


def write_superseded(stores: Sequence[FarmStore], out: BinaryIO, span: Span) -> int:
    """In columns that `replace` reads, so that a correction can be taken back."""
    rows = (
        asdict(record) | {"time": iso(record.time), "farm": store.farm, "replaced": iso(replaced)}
        for store in stores
        for replaced, record in store.corrections.superseded()
        if span.covers(record.turbine, record.time)
    )
    return _write_rows(rows, [*Record.__struct_fields__, "farm", "replaced"], out)


def write_decisions(stores: Sequence[FarmStore], out: BinaryIO, span: Span) -> int:
    rows = (
        decisions.public(store, decision, undone) | {"farm": store.farm}
        for store in stores
        for undone in [store.decisions.undone()]
        for decision in store.decisions.all()
        if span.covers("", decision.made)
    )
    return _write_rows(rows, [*decisions.COLUMNS, "farm"], out)


def write_rejects(rejects: Iterable[tuple[str, int, Reject]], out: BinaryIO, *, whole: bool) -> int:
    end = None if whole else _CELL_BYTES
    rows = (
        {
            "received": iso(received),
            "farm": farm,
            "topic": reject.topic,
            "reason": reject.reason,
            "detail": reject.detail,
            "payload": reject.payload[:end]
            .decode(errors="backslashreplace")
            .replace("\x00", "\\x00"),
        }
        for farm, received, reject in rejects
    )
    return _write_rows(rows, ("received", "farm", "topic", "reason", "detail", "payload"), out)


def write_frames(frames: Iterable[pl.DataFrame], out: BinaryIO) -> int:
    count = 0
    for index, frame in enumerate(frames):
        # A spreadsheet runs a cell that starts like a formula. An apostrophe keeps it text.
        safe = frame.with_columns(pl.col(pl.String).str.replace(_FORMULA, "'${1}"))
        text = safe.write_csv(include_header=index == 0, datetime_format="%Y-%m-%dT%H:%M:%SZ")
        out.write(text.encode())
        count += frame.height
    return count


def write_with_own_columns(frame: pl.DataFrame, out: BinaryIO) -> None:
    """For columns that a user wrote. Their names are guarded too, and negative numbers are not."""

    def guarded(text: pl.Series) -> pl.Series:
        rows = text.str.contains(_FORMULA).arg_true()
        rows = rows.filter(~text[rows].str.contains(r"^[-+][\d.,]*([eE][-+]?\d+)?$"))
        return text.clone().scatter(rows, "'" + text[rows]) if rows.len() else text

    safe = pl.DataFrame([guarded(own) if own.dtype == pl.String else own for own in frame])
    header = pl.DataFrame([guarded(pl.Series(frame.columns)).to_list()], orient="row")
    out.write(header.write_csv(include_header=False).encode())
    for part in safe.iter_slices(_PAGE):
        out.write(part.write_csv(include_header=False).encode())


def _write_rows(rows: Iterable[Mapping[str, object]], columns: Sequence[str], out: BinaryIO) -> int:
    def pages(left: Iterator[Mapping[str, object]]) -> Iterator[pl.DataFrame]:
        yield pl.DataFrame(schema=list(columns))
        while page := list(islice(left, _PAGE)):
            yield pl.DataFrame(page, list(columns), infer_schema_length=None)

    return write_frames(pages(iter(rows)), out)
