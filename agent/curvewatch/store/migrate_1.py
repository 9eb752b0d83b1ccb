"""From schema 1 to schema 2. Verdicts, events and totals stay exactly as they were.

The structs here are frozen copies of what release 0.1.0 stored.
"""

import json
import zlib
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby
from typing import Any

from msgspec import Struct, structs

from curvewatch.events.event import STILL_OPEN, Event
from curvewatch.events.runs import GOOD_WIND, OVERSHOOT, Run, lost_by_cause
from curvewatch.forms import file
from curvewatch.forms.form import Form, Identity
from curvewatch.records import DAY, TEN_MINUTES, Cause, EventKind, InputError
from curvewatch.stages.air import Weather
from curvewatch.stages.changes.change import Change, Effect
from curvewatch.stages.slow import Slow
from curvewatch.stages.trend import Origin
from curvewatch.store.farm import FarmStore
from curvewatch.store.ledger import encode_runs
from curvewatch.store.memory import Dip, FarmState, Latest, Turbine
from curvewatch.store.state import encode

_SAME_LEVEL = 0.03
_STILL = 0.006


class _Frozen(Struct, forbid_unknown_fields=True):
    pass


class _Event(_Frozen):
    id: int
    group: int
    turbine: str
    kind: EventKind
    start: int
    end: int
    level_kw: float | None = None
    lost_kwh: float = 0.0
    detail: str = ""
    open: bool = True
    raised: int | None = None
    alerting: bool = False
    excused: bool = False
    evidence_seconds: int = 0


class _Track(Struct):
    """Its other fields were the state of rules that no longer exist."""

    time: int = 0
    standing: float = 1.0
    deficit: float = 0.0
    events: dict[EventKind, _Event] = {}


class _Turbine(_Frozen):
    rank: int = 0
    live: _Track | None = None
    backfill: Any = None
    latest: tuple[float, float, float, Any, float, float, list[float], int] | None = None
    records: int = 0
    heard: int = 0
    odd_steps: int = 0
    lost_kwh: dict[Cause, float] = {}
    today: Any = None
    yesterday: Any = None
    dip: tuple[float, float, int, int] = (0.0, 0.0, 0, 0)


class _Ledger(_Frozen):
    next_id: int = 1
    groups: Any = None


class _FarmState(_Frozen):
    clock: int = 0
    since_leap: int = 0
    behind: int = 0
    swept: int = 0
    day: int = 0
    turbines_heard: int = 0
    forgotten: int = 0
    form_version: int = 0
    lineage: str = ""
    temperature: float | None = None
    pressure: float | None = None
    ledger: _Ledger | None = None


class _Past(_Frozen):
    residuals: list[int] = []
    days: list[int] = []
    losing: list[int] = []


def migrate(store: FarmStore) -> None:
    """The caller holds a transaction, in which the tables have been changed already."""
    state = store.state
    farm, old = state.get("farm", _FarmState, _FarmState()), state.all("turbine", _Turbine)
    form = _number_components(store)
    interval = _interval(store, form)
    turbines = {name: _turbine(turbine, interval) for name, turbine in old.items()}
    covered = _write_ledger(store, form, interval) if form else {}
    opening = {
        name: {cause: kwh - covered.get((name, cause), 0.0) for cause, kwh in t.lost_kwh.items()}
        for name, t in old.items()
    }
    for (name, cause), kwh in covered.items():
        if name not in old:  # The release forgot a retired turbine's total, and kept its records.
            turbines.setdefault(name, Turbine(retired=True)).ledger_kwh[cause] = kwh
    state.put("opening", opening)
    state.put_encoded("turbine", ((name, encode(turbine)) for name, turbine in turbines.items()))
    missing = float("nan")
    weather = (missing if value is None else value for value in (farm.temperature, farm.pressure))
    state.put(
        "farm",
        FarmState(
            clock=farm.clock,
            since_leap=farm.since_leap,
            behind=farm.behind,
            day=farm.day,
            turbines_heard=farm.turbines_heard,
            forgotten=farm.forgotten,
            form_version=farm.form_version,
            next_event_id=(farm.ledger or _Ledger()).next_id,
            weather=Weather(farm.clock, *weather),
        ),
    )
    pasts = state.get("pasts", dict[str, _Past], {})
    slow = {name: _slow(t.live, pasts.get(name, _Past())) for name, t in old.items() if t.live}
    residuals = {name: past.residuals for name, past in pasts.items()}
    state.put("origin", Origin(farm.clock // DAY, farm.lineage, residuals, slow))
    state.put_encoded("pasts", [("", None)])
    query = "SELECT first, last FROM covered WHERE farm = ?"
    for first, last in store.database.execute(query, (store.farm,)).fetchall():
        store.days.freeze(range(first // DAY, last // DAY + 1))


def _number_components(store: FarmStore) -> Form | None:
    """Go through the versions in order. A component keeps the id that it had in an earlier one,
    by its name or else by its level. Returns the active form."""
    known: dict[int, tuple[Identity, str, float]] = {}
    active = None
    for version in store.forms.versions():
        try:
            form = store.forms.load(version.version)
        except InputError:  # It was damaged before, and says so when it is used.
            continue
        identities: list[Identity] = []
        for identity, part in zip(form.identities, form.mixture.components, strict=True):
            alike = [
                (other.name != identity.name, abs(level - part.level), other.id)
                for other, kind, level in known.values()
                if kind == part.kind
                and all(other.id != taken.id for taken in identities)
                and (
                    other.name == identity.name
                    or abs(level - part.level) < _SAME_LEVEL * form.rated_kw
                )
            ]
            number = min(alike)[2] if alike else len(known) + 1
            identities.append(structs.replace(identity, id=number))
            known[number] = identities[-1], part.kind, part.level
        form = replace(form, identities=tuple(identities))
        store.database.execute(
            "UPDATE forms SET components = ?, content = ? WHERE farm = ? AND version = ?",
            (
                json.dumps(form.components()),
                zlib.compress(file.encode(form), 1),
                store.farm,
                version.version,
            ),
        )
        active = form if version.active else active
    return active


def _interval(store: FarmStore, form: Form | None) -> int:
    """The config may have overridden the form's. A stop's loss shows which was used."""
    query = (
        "SELECT round(3600 * lost_kwh / expected_kw) FROM records "
        "WHERE farm = ? AND cause = 'stopped' AND power <= 0 AND expected_kw > 0 LIMIT 1"
    )
    row = store.database.execute(query, (store.farm,)).fetchone()
    return int(row[0]) if row else form.interval if form else TEN_MINUTES


def _turbine(old: _Turbine, interval: int) -> Turbine:
    live = old.live or _Track()
    return Turbine(
        rank=old.rank,
        newest=live.time,
        assessed_until=live.time + interval if old.latest and live.time else None,
        heard=old.heard,
        records=old.records,
        odd_steps=old.odd_steps,
        latest=Latest(*old.latest) if old.latest else None,
        events={kind: _open_event(event) for kind, event in live.events.items()},
        counted_kwh=dict(old.lost_kwh),
        ledger_kwh=dict(old.lost_kwh),
        dip=Dip(*old.dip),
    )


def _open_event(old: _Event) -> Event:
    fields = {name: getattr(old, name) for name in _Event.__struct_fields__ if name != "open"}
    return Event(**fields, closed=STILL_OPEN, unshared_seconds=old.evidence_seconds)


def _slow(live: _Track, past: _Past) -> Slow:
    event = live.events.get("underperforming")
    if not (live.deficit and event and past.residuals):
        return Slow(round(live.standing, 3))
    usual = sorted(past.residuals)[len(past.residuals) // 2]
    # The release's factor had followed the loss down. Power goes with about the cube of wind.
    factor = live.standing / (1 - live.deficit) ** (1 / 3)
    onset, lost = event.start // DAY, round(live.deficit, 3)
    change = Change(onset, onset, usual / 1000, effect=Effect(-lost), shortfall=lost)
    return Slow(round(factor, 3), change=change)


def _write_ledger(store: FarmStore, form: Form, interval: int) -> dict[tuple[str, Cause], float]:
    """Returns the energy that the retained records cover."""
    events = {event.id: event for event in store.events.all()}
    covered: dict[tuple[str, Cause], float] = defaultdict(float)
    query = "SELECT event, sum(lost_kwh), min(time) FROM records WHERE farm = ? GROUP BY event"
    for number, kwh, first in store.database.execute(query, (store.farm,)).fetchall():
        # What an event had before the retained records belongs to it, and to no day of the ledger.
        if (event := events.get(number)) and event.start < first and event.lost_kwh - kwh > 1e-6:
            head = _run(event, form, event.start, first, power=0.0, expected=0.0)
            head.lost_kwh, head.evidence = event.lost_kwh - kwh, True
            day = event.start // DAY
            runs = sorted([*store.ledger.get(day, event.turbine), head], key=lambda run: run.start)
            store.ledger.put([(day, event.turbine, encode_runs(runs))])
    for day, turbines in _days(store, form, events, interval):
        for name, runs in turbines.items():
            for cause, kwh in lost_by_cause(runs).items():
                covered[name, cause] += kwh
            store.ledger.put([(day, name, encode_runs([*store.ledger.get(day, name), *runs]))])
    return covered


def _days(
    store: FarmStore, form: Form, events: dict[int, Event], interval: int
) -> Iterator[tuple[int, dict[str, list[Run]]]]:
    losses = defaultdict[str, list[Event]](list)
    for event in events.values():
        if event.kind == "underperforming":
            losses[event.turbine].append(event)
    rows = store.database.execute(
        "SELECT time, turbine, power, expected_kw, state, cause, lost_kwh, event FROM records "
        "WHERE farm = ? AND state IS NOT NULL ORDER BY time",
        (store.farm,),
    )
    for day, own in groupby(rows, key=lambda row: row[0] // DAY):
        turbines: dict[str, list[Run]] = defaultdict(list)
        for time, name, power, expected, state, cause, lost_kwh, number in own:
            run = _run(events.get(number), form, time, time + interval, power, expected)
            run.cause, run.lost_kwh = cause, lost_kwh
            run.producing &= state != "suspect"
            for loss in losses[name]:
                if loss.start <= time and (loss.open or time < loss.end):
                    run.change, run.change_onset = "power", loss.start
                    run.deficit = float(loss.detail.partition("%")[0] or 0) / 100
            if not (turbines[name] and turbines[name][-1].absorb(run)):
                turbines[name].append(run)
        yield day, turbines


def _run(
    event: Event | None, form: Form, start: int, end: int, power: float, expected: float
) -> Run:
    rated, windy = form.rated_kw, expected >= GOOD_WIND * form.rated_kw
    run = Run(start, end, rated, power - OVERSHOOT * rated, int(windy), power > _STILL * rated)
    if event and event.kind != "underperforming":
        run.kind, run.detail, run.clear_records = event.kind, event.detail, 0
        run.evidence = windy or event.kind not in ("stopped", "icing")
        run.level_kw = run.lowest_kw = run.highest_kw = event.level_kw
    return run
