"""What people decided, and the labels that follow from it. An undoing is one more decision."""

import time
from collections.abc import Sequence
from operator import attrgetter
from typing import Literal, NamedTuple

from curvewatch.categories import Label
from curvewatch.records import ALL_TIME, Span
from curvewatch.store.database import FarmTable, listed

Action = Literal["label", "import-log", "undo", "ack", "note", "accept", "forms"]
_LABEL = Label.__struct_fields__
_STANDING = "decision NOT IN (SELECT target FROM decisions WHERE farm = ?1 AND action = 'undo')"

_IN_SPAN = (
    f'labels.farm = ?1 AND {_STANDING} AND "end" > ?2 AND start < ?3 '
    "AND (?4 IS NULL OR turbine IS NULL OR turbine = ?4)"
)


class Decision(NamedTuple):
    id: int
    made: int
    by: str
    action: Action
    target: int | None
    """The event that it is about, the decision that is undone, or the form's version."""
    note: str


class Decisions(FarmTable):
    def add(
        self,
        by: str,
        action: Action,
        *,
        target: int | None = None,
        note: str = "",
        labels: Sequence[Label] = (),
        baseline: Span | None = None,
    ) -> int:
        """Returns its id. The caller holds a transaction."""
        decision = Decision(0, int(time.time()), by, action, target, note)
        return self._put(decision, labels, [baseline] if baseline else [])

    def revision(self) -> int:
        """The newest decision's id, or 0."""
        query = "SELECT coalesce(max(id), 0) FROM decisions WHERE farm = ?"
        return int(self._db.execute(query, (self._farm,)).fetchone()[0])

    def all(self) -> list[Decision]:
        return self._select("1")

    def undone(self) -> set[int | None]:
        return {decision.target for decision in self._select("action = 'undo'")}

    def labels(self, span: Span = ALL_TIME) -> list[Label]:
        """Those that overlap the span and have not been undone."""
        return self._labels(f'{_STANDING} AND "end" > ?2 AND start < ?3', span.start, span.end)

    def count_labels(self, span: Span) -> int:
        """Those that stand. With a turbine, its own and the whole farm's."""
        arguments = self._farm, span.start, span.end, span.turbine
        query = f"SELECT count(*) FROM labels WHERE {_IN_SPAN}"
        return int(self._db.execute(query, arguments).fetchone()[0])

    def page_of_labels(self, span: Span, offset: int, limit: int) -> list[tuple[Decision, Label]]:
        """Of those that `count_labels` counts, the latest start first."""
        columns = [f'decisions."{name}"' for name in Decision._fields]
        columns += [f'labels."{name}"' for name in _LABEL]
        query = (
            f"SELECT {', '.join(columns)} FROM labels JOIN decisions "
            f"ON decisions.farm = ?1 AND id = decision WHERE {_IN_SPAN} "
            "ORDER BY start DESC, labels.rowid DESC LIMIT ?5 OFFSET ?6"
        )
        arguments = self._farm, span.start, span.end, span.turbine, limit, offset
        cut = len(Decision._fields)
        return [(Decision(*r[:cut]), Label(*r[cut:])) for r in self._db.execute(query, arguments)]

    def labels_of(self, decision: int) -> list[Label]:
        return self._labels("decision = ?2", decision)

    def baselines(self) -> list[Span]:
        """The accepted changes that have not been undone, as `Trend` takes them."""
        return self._baselines(_STANDING)

    def baselines_of(self, decision: int) -> list[Span]:
        return self._baselines("decision = ?2", decision)

    def by_event(self) -> dict[int, list[Decision]]:
        """What was decided of each event. It follows a superseded one to its successor."""
        query = "SELECT superseded_by FROM events WHERE farm = ? AND id = ?"
        by_event: dict[int, list[Decision]] = {}
        for decision in self._select("action IN ('ack', 'note', 'accept')"):
            if event := decision.target:
                while successor := self._db.execute(query, (self._farm, event)).fetchone()[0]:
                    event = successor
                by_event.setdefault(event, []).append(decision)
        return by_event

    def acknowledged(self) -> frozenset[int]:
        return frozenset(
            event for event, own in self.by_event().items() if any(d.action == "ack" for d in own)
        )

    def adopt_labels(self, other: "Decisions") -> None:
        """Those of another history of the same farm. Its events, and so its notes, stay with it."""
        undone = other.undone()
        for decision in other.all():
            labels, baselines = other.labels_of(decision.id), other.baselines_of(decision.id)
            if decision.id not in undone and (labels or baselines):
                self._put(decision._replace(target=None), labels, baselines)

    def _put(self, decision: Decision, labels: Sequence[Label], baselines: Sequence[Span]) -> int:
        number, values = self.revision() + 1, attrgetter(*_LABEL)
        self._insert("INSERT INTO decisions", Decision._fields, [decision._replace(id=number)])
        rows = ((number, *values(label)) for label in labels)
        self._insert("INSERT INTO labels", ("decision", *_LABEL), rows)
        spans = ((number, span.start, span.end, span.turbine) for span in baselines)
        self._insert("INSERT INTO baselines", ("decision", "start", "end", "turbine"), spans)
        return number

    def _select(self, clause: str) -> list[Decision]:
        query = f"SELECT {listed(Decision._fields)} FROM decisions WHERE farm = ? AND {clause}"
        return [Decision(*row) for row in self._db.execute(f"{query} ORDER BY id", (self._farm,))]

    def _baselines(self, clause: str, *arguments: object) -> list[Span]:
        query = f'SELECT start, "end", turbine FROM baselines WHERE farm = ?1 AND {clause}'
        return [Span(*row) for row in self._db.execute(query, (self._farm, *arguments))]

    def _labels(self, clause: str, *arguments: object) -> list[Label]:
        query = f"SELECT {listed(_LABEL)} FROM labels WHERE farm = ?1 AND {clause}"
        return [Label(*row) for row in self._db.execute(query, (self._farm, *arguments))]
