from collections import Counter
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from curvewatch.cli.options import (
    AsJson,
    FarmConfig,
    FarmName,
    Files,
    RatedPower,
    positive,
    reads_files,
)
from curvewatch.cli.output import note, print_components, print_json, print_table, progress
from curvewatch.events import groups
from curvewatch.events.event import Alert, Event
from curvewatch.feeds.files.options import ReadOptions
from curvewatch.records import DAY, InputError
from curvewatch.writing import writing

_SHOWN_EVENTS = 10


@reads_files
def backtest(
    read: ReadOptions,
    files: Files,
    train_days: Annotated[
        float | None,
        Option(metavar="N", callback=positive, help="60 by default, or half of a shorter history."),
    ] = None,
    rated_power: RatedPower = None,
    output: Annotated[
        Path | None, Option("-o", "--output", help="Write the verdicts here.")
    ] = None,
    as_json: AsJson = False,
    config: FarmConfig = None,
    farm: FarmName = None,
) -> None:
    """Learn on the first days, then replay the rest to show what the agent would do.

    Example: curvewatch backtest history.csv --train-days 60
    """
    from curvewatch.analysis.exports import write_frames
    from curvewatch.cli.inputs import farm_settings, load_table
    from curvewatch.config.load import config_files
    from curvewatch.feeds.files.sources import files_in
    from curvewatch.learning.first import Options, fit_form
    from curvewatch.runtime.backtest import Backtest, split

    if str(output) == "-":
        raise InputError("the summary goes to standard output, so -o needs a file's name")
    settings, refit = farm_settings(config, farm)
    options = Options.of(settings, rated_power)
    with ExitStack() as stack:
        inputs = [*files_in(files), *config_files(config)]
        out = output and stack.enter_context(writing(output, inputs))
        training, rest = split(load_table(files, read, options.rated_kw, settings), train_days)
        note(f"Training on the first {(rest.time[0] - training.time[0]) / DAY:.3g} days.")
        with progress("Replaying", len(rest)) as advance:
            replay = Backtest(fit_form(training, options), rest, settings, refit).run(advance)
        if out:
            write_frames([replay.verdicts()], out)
    lost: Counter[str] = Counter()
    for own in replay.settled.lost_kwh().values():
        lost.update(own)
    result = {
        "records": len(rest),
        "training_records": len(training),
        "days": round(float(rest.time[-1] + rest.interval - rest.time[0]) / DAY, 2),
        "turbines": len(rest.names),
        "components": replay.form.components(),
        "promotions": replay.promotions,
        "lost_kwh": {cause: round(kwh, 1) for cause, kwh in lost.most_common()},
    }
    if as_json:
        events, alerts = replay.events, map(Alert.of, replay.alerts)
        print_json(
            result
            | {"events": [e.public() for e in events], "alerts": [a.public() for a in alerts]}
        )
    else:
        _summarise(result, replay.events, replay.alerts)


def _summarise(result: dict[str, Any], events: list[Event], alerting: list[Event]) -> None:
    print(
        f"Replayed {result['records']:,} records of {result['turbines']} turbine(s) over "
        f"{result['days']:,.0f} days."
    )
    print("\nLearnt:" if result["promotions"] else "\nNothing new was learnt.")
    for promotion in result["promotions"]:
        print(f"  {promotion['time']}  {promotion['name']}")
    print("\nThe last form:")
    print_components(result["components"])
    print("\nLost energy:")
    print_table(
        ["Cause", ">MWh"],
        [(cause, f"{kwh / 1000:,.1f}") for cause, kwh in result["lost_kwh"].items()],
    )
    ranked = groups.ranked(events)
    print(f"\nThe costliest of {len(ranked):,} events:")
    print_table(
        ["Start", "End", "Kind", ">kW", "Turbines", ">MWh", "Alert"],
        [
            (
                g["start"][:16],
                g["half_ended"][:16],
                "site limit" if g["detail"] == "site limit" else g["kind"],
                f"{g['level_kw']:,.0f}" if g["level_kw"] else "",
                groups.turbines_in_brief(g),
                f"{g['lost_kwh'] / 1000:,.1f}",
                "yes" if g["alert"] else "",
            )
            for g in ranked[:_SHOWN_EVENTS]
        ],
    )
    alerts = Counter(group["kind"] for group in groups.ranked(alerting))
    kinds = ", ".join(f"{count} {kind}" for kind, count in alerts.most_common())
    print(f"\nYou would have had {alerts.total()} alert(s){': ' if kinds else ''}{kinds}.")
