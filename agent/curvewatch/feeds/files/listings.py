"""Tables that hold no records, such as logs and prices. Their few columns are known by name."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import permutations
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import polars as pl

from curvewatch.feeds.files import numbers
from curvewatch.feeds.files.frames import sheet_of
from curvewatch.feeds.files.header import notes_in, tidy_name
from curvewatch.feeds.files.options import ReadOptions
from curvewatch.feeds.files.reader import naming
from curvewatch.feeds.files.sheets import Sheet, sheets
from curvewatch.feeds.files.sources import sources
from curvewatch.feeds.files.times import TIME_OF_DAY, BadTime, Times, parse_times
from curvewatch.feeds.files.zones import zone_of
from curvewatch.records import InputError

Tables = Sequence[Path] | Sheet
_SHOWN_PROBLEMS = 10


class Kind(NamedTuple):
    names: Mapping[str, Sequence[str]]
    """For each role, patterns of its column's words, the likeliest first."""
    required: Collection[str]
    expected: str
    """What to tell someone whose table lacks those."""
    recognise: Callable[[list[str]], dict[str, int]] = lambda header: {}
    """Gives the positions of the roles that have no patterns."""
    whole: bool = False
    """Whether to load the other columns too."""


@dataclass(frozen=True)
class Listing:
    name: str
    titles: list[str]
    """The lines above the header, and the sheet's name."""
    header: list[str]
    positions: dict[str, int]
    """Of each role's column."""
    frame: pl.DataFrame
    """`line`, `broken`, `lone` for a row's only cell, and each role's text. If the kind is
    `whole`, it also has each column under its position."""

    @property
    def headers(self) -> dict[str, str]:
        return {role: self.header[position] for role, position in self.positions.items()}

    def times(self, roles: Sequence[str], options: ReadOptions) -> Times:
        """The columns one after another. A listing's dates need not be close together, so only
        an impossible date settles their order."""
        text = numbers.cleaned(pl.concat(self.frame[role] for role in roles))
        try:
            times = parse_times(text, options.date_order)
        except BadTime as error:
            problem = str(error).split("; give its form")[0]  # Those options are the records'.
            raise InputError(f"line {self._line_of(text, error.value)}: {problem}") from None
        if times.order in ("dmy", "mdy") and not options.date_order:
            with suppress(BadTime):
                rival = parse_times(text, "mdy" if times.order == "dmy" else "dmy").seconds
                if (differs := rival != times.seconds).any() and rival.count() == text.count():
                    value = text[differs.arg_max() or 0]
                    raise InputError(
                        f"line {self._line_of(text, value)}: {value!r} can be read day first or "
                        "month first; add --date-order dmy or mdy"
                    )
        return times

    def with_clock(self, role: str, other: str) -> "Listing":
        """Join a date and a time of day that have a column each, in either order."""
        for date, clock in permutations((role, other)) if other in self.frame else ():
            if self.frame[clock].str.contains(TIME_OF_DAY).any():
                joined = pl.col(date) + " " + pl.col(clock).str.extract(TIME_OF_DAY, 1)
                return replace(self, frame=self.frame.with_columns(joined.alias(role)))
        return self

    def zone(self, role: str, options: ReadOptions) -> str:
        return zone_of(self.headers[role], notes_in(self.titles).timezone, options) or "UTC"

    def _line_of(self, text: pl.Series, value: str) -> int:
        return int(self.frame["line"][((text == value).arg_max() or 0) % self.frame.height])


def listed(given: object) -> Tables:
    """From a frame, a path or several paths, as the Python interface takes them."""
    if isinstance(given, str | PathLike):
        return [Path(given)]
    return list(map(Path, given)) if isinstance(given, list | tuple) else sheet_of(given)


def listings(paths: Tables, options: ReadOptions, kind: Kind) -> Iterator[Listing]:
    """A folder, an archive or a workbook may hold other tables too."""
    if isinstance(paths, Sheet):
        if (listing := _listing("frame", paths, kind)) is None:
            raise InputError(kind.expected)
        yield listing
        return
    found = False
    for source in sources(paths):
        with naming(source.name):
            own = [_listing(source.name, sheet, kind) for sheet in sheets(source, options.encoding)]
            if source.named_by_user and not any(own):
                raise InputError(kind.expected)
        found |= any(own)
        yield from filter(None, own)
    if not found:
        raise InputError(f"{', '.join(map(str, paths))}: {kind.expected}")


def refuse(problems: Sequence[str], outcome: str) -> None:
    if problems:
        more = [f"and {len(problems) - _SHOWN_PROBLEMS:,} more"] * (len(problems) > _SHOWN_PROBLEMS)
        raise InputError("\n  ".join([f"{outcome}:", *problems[:_SHOWN_PROBLEMS], *more]))


def _listing(name: str, sheet: Sheet, kind: Kind) -> Listing | None:
    candidates = [
        (len(roles), -row, -rank, roles, layout)
        for rank, layout in enumerate(sheet.layouts)
        for row, cells in enumerate(layout.head)
        if set(kind.required) <= (roles := _roles(cells, kind)).keys()
    ]
    # Split at spaces, a sentence or a header with another separator has such words too.
    split_well = [own for own in candidates if "spaces" not in own[4].format]
    if not candidates:
        return None
    _, back, _, roles, layout = max(split_well or candidates, key=lambda own: own[:3])
    header, titles = layout.head[-back], [" ".join(cells) for cells in layout.head[:-back]]
    every = sorted(set(range(len(header))) - layout.opaque) if kind.whole else []
    loaded = sorted({0, *roles.values(), *every})
    frame = layout.load(1 - back, len(header), loaded)
    cells = [pl.col(str(i)) for i in loaded]
    frame = frame.with_columns(cell.str.strip_chars().replace("", None) for cell in cells)
    filled = pl.sum_horizontal(cell.is_not_null() for cell in cells)
    is_header = pl.all_horizontal(
        pl.col(str(roles[role])).str.strip_chars("#\ufeff ") == tidy_name(header[roles[role]])
        for role in kind.required
    )
    frame = frame.filter((filled > 0) & ~is_header.fill_null(False)).select(
        "line",
        "broken",
        *map(str, every),
        lone=pl.when(filled == 1).then(pl.coalesce(cells)),
        **{role: cells[loaded.index(position)] for role, position in roles.items()},
    )
    names = [tidy_name(cell) for cell in header]
    return Listing(f"{name} {sheet.title}".strip(), [*titles, sheet.title], names, roles, frame)


def _roles(cells: list[str], kind: Kind) -> dict[str, int]:
    if len(cells) < len(kind.required):
        return {}
    spaced = (re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", cell[:80]) for cell in cells)
    words = [" ".join(re.findall(r"[^\W_]+", cell.lower())) for cell in spaced]
    roles = kind.recognise([tidy_name(cell) for cell in cells])
    for role, patterns in kind.names.items():
        for pattern in patterns:
            for position, name in enumerate(words):
                if position not in roles.values() and re.fullmatch(pattern, name):
                    roles.setdefault(role, position)
    return roles
