"""Filling a new store from a whole table at once, with no live pass. That is many times quicker
than feeding it, and gives the same settled days."""

from collections.abc import Iterator

import msgspec
import numpy as np

from curvewatch.config.schema import Farm, Refit
from curvewatch.events.event import Alert, Event
from curvewatch.forms.form import Form
from curvewatch.learning.watch import Lessons, Watch
from curvewatch.records import DAY, day_span
from curvewatch.runtime.history import Progress, SettledHistory, settle_table
from curvewatch.stages import air, engine
from curvewatch.stages.assessments import STATES
from curvewatch.stages.reference import Reference, Settings
from curvewatch.stages.slow import first_revised
from curvewatch.store import days as stored_days
from curvewatch.store.farm import FarmStore
from curvewatch.store.forms import Packed
from curvewatch.store.ledger import encode_runs
from curvewatch.store.memory import FarmState, Latest, Turbine
from curvewatch.store.state import encode
from curvewatch.table import Table


def load(
    store: FarmStore,
    farm: Farm,
    table: Table,
    form: Form,
    origin: str,
    advance: Progress = lambda done: None,
) -> None:
    """`origin` says where the form came from. The store may hold labels, and nothing else."""
    with store.database.transaction():
        version = store.forms.add(Packed.of(form), origin)
    settings = Settings.of(farm, store.decisions.labels())
    reference = Reference(form, version, settings, table.interval)
    settled = settle_table(
        table, lambda day: reference, farm, advance=lambda done: advance(done // 3)
    )
    watch, done = Watch(Lessons(), farm, Refit()), 0
    watch.adopt(reference)
    for chunk in table.in_whole_days(engine.CHUNK_RECORDS):
        rows = settled.assessments.select(slice(done, done := done + len(chunk)))
        scores = reference.score(rows.wind, rows.power_kw, rows.rated_kw)
        watch.observe(rows, scores.novel, None, pause=False)
        with store.database.transaction():
            store.records.put(chunk, version, scores, rows)
            for day in np.unique(chunk.time // DAY).tolist():
                _put_day(store, settled, reference, day)
        advance((len(table) + 2 * done) // 3)
    with store.database.transaction():
        store.ledger.put((*key, encode_runs(runs)) for key, runs in settled.runs.items())
        store.partials.add(list(table.partial.records()) if table.partial else [])
        store.state.put("lessons", watch.lessons)
        _put_present(store, settled, reference)


def _put_day(store: FarmStore, settled: SettledHistory, reference: Reference, day: int) -> None:
    every, span = settled.assessments, day_span(day)
    rows = every.select(slice(*np.searchsorted(every.time, [span.start, span.end])))
    directions = air.bearing(settled.table.between(span).wind_direction)
    packed = stored_days.pack(rows, directions, reference.interval)
    notes, revises = (
        msgspec.msgpack.encode(settled.notes[day]),
        first_revised(settled.notes[day].slow),
    )
    store.days.put(day, reference.version, notes, packed, revises)


def _put_present(store: FarmStore, settled: SettledHistory, reference: Reference) -> None:
    """The events, and what the live pass would remember at the end."""
    table, events = settled.table, settled.events(reference)
    store.events.put(events)
    store.events.add_alerts(Alert.of(event) for event in events if event.raised is not None)
    turbines = dict(_turbines(settled, reference, [event for event in events if event.open]))
    store.state.put_encoded("turbine", [(name, encode(own)) for name, own in turbines.items()])
    farm = FarmState(
        clock=int(table.time[-1]),
        turbines_heard=len(turbines),
        records=len(table),
        intervals=[table.interval],
        form_version=reference.version,
        next_event_id=len(events) + 1,
        site_limit_kw=float(np.nan_to_num(settled.assessments.site_limit_kw[-1])) or None,
    )
    store.state.put("farm", farm)
    store.state.put("judged", True)


def _turbines(
    settled: SettledHistory, reference: Reference, still_open: list[Event]
) -> Iterator[tuple[str, Turbine]]:
    table, lost = settled.table, settled.lost_kwh()
    last = np.full(len(table.names), -1)
    last[table.turbine] = np.arange(len(table))
    rows, counts = settled.assessments.select(last[last >= 0]), np.bincount(table.turbine)
    scores = reference.score(rows.wind, rows.power_kw, rows.rated_kw)
    for i, position in enumerate(rows.turbine.tolist()):
        name, newest = table.names[position], int(rows.time[i])
        latest = Latest(
            wind_speed=float(rows.wind_speed[i]),
            power=float(rows.power_kw[i]),
            expected_kw=float(rows.expected_kw[i]),
            state=STATES[rows.state[i]],
            entropy=float(scores.entropy[i]),
            robust_entropy=float(scores.robust_entropy[i]),
            probabilities=scores.probabilities[i].tolist(),
            form_version=reference.version,
        )
        turbine = Turbine(
            rank=i + 1,
            newest=newest,
            assessed_until=int(rows.end[i]),
            heard=newest,
            records=int(counts[position]),
            latest=latest,
            events={event.slot: event for event in still_open if event.turbine == name},
            counted_kwh=lost[name],
            ledger_kwh=lost[name],
        )
        yield name, turbine
