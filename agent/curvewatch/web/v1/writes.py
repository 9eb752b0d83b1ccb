"""The routes that record a decision. Each does what its command does, through the same code."""

from collections.abc import Callable
from typing import Any, Literal

from curvewatch.events.event import Event
from curvewatch.learning import review
from curvewatch.records import InputError
from curvewatch.store import baselines, labelling
from curvewatch.web.v1.answers import Done
from curvewatch.web.v1.call import Call
from curvewatch.web.v1.problems import Refusal, bad, missing
from curvewatch.web.v1.queries import Acceptance, Labelling, Remark, Renaming, Rollback, Signed

_NOBODY = "api"


def acknowledge(call: Call, given: Remark) -> Done:
    return Done(_annotate(call, given, "ack"), f"Event {call.target.id} is acknowledged.")


def note(call: Call, given: Remark) -> Done:
    if not (given.note.strip() or given.text.strip()):
        raise bad("note", "give the note's text")
    return Done(_annotate(call, given, "note"), f"Event {call.target.id} has the note.")


def accept(call: Call, given: Acceptance) -> Done:
    event, since = _event(call), call.time("since", given.since) if given.since else None
    try:
        number = baselines.accept(call.store, _who(given), event.id, since, given.note)
    except InputError as error:
        raise Refusal.of(error, "since" if baselines.is_acceptable(event) else "id") from None
    return Done(number, f"Event {event.id} is the new baseline.")


def label(call: Call, given: Labelling) -> Done:
    period = {"start": given.start, "end": given.end, "category": given.category}
    if given.undo is not None:
        if given.turbine or any(period.values()):
            raise bad("undo", "give it with no period, category or turbine")
        try:
            number, _ = labelling.undo(call.store, _who(given), given.undo, given.note)
        except InputError as error:
            raise bad("undo", error) from None
        return Done(number, f"Took back {given.undo}.")
    if not (given.start and given.end and given.category):
        raise bad(next(name for name, value in period.items() if not value), "it is required")
    made = labelling.label_of(
        call.store, call.farm, given.start, given.end, given.category, given.turbine, given.note
    )
    number = labelling.add(call.store, _who(given), "label", [made], given.note)
    return Done(number, labelling.described(number, made))


def approve(call: Call, given: Signed) -> Done:
    return _review(call, given, lambda: review.approve(call.store, _component(call)))


def reject(call: Call, given: Signed) -> Done:
    return _review(call, given, lambda: review.reject(call.store, _component(call)), "name")


def rename(call: Call, given: Renaming) -> Done:
    store = call.store
    return _review(call, given, lambda: review.rename(store, _component(call), given.name), "name")


def approve_shared_limits(call: Call, given: Signed) -> Done:
    return _review(call, given, lambda: review.approve_shared_limits(call.store))


def roll_back(call: Call, given: Rollback) -> Done:
    store, farm = call.store, call.farm
    return _review(call, given, lambda: review.roll_back(store, farm, given.version), "version")


WRITES: dict[str, Callable[[Call, Any], Done]] = {
    write.__name__: write
    for write in (
        acknowledge, note, accept, label, approve, reject, rename, approve_shared_limits, roll_back,
    )
}  # fmt: skip


def _who(given: Signed) -> str:
    return given.by or _NOBODY


def _event(call: Call) -> Event:
    if (event := call.store.events.get(call.target.id)) is None:
        raise missing("id", f"event {call.target.id}")
    return event


def _annotate(call: Call, given: Remark, action: Literal["ack", "note"]) -> int:
    if given.note and given.text:
        raise bad("text", "give this or `note`, not both")
    return labelling.annotate(
        call.store, _who(given), action, _event(call).id, given.note or given.text
    )


def _component(call: Call) -> str:
    parts = call.store.forms.components(call.store.forms.active_version() or 0)
    if call.target.name not in (names := [part["name"] for part in parts]):
        raise missing("name", f"component {call.target.name!r}; there are {', '.join(names)}")
    return call.target.name


def _review(
    call: Call, given: Signed, change: Callable[[], object], parameter: str | None = None
) -> Done:
    if call.store.forms.active_version() is None:
        raise Refusal(409, f"farm {call.farm.name!r} has no form yet")
    try:
        decided = review.decide(call.store, _who(given), change)
    except InputError as error:
        raise Refusal.of(error, parameter) from None
    return Done(decided.decision, decided.message, decided.version)
