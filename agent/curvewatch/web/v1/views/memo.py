"""A memo on disk, which the readers share. It has one file for each day and kind of part."""

import hashlib
import os
from contextlib import suppress
from typing import Any

import msgspec
import numpy as np

from curvewatch.analysis.memo import Memo, Part
from curvewatch.records import DAY
from curvewatch.stages.trend import NEIGHBOUR_DAYS
from curvewatch.web.v1.call import Call


def _pack(array: Any) -> tuple[str, tuple[int, ...], bytes]:
    return array.dtype.str, array.shape, array.tobytes()


def _unpack(_: type, packed: Any) -> object:
    dtype, shape, data = packed
    return np.frombuffer(data, dtype).reshape(shape)


_encode = msgspec.msgpack.Encoder(enc_hook=_pack, order="deterministic").encode


def _digest(value: object) -> bytes:
    return hashlib.sha256(_encode(value)).digest()


class StoredMemo(Memo):
    """Make it before reading anything else, so that nothing is kept under a later revision.

    A part that cannot be read or written is simply worked out again.
    """

    def __init__(self, call: Call) -> None:
        store, self._folder = call.store, call.memos / _digest(call.farm.name).hex()
        with store.database.snapshot():
            versions = store.forms.active_version(), store.corrections.replacements()
            self._settings = _digest((call.farm, versions))
            self._settled, self._dirty = store.days.revisions(), store.days.dirty()
            self._partials = store.partials.revisions()

    def get(self, kind: type[Part], day: int, question: object) -> Part | None:
        path = self._folder / f"{day}.{kind.__name__}"
        with suppress(OSError, msgspec.DecodeError), path.open("rb") as file:
            if file.read(len(key := self._key(day, question))) == key:
                return msgspec.msgpack.decode(file.read(), type=kind, dec_hook=_unpack)
        return None

    def put(self, part: object, day: int, question: object) -> None:
        unfinished = self._folder / f"{day}.{os.getpid()}"
        with suppress(OSError):
            for folder in self._folder.parent, self._folder:
                folder.mkdir(0o700, exist_ok=True)
            try:
                unfinished.write_bytes(self._key(day, question) + _encode(part))
                unfinished.replace(self._folder / f"{day}.{type(part).__name__}")
            finally:
                unfinished.unlink(missing_ok=True)

    def forget_before(self, time: int) -> None:
        with suppress(OSError):
            for path in self._folder.iterdir():
                if path.stem.isdecimal() and int(path.stem) < time // DAY:
                    path.unlink()

    def _key(self, day: int, question: object) -> bytes:
        """A day's cells also depend on the rows beside it, and on earlier slow parameters."""
        beside = range(day - 1, day + 2)
        revision = (
            list(map(self._settled.get, range(day - NEIGHBOUR_DAYS, day + 1))),
            list(map(self._dirty.get, beside)),
            list(map(self._partials.get, beside)),
        )
        return _digest((self._settings, revision, question))
