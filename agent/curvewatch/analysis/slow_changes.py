"""Each turbine's dated changes, as the slow parameters of its days tell them."""

from msgspec import Struct

from curvewatch.analysis.statement.basis import Basis
from curvewatch.records import DAY, Span, iso
from curvewatch.stages.changes.change import Kind


class Change(Struct, frozen=True):
    time: int
    size: float
    """The change in output at the turbine's own wind, as a share."""
    kind: Kind
    end: int
    """Of the last day of the span on which it held."""

    def public(self) -> dict[str, object]:
        return {"time": iso(self.time), "size": self.size, "kind": self.kind}


def slow_changes(basis: Basis, span: Span) -> dict[str, list[Change]]:
    """Those that held on some day of the span, oldest first, each as it was last seen."""
    first, end = max(span.start, basis.extent.start), min(span.end, basis.extent.end)
    found: dict[str, dict[int, Change]] = {}
    for day in range(first // DAY, (end - 1) // DAY + 1):
        for name, slow in basis.slow(day).items():
            if own := slow.change:
                change = Change(own.onset * DAY, own.effect.size, own.kind, (day + 1) * DAY)
                found.setdefault(name, {})[own.onset] = change
    return {name: list(own.values()) for name, own in found.items()}
