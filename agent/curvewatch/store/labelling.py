"""Recording what people decide about periods and events, and marking the days that it touches."""

import time
from collections.abc import Sequence

from curvewatch.categories import MEANINGS, Label
from curvewatch.records import DAY, InputError, Span
from curvewatch.store.decisions import Action
from curvewatch.store.farm import FarmStore


def add(store: FarmStore, by: str, action: Action, labels: Sequence[Label], note: str) -> int:
    """Returns the decision's id."""
    with store.database.transaction():
        _mark(store, labels)
        return store.decisions.add(by, action, note=note, labels=labels)


def new_among(store: FarmStore, labels: Sequence[Label]) -> set[Label]:
    return set(labels) - set(store.decisions.labels(extent(labels))) if labels else set()


def undo(store: FarmStore, by: str, decision: int, note: str) -> list[Label]:
    """Returns the labels that it took back."""
    with store.database.transaction():
        if not (labels := store.decisions.labels_of(decision)):
            raise InputError(
                f"farm {store.farm!r} has no label or import with the id {decision}; "
                "`curvewatch export decisions` lists them"
            )
        if decision in store.decisions.undone():
            raise InputError(f"decision {decision} has been undone already")
        store.decisions.add(by, "undo", target=decision, note=note)
        _mark(store, labels)
    return labels


def annotate(store: FarmStore, by: str, action: Action, event: int, note: str) -> None:
    with store.database.transaction():
        if not store.events.exists(event):
            raise InputError(
                f"farm {store.farm!r} has no event {event}; `curvewatch events list` shows them"
            )
        store.decisions.add(by, action, target=event, note=note)


def extent(labels: Sequence[Label]) -> Span:
    return Span(min(label.start for label in labels), max(label.end for label in labels))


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
