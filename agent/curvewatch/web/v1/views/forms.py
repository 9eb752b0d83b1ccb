"""Forms: their components in plain words, their curves, and how each differs from the last."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from msgspec import structs

from curvewatch.forms.form import Form
from curvewatch.learning.first import mean_output
from curvewatch.learning.review import ESSENTIAL
from curvewatch.learning.watch import Lessons
from curvewatch.records import InputError, iso
from curvewatch.signals import SIGNALS
from curvewatch.store.requests import Point
from curvewatch.web.v1 import answers
from curvewatch.web.v1.answers import Component
from curvewatch.web.v1.cache import Cache
from curvewatch.web.v1.call import Call
from curvewatch.web.v1.problems import missing
from curvewatch.web.v1.queries import Given
from curvewatch.web.v1.views import wording

_LEAST_WIND, _WIND_STEP = 15.0, 0.25
_COMPARED_VERSIONS = 24
"""Comparing curves means loading the forms, so only the newest are."""
_MOVED = 0.005
"""A level that has moved by less than this share of itself is the same."""
_normal_curves = Cache[tuple[float, float]](10_000)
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


def _component(call: Call, part: dict[str, Any]) -> Component:
    """From an entry of `Form.components`."""
    return Component(
        id=part.get("id", 0),
        **{key: part[key] for key in ("name", "kind", "level_kw", "weight", "status")},
        meaning=_MEANINGS[part["kind"]].format(level=part["level_kw"]),
        evidence=wording.evidence(part.get("evidence", ""), call.zone),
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
    for stored in (every := call.store.forms.versions()):
        parts = [_component(call, part) for part in stored.components]
        differences = list(_differences(versions[-1].components, parts)) if versions else []
        if versions and stored.version > every[-1].version - _COMPARED_VERSIONS:
            differences += _curve_differences(call, versions[-1].version, stored.version)
        versions.append(
            answers.Version(
                version=stored.version,
                active=stored.active,
                created=iso(stored.created),
                change=wording.reason(stored.change),
                by=deciders.get((stored.version, stored.change)),
                differences=differences,
                components=parts,
            )
        )
    return versions


def _curve_differences(call: Call, before: int, after: int) -> Iterator[str]:
    try:
        (was, reached), (now, reaches) = _normal_curve(call, before), _normal_curve(call, after)
    except InputError:  # A damaged version must not hide the others, to which one can roll back.
        return
    if was != now:
        change = now / was - 1
        amount = f"{abs(change):.1%} {'more' if change > 0 else 'less'}"
        yield f"The normal curve gives {amount if abs(change) >= 0.0005 else 'the same'} energy."
    if round(reached, 1) != round(reaches, 1):
        yield f"The normal curve now reaches {reaches:.1f} m/s, and reached {reached:.1f} m/s."


def _normal_curve(call: Call, version: int) -> tuple[float, float]:
    """Its mean output, and the highest wind that it has seen."""
    key = call.store.database.folder, call.farm.name, version
    if (known := _normal_curves.get(key)) is None:
        mixture = call.store.forms.load(version).mixture
        _normal_curves.put(key, known := (mean_output(mixture), mixture.reach))
    return known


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
