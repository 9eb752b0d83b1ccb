"""The table of routes. Routing, validation and the OpenAPI description all follow it."""

from typing import Any, Literal, NamedTuple

from curvewatch.analysis.comparison.result import Comparison
from curvewatch.web.v1 import answers, queries

PREFIX = "/api/v1"
MEDIA_TYPES = {
    "html": "text/html",
    "csv": "text/csv",
    "json": "application/json",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}
Lane = Literal["session", "present", "quick", "slow", "write"]
"""Where the work is done. Each lane has its own queue, so slow reads hold up no quick one."""


class Operation(NamedTuple):
    method: Literal["GET", "POST", "DELETE"]
    path: str
    """After the prefix. Its placeholders are fields of `queries.Target`."""
    name: str
    lane: Lane
    given: type[queries.Given]
    """The body of a POST, and otherwise the query."""
    answer: Any
    summary: str


_NOTHING, _FARM = queries.Given, "/farms/{farm}"
_TURBINE, _EVENT = f"{_FARM}/turbines/{{turbine}}", f"{_FARM}/events/{{id}}"
_COMPONENT = f"{_FARM}/components/{{name}}"

# fmt: off
OPERATIONS = (
    Operation("GET", "/openapi.json", "openapi", "session", _NOTHING, dict[str, Any],
              "This description"),
    Operation("GET", "/session", "session", "session", _NOTHING, answers.Session,
              "Whether this client may write"),
    Operation("POST", "/session", "sign_in", "session", queries.SignIn, answers.Session,
              "Sign a browser in, which sets a cookie"),
    Operation("DELETE", "/session", "sign_out", "session", _NOTHING, answers.Session,
              "Sign a browser out"),

    Operation("GET", "/farms", "fleet", "present", _NOTHING, answers.Fleet,
              "Every farm now, and what needs attention first"),
    Operation("GET", _FARM, "farm", "present", _NOTHING, answers.Farm,
              "A farm's turbines now, with their open events"),
    Operation("GET", f"{_FARM}/timeline", "timeline", "quick", queries.Chart, answers.Timeline,
              "What each turbine was doing"),
    Operation("GET", f"{_FARM}/output", "output", "quick", queries.Chart, answers.Output,
              "The farm's output, its potential and the site's limit"),
    Operation("GET", f"{_FARM}/points", "points", "quick", queries.Scatter, answers.Points,
              "The records of the farm, or of one turbine, on the power curve"),
    Operation("GET", f"{_TURBINE}/series", "series", "quick", queries.Chart, answers.Series,
              "A turbine's power, potential, class posterior and entropy, with its events"),
    Operation("GET", f"{_TURBINE}/records", "records", "slow", queries.RecordPage, answers.Records,
              "A turbine's records with their verdicts"),

    Operation("GET", f"{_FARM}/events", "events", "quick", queries.EventPage, answers.Events,
              "A page of events"),
    Operation("GET", f"{_FARM}/events.csv", "events_file", "slow", queries.EventFilter,
              answers.Download, "Every event that matches, as CSV"),
    Operation("GET", _EVENT, "event", "quick", _NOTHING, answers.EventEvidence,
              "An event with its evidence"),
    Operation("POST", f"{_EVENT}/ack", "acknowledge", "write", queries.Remark, answers.Done,
              "Acknowledge an event"),
    Operation("POST", f"{_EVENT}/notes", "note", "write", queries.Remark, answers.Done,
              "Add a note to an event"),
    Operation("POST", f"{_EVENT}/accept", "accept", "write", queries.Acceptance, answers.Done,
              "Accept a lasting loss, or an anemometer's drift, as the turbine's new baseline"),

    Operation("GET", f"{_FARM}/labels", "labels", "quick", queries.Page, answers.Labels,
              "A page of labels, and the categories"),
    Operation("POST", f"{_FARM}/labels", "label", "write", queries.Labelling, answers.Done,
              "Say what a period was or will be, or take that back"),

    Operation("GET", f"{_FARM}/forms", "forms", "quick", _NOTHING, answers.Forms,
              "The active form, every version, and the novel buffer"),
    Operation("GET", f"{_FARM}/forms/{{version}}", "form", "quick", _NOTHING, answers.Form,
              "One version of the form, with its curves"),
    Operation("POST", f"{_FARM}/rollback", "roll_back", "write", queries.Rollback, answers.Done,
              "Make another version of the form the active one"),
    Operation("POST", f"{_COMPONENT}/approve", "approve", "write", queries.Signed, answers.Done,
              "Accept a component as intended"),
    Operation("POST", f"{_COMPONENT}/reject", "reject", "write", queries.Signed, answers.Done,
              "Remove a component, and never learn its level again"),
    Operation("POST", f"{_COMPONENT}/rename", "rename", "write", queries.Renaming, answers.Done,
              "Rename a component"),
    Operation("POST", f"{_FARM}/shared-limits/approve", "approve_shared_limits", "write",
              queries.Signed, answers.Done, "Accept limits on the site, or on most turbines"),

    Operation("GET", f"{_FARM}/statement", "statement", "slow", queries.StatementQuery,
              answers.Statement, "The energy account of a period, as `statement --json`"),
    Operation("GET", f"{_FARM}/statement/download", "statement_file", "slow",
              queries.StatementFile, answers.Download, "The statement as a file"),
    Operation("GET", f"{_FARM}/comparison", "comparison", "slow", queries.ComparisonQuery,
              Comparison, "The turbines against each other, as `compare --json`"),
    Operation("GET", f"{_FARM}/comparison/download", "comparison_file", "slow",
              queries.ComparisonFile, answers.Download, "The comparison as a file"),
)
# fmt: on
