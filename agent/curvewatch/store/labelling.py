"""Recording what people decide about periods and events, and marking the days that it touches."""

import time
from collections.abc import Sequence

from curvewatch.categories import MEANINGS, Label, category_named
from curvewatch.config.schema import Farm
from curvewatch.config.section import time_zone
from curvewatch.records import (
    ALL_TIME,
    DAY,
    LAST_TIME,
    InputError,
    Span,
    iso,
    parse_time,
    require_turbine,
)
from curvewatch.store import baselines
from curvewatch.store.decisions import Action
from curvewatch.store.farm import FarmStore


def label_of(
    store: FarmStore,
    farm: Farm,
    start: str,
    end: str,
    category: str,
    turbine: str | None,
    note: str,
) -> Label:
    """From what a person typed."""
    first, last = _time(farm, "--start", start), _time(farm, "--end", end)
    if last <= first:
        raise InputError("--end must be later than --start")
    if turbine is not None:
        require_turbine(turbine, farm.turbines or store.turbines(), "check --turbine")
    try:
        return Label(first, last, turbine, category_named(category), note)
    except InputError as error:
        raise InputError(f"--category: {error}") from None


def described(number: int, label: Label) -> str:
    return (
        f"Label {number}: {label.turbine or 'every turbine'}, {label.category}, from "
        f"{iso(label.start)} to {iso(label.end)}."
    )


def add(store: FarmStore, by: str, action: Action, labels: Sequence[Label], note: str) -> int:
    """Returns the decision's id."""
    with store.database.transaction():
        _mark(store, labels)
        return store.decisions.add(by, action, note=note, labels=labels)


def new_among(store: FarmStore, labels: Sequence[Label]) -> set[Label]:
    return set(labels) - set(store.decisions.labels(extent(labels))) if labels else set()


def undo(store: FarmStore, by: str, decision: int, note: str) -> tuple[int, Span]:
    """Returns the new decision's id, and the period that it bears on."""
    with store.database.transaction():
        labels = store.decisions.labels_of(decision)
        accepted = store.decisions.baselines_of(decision)
        if not (labels or accepted):
            raise InputError(
                f"farm {store.farm!r} has no label, import or baseline with the id {decision}; "
                "`curvewatch export decisions` lists them"
            )
        if decision in store.decisions.undone():
            raise InputError(f"decision {decision} has been undone already")
        _mark(store, labels)
        for span in accepted:
            baselines.reconsider(store, span)
        number = store.decisions.add(by, "undo", target=decision, note=note)
    return number, extent(labels) if labels else Span(accepted[0].start, ALL_TIME.end)


def annotate(store: FarmStore, by: str, action: Action, event: int, note: str) -> int:
    with store.database.transaction():
        if not store.events.exists(event):
            raise InputError(
                f"farm {store.farm!r} has no event {event}; `curvewatch events list` shows them"
            )
        return store.decisions.add(by, action, target=event, note=note)


def extent(labels: Sequence[Label]) -> Span:
    return Span(min(label.start for label in labels), max(label.end for label in labels))


def _time(farm: Farm, flag: str, text: str) -> int:
    try:
        moment = parse_time(text, time_zone(farm.timezone))
    except InputError as error:
        raise InputError(f"{flag}: {error}") from None
    if not 0 <= moment <= LAST_TIME:
        where = "before 1970" if moment < 0 else "after 9998"
        raise InputError(f"{flag} {text} is {where}; check its year")
    return moment


def _mark(store: FarmStore, labels: Sequence[Label]) -> None:
    """A label that bears on neither alerts nor learning leaves the assessments as they are."""
    days = {
        day
        for label in labels
        if not MEANINGS[label.category].teaches
        for day in store.records.days(Span(label.start // DAY * DAY, label.end))
    }
    for day in days if store.forms.active_version() else ():
        store.days.mark(day, time.time(), postpone=False)
