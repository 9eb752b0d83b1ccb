from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Option

from curvewatch.cli.options import (
    AsJson,
    FarmName,
    Since,
    Source,
    SourceConfig,
    Until,
    reads_files,
)
from curvewatch.cli.output import note, print_json, print_table
from curvewatch.feeds.files.options import ReadOptions
from curvewatch.records import InputError, span_of
from curvewatch.writing import writing

_SUFFIXES = ".html", ".xlsx", ".csv", ".json"
_SHOWN_CHANGES = 40


@reads_files
def statement(
    read: ReadOptions,
    source: Source = None,
    config: SourceConfig = None,
    farm: FarmName = None,
    since: Since = None,
    until: Until = None,
    log: Annotated[
        list[Path] | None, Option(metavar="FILE", help="A status log. It may be repeated.")
    ] = None,
    price: Annotated[float | None, Option(metavar="X", help="Per MWh.")] = None,
    prices: Annotated[
        Path | None, Option(metavar="FILE", help="A table of times and prices per MWh.")
    ] = None,
    period: Annotated[
        Literal["30m", "1h", "1d", "month"] | None, Option(help="Break the figures down by this.")
    ] = None,
    against: Annotated[
        Path | None, Option(metavar="OLD.json", help="List what has changed since this statement.")
    ] = None,
    output: Annotated[
        Path | None,
        Option("-o", "--output", help="A .html, .xlsx, .csv or .json file, or - for the CSV."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Account for a period's energy: produced, lost and why, with availability.

    Example: curvewatch statement -c curvewatch.yaml --since 2026-03-01 -o march.html
    """
    from curvewatch.analysis.statement import changes, summary
    from curvewatch.analysis.statement.account import Request, draw_up
    from curvewatch.cli import source as sources
    from curvewatch.cli.inputs import load_labels, load_prices
    from curvewatch.feeds.files.sources import files_in
    from curvewatch.web.statement import write

    kind = _kind_of(output, as_json=as_json)
    own = sources.Source(source, config, farm)
    if read.turbine and not source:
        raise InputError("--turbine names a file's turbine, and a statement has every turbine")
    zone, read = own.zoned(read)
    request = Request(
        zone, span_of(since, until, zone), period, prices=load_prices(price, prices, read)
    )
    earlier = against and changes.read_earlier(against)
    inputs = [*own.inputs(), *files_in([*(log or ()), *filter(None, (prices, against))])]
    with ExitStack() as stack:
        out = output and stack.enter_context(writing(output, inputs, workbook=kind == ".xlsx"))
        basis = stack.enter_context(own.opened(read))
        labels = load_labels(log, read, own.farm, basis.known_turbines()) if log else ()
        drawn = draw_up(basis, request._replace(labels=labels))
        figures = summary.of(drawn) | (changes.against(drawn, earlier) if earlier else {})
        if as_json or kind == ".json":
            figures |= summary.details(drawn)
        if out:
            write(kind, drawn, figures, out)
    if as_json:
        print_json(figures)
    elif str(output) != "-":
        _print(figures)
    for line in drawn.notes:
        note(f"Note: {line}")


def _kind_of(output: Path | None, *, as_json: bool) -> str:
    if str(output) == "-" and as_json:
        raise InputError("--json and -o - would both write to standard output; choose one")
    kind = ".csv" if output is None or str(output) == "-" else output.suffix.lower()
    if kind not in _SUFFIXES:
        raise InputError(f"the name {output} must end in one of {', '.join(_SUFFIXES)}")
    return kind


def _print(figures: dict[str, Any]) -> None:
    from curvewatch.analysis.statement.wording import interval, number, percent

    print(f"From {figures['since']} to {figures['until']}, in MWh:")
    farm, priced = figures["farm"], figures["farm"]["lost_money"] is not None
    titles = ["Turbine", ">Produced", ">Lost", ">90% interval", ">Unknown", ">Potential"]
    print_table(
        [*titles, ">Available", ">Coverage", *[">Lost money"] * priced],
        [
            [
                own["turbine"] or "Farm",
                *(number(own[key]) for key in ("produced_mwh", "lost_mwh")),
                interval(own),
                *(number(own[key]) for key in ("unknown_mwh", "potential_mwh")),
                percent(own["availability"]["operator"]["time"]),
                percent(own["coverage"]),
                *[number(own["lost_money"], 0)] * priced,
            ]
            for own in (*figures["turbines"], farm)
        ],
    )
    print()
    print_table(
        ["Category", ">Hours", ">Lost"],
        [
            (c, number(own["hours"]), number(own["lost_mwh"]))
            for c, own in farm["categories"].items()
        ],
    )
    if farm["causes"]:
        print()
        print_table(["Cause", ">Lost"], [(c, number(mwh)) for c, mwh in farm["causes"].items()])
    if "changes" in figures:
        changed = [*figures["changes"], *figures["category_changes"]]
        print(f"\n{len(changed):,} change(s) in the {figures['compared_days']:,} day(s) compared.")
        rows = [
            (
                c["day"],
                c["turbine"],
                c.get("cause") or c["category"],
                number(c["before_mwh"], 3),
                number(c["after_mwh"], 3),
            )
            for c in changed[:_SHOWN_CHANGES]
        ]
        if rows:
            print_table(["Day", "Turbine", "Cause or category", ">Before", ">After"], rows)
        if len(changed) > len(rows):
            print("  --json lists the rest.")
