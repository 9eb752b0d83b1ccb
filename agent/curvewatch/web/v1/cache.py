"""A cache with a limit on its size."""

from collections.abc import Callable, Hashable
from typing import Generic, NamedTuple, TypeVar

_Value = TypeVar("_Value")


class _Entry(NamedTuple, Generic[_Value]):
    value: _Value
    revision: object
    size: int


class Cache(Generic[_Value]):
    """What was used longest ago goes first. A value holds only for the revision that it was put
    with, and a key keeps one revision."""

    def __init__(self, most: int, size_of: Callable[[_Value], int] = lambda _: 1) -> None:
        self._most, self._size_of, self._size = most, size_of, 0
        self._entries: dict[Hashable, _Entry[_Value]] = {}

    def get(self, key: Hashable, revision: object = None) -> _Value | None:
        if key not in self._entries:
            return None
        self._entries[key] = entry = self._entries.pop(key)
        return entry.value if entry.revision == revision else None

    def put(self, key: Hashable, value: _Value, revision: object = None) -> None:
        self._drop(key)
        self._entries[key] = entry = _Entry(value, revision, self._size_of(value))
        self._size += entry.size
        while self._size > self._most:
            self._drop(next(iter(self._entries)))

    def _drop(self, key: Hashable) -> None:
        if key in self._entries:
            self._size -= self._entries.pop(key).size
