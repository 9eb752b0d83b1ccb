"""The alert policy. Whatever is not named here is counted and never alerts."""

import numpy as np

from curvewatch.events.event import Event, Slot
from curvewatch.records import HOUR
from curvewatch.stages.assessments import COMMANDED, SITE_LIMIT
from curvewatch.stages.reference import Reference
from omgp.lines import CAP_SPACING

LASTING: dict[Slot, int] = {
    "curtailed": 3 * HOUR,
    "novel": 3 * HOUR,
    "stopped": 2 * HOUR,
    "icing": 2 * HOUR,
    "suspect": HOUR,
    "underperforming": 0,
    "drift": 0,
}
"""How much evidence each kind of event needs before it alerts."""
UNREVIEWED_COMPONENT = HOUR // 2
"""A limit that the form knows needs only this, and none alerts once it is approved."""


class Policy:
    def __init__(self, reference: Reference, fired: list[Event]) -> None:
        """Each event that alerts for the first time is added to `fired`."""
        self._reference, self.fired = reference, fired

    def review(self, event: Event, earliest: int, now: int) -> None:
        """Decide whether the event alerts. Its latest evidence ran from `earliest` to `now`."""
        needed, evidence = self._needed(event), event.evidence_seconds
        if event.kind == "curtailed" and self._reference.form.shared_limits == "approved":
            evidence = event.unshared_seconds
        enough = needed is not None and evidence >= needed
        event.alerting = event.open and enough and not event.excused
        if event.alerting and event.raised is None:
            interval, spare = self._reference.interval, evidence - (needed or 0)
            spare = spare // interval * interval if needed else now - earliest
            event.raised = min(max(now - spare, earliest + interval), now)
            self.fired.append(event)

    def review_absence(self, event: Event, now: int) -> None:
        """For `silent` and `clock`, which open only once they have lasted long enough."""
        reference, where = self._reference, ([event.turbine], np.array([0]), np.array([now]))
        covers = reference.maintenance, reference.labelled_as_intended
        event.excused = any(cover and cover.holds(*where)[0] for cover in covers)
        event.alerting = not event.excused
        if event.alerting and event.raised is None:
            event.raised = now
            self.fired.append(event)

    def bring_up_to_date(self, event: Event) -> None:
        """Review an open event under the present form, which may know or have renamed its level."""
        if event.kind == "curtailed" and event.detail not in (COMMANDED, SITE_LIMIT):
            event.detail = self._component(event) or ""
        if event.kind not in ("silent", "clock"):
            self.review(event, event.end, event.end)

    def _needed(self, event: Event) -> int | None:
        if event.detail == COMMANDED:
            return None
        if event.kind == "curtailed" and (name := self._component(event)):
            return UNREVIEWED_COMPONENT if name in self._reference.unreviewed else None
        return LASTING.get(event.slot)

    def _component(self, event: Event) -> str | None:
        reference = self._reference
        if event.detail in reference.levels:
            return event.detail
        if event.level_kw is None or event.moving or event.detail == SITE_LIMIT:
            return None
        level = event.level_kw * reference.rated / reference.rated_of([event.turbine])[0]
        gaps = {name: abs(known - level) for name, known in reference.levels.items()}
        nearest = min(gaps, key=gaps.__getitem__, default=None)
        return nearest if nearest and gaps[nearest] < CAP_SPACING / 2 * reference.rated else None
