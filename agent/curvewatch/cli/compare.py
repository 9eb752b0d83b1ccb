from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option
from typer.core import TyperCommand

from curvewatch.cli.options import (
    AsJson,
    FarmName,
    Since,
    Source,
    SourceConfig,
    Until,
    reads_files,
)
from curvewatch.cli.output import as_json_text, note, print_json, print_table, printable
from curvewatch.feeds.files.options import ReadOptions
from curvewatch.records import InputError, parse_time, span_of
from curvewatch.writing import writing

if TYPE_CHECKING:
    from curvewatch.analysis.comparison.result import Comparison

_SUFFIXES = ".html", ".json"
_CHANGED = "--changed"


class Command(TyperCommand):
    """Lets --changed take several names, up to the next option or the form's file."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        spelt_out: list[str] = []
        for word in args:
            follows_a_name = spelt_out[-2:-1] == [_CHANGED]
            if follows_a_name and not word.startswith("-") and not Path(word).is_file():
                spelt_out.append(_CHANGED)
            spelt_out += word.split("=", 1) if word.startswith(f"{_CHANGED}=") else [word]
        return super().parse_args(ctx, spelt_out)


@reads_files
def compare(
    read: ReadOptions,
    source: Source = None,
    config: SourceConfig = None,
    farm: FarmName = None,
    since: Since = None,
    until: Until = None,
    warranted: Annotated[
        Path | None, Option(metavar="CURVE.csv", help="A power curve, in m/s and kW.")
    ] = None,
    change: Annotated[
        str | None, Option(metavar="TIME", help="Measure what a change at this time gained.")
    ] = None,
    changed: Annotated[
        list[str] | None, Option(metavar="TURBINE...", help="The turbines that were changed.")
    ] = None,
    output: Annotated[
        Path | None, Option("-o", "--output", help="A .html or .json file, or - for the page.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Rank the turbines against each other, their own past and a warranted curve.

    Example: curvewatch compare -c curvewatch.yaml --since 2026-03-01 -o turbines.html
    """
    from curvewatch.analysis.comparison import ranking
    from curvewatch.cli import source as sources
    from curvewatch.feeds.files.sources import files_in
    from curvewatch.feeds.files.warranted_curves import read_warranted

    kind = _kind_of(output, as_json=as_json)
    own = sources.Source(source, config, farm)
    if read.turbine and not source:
        raise InputError("--turbine names a file's turbine, and a comparison has every turbine")
    zone, read = own.zoned(read)
    request = ranking.Request(
        zone,
        span_of(since, until, zone),
        warranted=read_warranted([warranted], read) if warranted else None,
        change=None if change is None else parse_time(change, zone),
        changed=changed or (),
    )
    request.check()
    inputs = [*own.inputs(), *files_in([warranted] if warranted else [])]
    with ExitStack() as stack:
        out = output and stack.enter_context(writing(output, inputs))
        found = ranking.compare(stack.enter_context(own.opened(read)), request)
        if out and kind == ".json":
            out.write(as_json_text(found).encode())
        elif out:
            from curvewatch.web.comparison import page

            out.write(page(found).encode())
    if as_json:
        print_json(found)
    elif str(output) != "-":
        _print(found)
    for line in found.notes:
        note(f"Note: {line}")


def _kind_of(output: Path | None, *, as_json: bool) -> str:
    if str(output) == "-" and as_json:
        raise InputError("--json and -o - would both write to standard output; choose one")
    kind = ".html" if output is None or str(output) == "-" else output.suffix.lower()
    if kind not in _SUFFIXES:
        raise InputError(f"the name {output} must end in {' or '.join(_SUFFIXES)}")
    return kind


def _print(found: "Comparison") -> None:
    from curvewatch.analysis.comparison import wording
    from curvewatch.analysis.statement.wording import number

    print(f"From {found.since} to {found.until}, the worst first:")
    warranted = any(own.warranted for own in found.types)
    titles = ["Turbine", ">To neighbours", ">90% interval", ">To form", ">90% interval"]
    print_table(
        [*titles, *[">To warranted"] * warranted, ">MWh a year", "Latest change"],
        [
            [
                own.turbine,
                wording.ratio(own.ratio_to_neighbours),
                wording.ratios(own.ratio_p05, own.ratio_p95),
                wording.ratio(own.ratio_to_form),
                wording.ratios(own.form_p05, own.form_p95),
                *[wording.ratio(own.ratio_to_warranted)] * warranted,
                number(own.aep_mwh, 0),
                "".join(map(wording.change, own.changes[-1:])),
            ]
            for own in found.turbines
        ],
    )
    for line in wording.baseline(found), found.uplift and wording.uplift(found.uplift):
        if line:
            print(f"\n{printable(line)}")
