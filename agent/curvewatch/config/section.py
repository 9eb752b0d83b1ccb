"""What the sections of the config are made of."""

from pathlib import Path
from typing import Annotated
from zoneinfo import ZoneInfo

from msgspec import Meta, Struct

from curvewatch.records import InputError

Count = Annotated[int, Meta(gt=0, le=10**12)]
Positive = Annotated[float, Meta(gt=0, le=1e9)]
Name = Annotated[str, Meta(min_length=1, max_length=128)]


class Section(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    pass


def read_secret(file: str, key: str) -> str:
    try:
        return Path(file).read_text("utf-8-sig").rstrip("\r\n")
    except (OSError, UnicodeError) as error:
        problem = getattr(error, "strerror", "it is not UTF-8 text")
        raise InputError(f"cannot read {key} {file}: {problem}") from None


def time_zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(f"unknown time zone {name!r}; use a name such as Europe/Paris") from None
