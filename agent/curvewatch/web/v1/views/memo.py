"""Remembering a statement's days. A new record then costs its own day, and not the whole year."""

import pickle
from collections.abc import Hashable
from typing import Any

from curvewatch.stages.trend import NEIGHBOUR_DAYS
from curvewatch.web.v1.cache import Cache
from curvewatch.web.v1.call import Call

_KEPT_BYTES = 96 * 2**20
_kept = Cache[object](_KEPT_BYTES, lambda value: len(pickle.dumps(value)))


class StoredMemo:
    """Make it before reading the days, so that nothing is kept under a later revision."""

    def __init__(self, call: Call) -> None:
        store = call.store
        with store.database.snapshot():
            self._farm = store.database.folder, store.farm
            self._settings = call.farm, store.forms.active_version()
            self._settled, self._dirty = store.days.revisions(), store.days.dirty()
            self._partials = store.partials.revisions()

    def get(self, days: range, question: Hashable) -> Any:
        return _kept.get((self._farm, days, question), self._revision(days))

    def put(self, days: range, question: Hashable, value: object) -> None:
        _kept.put((self._farm, days, question), value, self._revision(days))

    def _revision(self, days: range) -> object:
        """A day's cells also depend on the rows beside it, and on earlier slow parameters."""
        beside = range(days.start - 1, days.stop + 1)
        return (
            self._settings,
            tuple(map(self._settled.get, range(days.start - NEIGHBOUR_DAYS, days.stop))),
            tuple(map(self._dirty.get, beside)),
            tuple(map(self._partials.get, beside)),
        )
