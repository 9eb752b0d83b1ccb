import logging
from collections import Counter
from pathlib import Path
from typing import Annotated

from typer import Option

from curvewatch.cli.options import ConfigFile
from curvewatch.cli.output import note, print_table, printable
from curvewatch.config.topics import Topic
from curvewatch.records import Reject, iso

_SHOWN = 12
_SHOWN_TOPICS = 30


def check(
    config: ConfigFile,
    seconds: Annotated[
        float, Option(min=0, help="For how long to listen. With 0 it does not connect.")
    ] = 5,
    topic: Annotated[
        str | None, Option(metavar="FILTER", help="Listen here instead, such as '#'.")
    ] = None,
) -> None:
    """Validate a config, reach the broker, and show how arriving messages would be read.

    Example: curvewatch check -c curvewatch.yaml --seconds 60
    """
    from curvewatch.config.load import load_config
    from curvewatch.feeds.replay import guest_link
    from curvewatch.forms.file import read_form
    from curvewatch.runtime.doubts import doubts
    from curvewatch.runtime.listen import intakes, listen

    logging.disable()  # A failure is raised, so the link need not log it too.
    settings = load_config(config)
    intakes(settings)
    settings.http.read_token()
    for farm in settings.farms:
        form = read_form(Path(farm.form))[0] if farm.form else None
        names = form.names if form else ["none yet, to be learnt from the feed"]
        print(f"Farm {farm.name}: {farm.payload.format} on {farm.topic}; form: {', '.join(names)}")
        for doubt in doubts(settings, farm, form):
            note(f"warning: {doubt}")
    print("The config is valid.")
    if not seconds:
        return
    filters = [
        Topic(t).filter for t in ([topic] if topic else [farm.topic for farm in settings.farms])
    ]
    topics: Counter[str] = Counter()
    shown: Counter[str] = Counter()
    with guest_link(settings.mqtt, filters) as link:
        link.require_ready()
        print(f"Connected. Listening to {', '.join(filters)} for {seconds:g} s.", flush=True)
        for heard in listen(settings, link, seconds):
            topics[heard.topic] += 1
            rejects = [result for result in heard.results if isinstance(result, Reject)]
            shown[kind := rejects[0].reason if rejects else ""] += 1
            if shown[kind] > (_SHOWN // 4 if rejects else _SHOWN):
                continue
            print(printable(f"{heard.topic}  {heard.payload[:100].decode(errors='replace')}"))
            for reading in heard.readings[:3]:
                values = ", ".join(
                    f"{k} {'missing' if v is None else v}" for k, v in reading.values.items()
                )
                print(
                    printable(f"  read: turbine {reading.turbine} at {iso(reading.time)}: {values}")
                )
            for reject in rejects[:3]:
                print(printable(f"  rejected ({reject.reason}): {reject.detail}"))
            if not heard.readings and not rejects:
                print("  passed over: it holds no signal that is recognised; see payload.fields")
    if not topics:
        print(
            "No message came. Ten-minute feeds need --seconds 600. To see all topics, add --topic "
            "'#'."
        )
        print("A broker whose ACL denies reading also stays silent.")
        return
    print(
        f"\n{topics.total():,} message(s) on {len(topics):,} topic(s), "
        f"{topics.total() - shown['']:,} with a reject:"
    )
    print_table(
        ["Topic", ">Messages"], [(name, f"{n:,}") for name, n in topics.most_common(_SHOWN_TOPICS)]
    )
