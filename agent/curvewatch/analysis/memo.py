"""Keeping what was worked out of a day, so that a long period costs only the days that changed."""

from collections import defaultdict
from collections.abc import Iterable
from typing import TypeVar

from curvewatch.categories import Label
from curvewatch.records import DAY

Part = TypeVar("Part")


class Memo:
    """A subclass keeps a day's part until the day changes. This one keeps nothing.

    `question` is all that the part depends on, besides the records, the form and the config.
    """

    def get(self, kind: type[Part], day: int, question: object) -> Part | None:
        return None

    def put(self, part: object, day: int, question: object) -> None:
        pass


NO_MEMO = Memo()


def labels_by_day(labels: Iterable[Label], days: range) -> dict[int, list[Label]]:
    """Those that can bear on each day. Its last record may reach into the next."""
    found = defaultdict(list)
    for label in labels:
        first, last = label.start // DAY - 1, label.end // DAY
        for day in range(max(first, days.start), min(last + 1, days.stop)):
            found[day].append(label)
    return found
