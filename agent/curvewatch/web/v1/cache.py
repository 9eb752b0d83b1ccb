"""A cache with a limit on its size."""

from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

_Value = TypeVar("_Value")


class Cache(Generic[_Value]):
    """What was used longest ago goes first."""

    def __init__(self, most: int, size_of: Callable[[_Value], int]) -> None:
        self._most, self._size_of = most, size_of
        self._values: dict[Hashable, _Value] = {}
        self._size = 0

    def get(self, key: Hashable) -> _Value | None:
        if key in self._values:
            self._values[key] = self._values.pop(key)
        return self._values.get(key)

    def put(self, key: Hashable, value: _Value) -> None:
        self._drop(key)
        self._values[key] = value
        self._size += self._size_of(value)
        while self._size > self._most:
            self._drop(next(iter(self._values)))

    def _drop(self, key: Hashable) -> None:
        if key in self._values:
            self._size -= self._size_of(self._values.pop(key))
