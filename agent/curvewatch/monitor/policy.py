"""The alert policy. Whatever is not named here is counted and never alerts."""

from curvewatch.monitor.reference import Reference
from curvewatch.monitor.verdict import Verdict
from curvewatch.records import HOUR, Event, EventKind

LASTING: dict[EventKind, int] = {
    "curtailed": HOUR // 2,
    "novel": 3 * HOUR,
    "stopped": 2 * HOUR,
    "icing": 2 * HOUR,
    "suspect": HOUR,
    "underperforming": 0,
    "silent": 0,
}
"""How much evidence each kind of event needs before it alerts."""
GOOD_WIND = 0.1
"""A stop or icing only counts while the turbine could make this share of rated."""


def is_evidence(kind: EventKind, verdict: Verdict, rated: float) -> bool:
    if kind in ("stopped", "icing") and verdict.expected_kw < GOOD_WIND * rated:
        return False
    return not verdict.excused


def review(event: Event, reference: Reference, time: int, *, excused: bool) -> None:
    """Decide whether the event alerts as of this time."""
    lasting = event.kind in LASTING and event.evidence_seconds >= LASTING[event.kind]
    approved = event.kind == "curtailed" and event.detail not in reference.unreviewed
    event.excused = excused
    event.alerting = event.open and lasting and not approved and not excused
    if event.alerting and event.raised is None:
        event.raised = time
