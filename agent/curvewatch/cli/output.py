"""Results go to standard output, and everything else to standard error."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import msgspec

from curvewatch.records import InputError


def note(text: str) -> None:
    print(printable(text), file=sys.stderr)


def printable(text: str) -> str:
    """Names from a feed must not reach the terminal as control codes."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def print_json(value: object) -> None:
    print(msgspec.json.format(msgspec.json.encode(value)).decode())


def print_table(titles: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """A title that starts with > is aligned right."""
    lines = [
        [title.lstrip(">") for title in titles],
        *([printable(c) for c in row] for row in rows),
    ]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        cells = (
            cell.rjust(width) if title.startswith(">") else cell.ljust(width)
            for cell, width, title in zip(line, widths, titles, strict=True)
        )
        print("  " + "  ".join(cells).rstrip())


def print_components(components: Sequence[dict[str, Any]]) -> None:
    print_table(
        ["Component", "Kind", ">Level (kW)", ">Weight", "Status"],
        [
            (c["name"], c["kind"], f"{c['level_kw']:z,.0f}", f"{c['weight']:.3f}", c["status"])
            for c in components
        ],
    )


@contextmanager
def writing(path: Path, inputs: Sequence[Path] = ()) -> Iterator[BinaryIO]:
    """The file appears whole or not at all. Enter this early, so that a bad path fails fast."""
    if str(path) == "-":
        yield sys.stdout.buffer
        return
    if path.suffix.lower() in (".xlsx", ".xls", ".parquet", ".gz", ".zip"):
        raise InputError(
            f"the output is plain text, so {path} would mislead; choose another suffix"
        )
    if any(path.resolve() == given.resolve() for given in inputs):
        raise InputError(f"{path} is also an input; choose another name for the output")
    in_place = path.is_symlink() or (path.exists() and not path.is_file())
    partial = path if in_place else path.with_name(f".{path.name}.partial")
    try:
        file = partial.open("wb")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; choose another path") from None
    try:
        with file:
            yield file
        if not in_place:
            partial.replace(path)
    finally:
        if not in_place:
            partial.unlink(missing_ok=True)


@contextmanager
def progress(title: str, total: int) -> Iterator[Callable[[int], None]]:
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(
        console=console, transient=True, disable=not console.is_terminal, redirect_stdout=False
    ) as bar:
        task = bar.add_task(title, total=total)
        yield lambda done: bar.update(task, completed=done)
