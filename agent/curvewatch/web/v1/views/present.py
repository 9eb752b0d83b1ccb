"""The fleet and a farm as they are now, from the snapshot that ingest keeps."""

import time
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from contextlib import suppress
from typing import NamedTuple

import msgspec
from msgspec import structs

from curvewatch import __version__
from curvewatch.events.event import Event
from curvewatch.records import InputError, iso
from curvewatch.store.database import Database, StorageError
from curvewatch.store.farm import FarmStore
from curvewatch.store.memory import Turbine
from curvewatch.web.status import FarmStatus, Status
from curvewatch.web.v1 import answers
from curvewatch.web.v1.answers import Concern, FarmSummary, OpenEvent, TurbineNow
from curvewatch.web.v1.problems import Reply, missing
from curvewatch.web.v1.views import notices

_SHOWN_CONCERNS = 50
_LOSING_STATES = "curtailed", "stopped", "storm", "novel"
_LOSING_WHILE_NORMAL = "icing", "underperforming"


class _Stored(NamedTuple):
    acknowledged: Collection[int]
    first_record: int | None = None


def reply(status: Status, name: str | None) -> Reply:
    """With no name, the fleet."""
    farms = [farm for farm in status.farms.values() if name in (None, farm.name)]
    if name and not farms:
        return missing("farm", f"farm {name!r} any more").reply()
    stored = _stored(status, farms)
    mode: answers.Mode = "explore" if status.exploring else "agent"
    agent = answers.Agent(__version__, mode, iso(time.time()), list(notices.of_agent(status)))
    summaries, concerns, turbines = [], [], []
    for farm in farms:
        turbines = _turbines(farm, stored[farm.name].acknowledged)
        summaries.append(_summary(status, farm, turbines))
        concerns += _concerns(farm.name, turbines)
    concerns.sort(key=_urgency)
    if name is None:
        summaries.sort(key=lambda own: (-(own.losing_kw or 0), -own.unacknowledged, own.name))
        return Reply.of(answers.Fleet(agent, summaries, concerns[:_SHOWN_CONCERNS], len(concerns)))
    first = stored[name].first_record
    return Reply.of(
        answers.Farm(
            **structs.asdict(summaries[0]),
            agent=agent,
            first_record=None if first is None else iso(first),
            turbines=turbines,
            attention=concerns,
        )
    )


def _stored(status: Status, farms: list[FarmStatus]) -> dict[str, _Stored]:
    """The snapshot learns of an acknowledgement a moment later than whoever made it asks."""
    stored = {farm.name: _Stored(farm.acknowledged) for farm in farms}
    if all(farm.settings for farm in farms):
        with suppress(StorageError, InputError), Database(status.folder, wait_seconds=1) as opened:
            for store in (FarmStore(opened, farm.name) for farm in farms):
                stored[store.farm] = _Stored(store.decisions.acknowledged(), store.records.oldest())
    return stored


def _turbines(farm: FarmStatus, acknowledged: Collection[int]) -> list[TurbineNow]:
    present = {name: own for name, own in sorted(farm.turbines().items()) if not own.retired}
    rated = farm.reference.rated_of(list(present)).tolist() if farm.reference else []
    turbines = [
        _turbine(name, own, rated[i] if rated else None, acknowledged)
        for i, (name, own) in enumerate(present.items())
    ]
    shares = [(own.expected_kw or 0) / own.rated_kw for own in _sound(turbines) if own.rated_kw]
    for own in turbines:
        if own.state == "silent" and shares and own.rated_kw:
            own.losing_kw = round(max(sum(shares) / len(shares), 0) * own.rated_kw, 1)
    return turbines


def _turbine(
    name: str, turbine: Turbine, rated_kw: float | None, acknowledged: Collection[int]
) -> TurbineNow:
    silent = "silent" in turbine.events
    latest = None if silent else turbine.latest
    state = latest.state if latest else "silent" if silent else "waiting"

    def relevance(event: Event) -> tuple[bool, bool, bool, float]:
        return event.kind == state, event.end > turbine.newest, event.alerting, event.lost_kwh

    events = sorted(turbine.events.values(), key=relevance, reverse=True)
    losing = None
    if latest and state != "suspect":
        short = state in _LOSING_STATES or any(
            event.kind in _LOSING_WHILE_NORMAL and event.end > turbine.newest for event in events
        )
        losing = round(max(latest.expected_kw - max(latest.power, 0), 0) * short, 1)
    return TurbineNow(
        name=name,
        state=state,
        time=iso(turbine.newest) if turbine.newest else None,
        rated_kw=rated_kw,
        wind_speed=latest.wind_speed if latest else None,
        power_kw=latest.power if latest else None,
        expected_kw=round(latest.expected_kw, 1) if latest else None,
        losing_kw=losing,
        since=iso(events[0].start) if events else None,
        lost_kwh=round(events[0].lost_kwh, 1) if events and not silent else None,
        total_lost_kwh=round(sum(turbine.ledger_kwh.values()), 1),
        events=[_open_event(event, event.id in acknowledged) for event in events],
    )


def _open_event(event: Event, acknowledged: bool) -> OpenEvent:
    own = {"acknowledged": acknowledged, "alerting": event.alerting}
    return msgspec.convert(event.public() | own, OpenEvent)


def _summary(status: Status, farm: FarmStatus, turbines: list[TurbineNow]) -> FarmSummary:
    reference, sound = farm.reference, _sound(turbines)
    alerts = [event for own in turbines for event in own.events if event.alerting]
    silent = [own.losing_kw for own in turbines if own.state == "silent"]
    return FarmSummary(
        name=farm.name,
        timezone=farm.settings.timezone if farm.settings else "UTC",
        interval_seconds=reference.interval if reference else None,
        newest_record=iso(farm.clock) if farm.clock else None,
        form_version=reference.version if reference else None,
        turbine_count=len(turbines),
        states=dict(Counter(own.state for own in turbines)),
        rated_kw=_total(own.rated_kw for own in turbines),
        power_kw=_total(own.power_kw for own in sound),
        potential_kw=_total([*(own.expected_kw for own in sound), *silent]),
        losing_kw=_total(own.losing_kw for own in turbines),
        site_limit_kw=farm.site_limit_kw and round(farm.site_limit_kw, 1),
        alerts=len(alerts),
        unacknowledged=sum(not event.acknowledged for event in alerts),
        unreviewed=sorted(reference.unreviewed) if reference else [],
        unsettled_days=farm.unsettled_days,
        notices=list(notices.of_farm(status, farm)),
    )


def _concerns(farm: str, turbines: list[TurbineNow]) -> list[Concern]:
    groups = defaultdict[int, list[OpenEvent]](list)
    losing = {own.events[0].id: own.losing_kw or 0.0 for own in turbines if own.events}
    for event in (event for own in turbines for event in own.events):
        groups[event.group].append(event)
    concerns = []
    for group, events in groups.items():
        costliest = max(events, key=lambda event: event.lost_kwh)
        alerting = [event for event in events if event.alerting]
        concerns.append(
            Concern(
                farm=farm,
                kind=costliest.kind,
                detail=costliest.detail,
                level_kw=costliest.site_limit_kw or costliest.level_kw,
                turbines=[event.turbine for event in events],
                event=costliest.id,
                group=group,
                since=min(event.start for event in events),
                losing_kw=round(sum(losing.get(event.id, 0.0) for event in events), 1),
                lost_kwh=round(sum(event.lost_kwh for event in events), 1),
                alerting=bool(alerting),
                acknowledged=all(event.acknowledged for event in alerting or events),
            )
        )
    return concerns


def _urgency(concern: Concern) -> tuple[float, bool, float]:
    return -concern.losing_kw, concern.acknowledged or not concern.alerting, -concern.lost_kwh


def _sound(turbines: list[TurbineNow]) -> list[TurbineNow]:
    return [own for own in turbines if own.state not in ("silent", "waiting", "suspect")]


def _total(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return round(sum(known), 1) if known else None
