"""Remembering a statement's days. A new record then costs its own day, and not the whole year."""

import pickle
from collections.abc import Hashable
from typing import Any

import msgspec

from curvewatch.stages.trend import NEIGHBOUR_DAYS
from curvewatch.web.v1.cache import Cache
from curvewatch.web.v1.call import Call

_KEPT_BYTES = 96 * 2**20
_kept = Cache[tuple[Any, int]](_KEPT_BYTES, lambda entry: entry[1])


class StoredMemo:
    """Make it before reading the days, so that nothing is kept under a later revision."""

    def __init__(self, call: Call) -> None:
        store = call.store
        with store.database.snapshot():
            settings = msgspec.json.encode(call.farm)
            self._farm = store.database.folder, settings, store.forms.active_version()
            self._settled, self._dirty = store.days.revisions(), store.days.dirty()
            self._partials = store.partials.revisions()

    def get(self, days: range, question: Hashable) -> Any:
        entry = _kept.get(self._key(days, question))
        return entry and entry[0]

    def put(self, days: range, question: Hashable, value: object) -> None:
        _kept.put(self._key(days, question), (value, len(pickle.dumps(value))))

    def _key(self, days: range, question: Hashable) -> Hashable:
        """A day's cells also depend on the rows beside it, and on earlier slow parameters."""
        beside = range(days.start - 1, days.stop + 1)
        return (
            self._farm,
            days,
            question,
            tuple(map(self._settled.get, range(days.start - NEIGHBOUR_DAYS, days.stop))),
            tuple(map(self._dirty.get, beside)),
            tuple(map(self._partials.get, beside)),
        )
