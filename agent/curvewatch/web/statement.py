"""A statement as a file, such as one self-contained page that prints well."""

from datetime import datetime
from typing import Any, BinaryIO

import jinja2
import msgspec

from curvewatch import __version__
from curvewatch.analysis.exports import write_frames
from curvewatch.analysis.statement import costs, periods, summary, wording
from curvewatch.analysis.statement.account import Statement
from curvewatch.analysis.statement.timeline import ACTIVITIES
from curvewatch.config.schema import ANY_FARM
from curvewatch.events import groups
from curvewatch.web import charts

_SHOWN_EVENTS = 12
_SHOWN_CHANGES = 200


def write(suffix: str, statement: Statement, figures: dict[str, Any], out: BinaryIO) -> None:
    if suffix == ".json":
        out.write(msgspec.json.format(msgspec.json.encode(figures)))
    elif suffix == ".csv":
        write_frames([summary.evidence(statement)], out)
    elif suffix == ".xlsx":
        from curvewatch.analysis.statement.workbook import write_workbook

        write_workbook(statement, figures, out)
    else:
        out.write(page(statement, figures).encode())


def page(statement: Statement, figures: dict[str, Any]) -> str:
    """`figures` are the statement's summary, with any changes."""
    period, zone = statement.request.period, statement.request.zone
    rows = statement.table(period, whole_farm=True).to_dicts() if period in ("1d", "month") else []
    return template("statement.html", statement).render(
        figures,
        from_files=statement.basis.farm == ANY_FARM,
        waterfall=charts.waterfall(figures["farm"]),
        timeline=charts.timeline(statement),
        events=costs.costliest(statement, _SHOWN_EVENTS),
        rows=[
            row
            | {"title": f"{periods.day_of(row['start'], zone)}"[: 7 if period == "month" else 10]}
            for row in rows
        ],
        sources={name: share for name, share in statement.lost_by_source().items() if share > 1e-3},
        versions=sorted(set(statement.tally.versions.tolist()) - {0}),
        shown_changes=_SHOWN_CHANGES,
        version=__version__,
    )


def template(name: str, statement: Statement) -> jinja2.Template:
    def when(time: str) -> str:
        return f"{datetime.fromisoformat(time).astimezone(statement.request.zone):%Y-%m-%d %H:%M}"

    loader = jinja2.PackageLoader("curvewatch.web", "page")
    helpers = wording.number, wording.percent, wording.interval, wording.words, when
    return jinja2.Environment(loader=loader, autoescape=True).get_template(
        name,
        globals={helper.__name__: helper for helper in helpers}
        | {"brief": groups.turbines_in_brief, "activities": ACTIVITIES},
    )
