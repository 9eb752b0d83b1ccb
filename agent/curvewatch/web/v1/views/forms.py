"""Forms: their components in plain words, their curves, and how each differs from the last."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from msgspec import structs

from curvewatch.forms.form import Form
from curvewatch.learning.review import ESSENTIAL
from curvewatch.learning.watch import Lessons
from curvewatch.records import iso
from curvewatch.signals import SIGNALS
from curvewatch.store.requests import Point
from curvewatch.web.v1 import answers
from curvewatch.web.v1.answers import Component
from curvewatch.web.v1.call import Call
from curvewatch.web.v1.problems import missing
from curvewatch.web.v1.queries import Given

_LEAST_WIND, _WIND_STEP = 15.0, 0.25
_MOVED = 0.005
"""A level that has moved by less than this share of itself is the same."""
_MEANINGS = {
    "normal": "The power curve of a healthy turbine, which levels off at {level:,.0f} kW.",
    "stopped": "The turbine stands still, whatever the wind.",
    "capped": "Power is held at {level:,.0f} kW, although the wind would give more.",
    "free": "A second, lower power curve that levels off at {level:,.0f} kW, as in a quiet mode.",
}


def forms(call: Call, _: Given) -> answers.Forms:
    with call.store.database.snapshot():
        versions, points = _versions(call), _buffer(call)
    buffer = answers.NovelBuffer(
        [point.time for point in points],
        [point.turbine for point in points],
        [round(point.wind, 2) for point in points],
        [round(point.power, 1) for point in points],
    )
    active = next((_form(call, version, points) for version in versions if version.active), None)
    return answers.Forms(active, versions[::-1], buffer)


def form(call: Call, _: Given) -> answers.Form:
    for version in _versions(call):
        if version.version == call.target.version:
            return _form(call, version, _buffer(call))
    raise missing("version", f"form version {call.target.version}")


def curves(form: Form, highest_wind: float, size: float = 1.0) -> list[answers.Curve]:
    """`size` is a turbine's rated power over the form's."""
    highest_wind = min(highest_wind, SIGNALS["wind_speed"].plausible[1])
    reach = max(form.mixture.reach + 1, highest_wind, _LEAST_WIND)
    wind = np.arange(np.ceil(reach / _WIND_STEP) + 1) * _WIND_STEP
    return [
        answers.Curve(
            name,
            part.kind,
            wind.tolist(),
            *((size * row).round(1).tolist() for row in form.mixture.band(wind, k)),
        )
        for k, (name, part) in enumerate(zip(form.names, form.mixture.components, strict=True))
    ]


def component(part: dict[str, Any]) -> Component:
    """From an entry of `Form.components`."""
    return Component(
        id=part.get("id", 0),
        **{key: part[key] for key in ("name", "kind", "level_kw", "weight", "status")},
        meaning=_MEANINGS[part["kind"]].format(level=part["level_kw"]),
        evidence=part.get("evidence", ""),
        rejectable=part["kind"] not in ESSENTIAL,
    )


def _buffer(call: Call) -> list[Point]:
    return call.store.state.get("lessons", Lessons, Lessons()).buffer.points


def _form(call: Call, version: answers.Version, points: list[Point]) -> answers.Form:
    own = call.reference(version.version).form
    return answers.Form(
        **structs.asdict(version),
        rated_kw=own.rated_kw,
        trained_since=iso(own.trained.start),
        trained_until=iso(own.trained.end),
        shared_limits=own.shared_limits,
        rejected_kw=list(own.rejected_kw),
        curves=curves(own, max((point.wind for point in points), default=0.0)),
    )


def _versions(call: Call) -> list[answers.Version]:
    """The oldest first."""
    deciders = {
        (own.target, change): own.by
        for own in call.store.decisions.all()
        if own.action == "forms"
        for change in own.note.split(", ")
    }
    versions: list[answers.Version] = []
    for stored in call.store.forms.versions():
        parts = list(map(component, stored.components))
        versions.append(
            answers.Version(
                version=stored.version,
                active=stored.active,
                created=iso(stored.created),
                change=stored.change,
                by=deciders.get((stored.version, stored.change)),
                differences=list(_differences(versions[-1].components, parts)) if versions else [],
                components=parts,
            )
        )
    return versions


def _differences(before: list[Component], after: list[Component]) -> Iterator[str]:
    old, new = ({part.id or part.name: part for part in parts} for parts in (before, after))
    for key, part in new.items():
        if (was := old.pop(key, None)) is None:
            yield f"{part.name} is new, at {part.level_kw:z,.0f} kW."
            continue
        if was.name != part.name:
            yield f"{was.name} is now called {part.name}."
        if was.status != part.status:
            yield f"{part.name} is now {part.status}."
        if part.kind != "stopped" and abs(part.level_kw - was.level_kw) > _MOVED * was.level_kw:
            yield f"{part.name} has moved from {was.level_kw:,.0f} to {part.level_kw:,.0f} kW."
    yield from (f"{part.name} is gone." for part in old.values())
