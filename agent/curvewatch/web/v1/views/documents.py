"""What the commands also give: records with their verdicts, the statement and the comparison."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import msgspec
import polars as pl

from curvewatch.analysis import verdicts
from curvewatch.analysis.comparison import ranking
from curvewatch.analysis.comparison.result import Comparison
from curvewatch.analysis.statement import account, periods, summary
from curvewatch.analysis.statement.account import Request, Statement, draw_up
from curvewatch.analysis.statement.stored import StoredBasis
from curvewatch.prices import Prices
from curvewatch.records import ALL_TIME, DAY, HOUR, InputError, Span, span_of
from curvewatch.web import statement as statement_files
from curvewatch.web.comparison import page as comparison_page
from curvewatch.web.v1 import answers, queries
from curvewatch.web.v1.call import Call
from curvewatch.web.v1.contract import MEDIA_TYPES
from curvewatch.web.v1.problems import Refusal, bad
from curvewatch.web.v1.views.memo import StoredMemo

_PERIOD_SECONDS = {"30m": HOUR // 2, "1h": HOUR}


def records(call: Call, query: queries.RecordPage) -> answers.Records:
    period, store = call.span(query), call.store
    call.require_turbine(call.target.turbine)
    span = Span(period.start, period.end, call.target.turbine)
    frames, count = [], 0
    for frame in verdicts.of_store(store, call.farm, span, verdicts.components_of([store])):
        frames.append(frame)
        if (count := count + frame.height) > query.limit:
            break
    table = pl.concat(frames, how="vertical_relaxed").head(query.limit + 1)
    rows = table.with_columns(pl.col("time").dt.strftime("%Y-%m-%dT%H:%M:%SZ")).to_dicts()
    return answers.Records(rows[: query.limit], rows[-1]["time"] if count > query.limit else None)


def statement(call: Call, query: queries.StatementQuery) -> dict[str, Any]:
    drawn = _drawn_up(call, query)
    if not query.brief:
        return summary.of(drawn) | summary.details(drawn)
    rows = {"periods": summary.evidence(drawn, whole_farm=True).to_dicts()} if query.period else {}
    return summary.of(drawn) | rows


def statement_file(call: Call, query: queries.StatementFile) -> answers.Download:
    drawn, out = _drawn_up(call, query), io.BytesIO()
    figures = summary.of(drawn) | (summary.details(drawn) if query.format == "json" else {})
    statement_files.write(f".{query.format}", drawn, figures, out)
    return _download(call, "statement", drawn.request.span, query.format, out.getvalue())


def comparison(call: Call, query: queries.ComparisonQuery) -> Comparison:
    (basis, memo), change = _basis_and_memo(call), query.change
    request = ranking.Request(
        call.zone,
        _period(call, query, basis),
        change=call.time("change", change) if change else None,
        changed=query.changed,
    )
    with _blaming_the_period():
        return ranking.compare(basis, request, memo)


def comparison_file(call: Call, query: queries.ComparisonFile) -> answers.Download:
    found = comparison(call, query)
    if query.format == "html":
        content = comparison_page(found).encode()
    else:
        content = msgspec.json.format(msgspec.json.encode(found))
    return _download(call, "comparison", span_of(found.since, found.until), query.format, content)


def work_ahead(call: Call, query: queries.Period) -> None:
    """Give the memo the days that this period's statement and comparison need."""
    basis, memo = _basis_and_memo(call)
    span = _period(call, query, basis)
    account.prepare(basis, Request(call.zone, span), memo)
    ranking.prepare(basis, span, memo)


def _basis_and_memo(call: Call) -> tuple[StoredBasis, StoredMemo]:
    memo, basis = StoredMemo(call), StoredBasis(call.store, call.farm)
    memo.forget_before(basis.kept_from)
    return basis, memo


def _drawn_up(call: Call, query: queries.Account) -> Statement:
    basis, memo = _basis_and_memo(call)
    span = _period(call, query, basis)
    steps = _held_seconds(span, basis) // _PERIOD_SECONDS.get(query.period or "", DAY)
    if (rows := steps * len(basis.known_turbines())) > queries.MAX_ROWS:
        problem = f"this would be {rows:,} rows, and the limit is {queries.MAX_ROWS:,}"
        remedy = "ask for less, or use `curvewatch statement`"
        raise bad("period" if query.period in _PERIOD_SECONDS else "since", f"{problem}; {remedy}")
    prices = None if query.price is None else Prices.fixed(query.price)
    with _blaming_the_period():
        return draw_up(basis, Request(call.zone, span, query.period, prices=prices), memo)


@contextmanager
def _blaming_the_period() -> Iterator[None]:
    """Where a refusal names no parameter, the period has no records that are still kept."""
    try:
        yield
    except InputError as error:
        raise Refusal.of(error, "since") from None


def _period(call: Call, query: queries.Period, basis: StoredBasis) -> Span:
    """The last 30 days of a younger farm are all that it has."""
    span = call.span(query)
    if _held_seconds(span, basis) > queries.MAX_DAYS * DAY:
        raise bad("since", f"a period holds up to {queries.MAX_DAYS:,} days of records")
    young = query.days and span.start < basis.extent.start
    return Span(ALL_TIME.start, span.end) if young else span


def _held_seconds(span: Span, basis: StoredBasis) -> int:
    return min(span.end, basis.extent.end) - max(span.start, basis.extent.start)


def _download(call: Call, what: str, span: Span, kind: str, content: bytes) -> answers.Download:
    first, last = (periods.day_of(time, call.zone) for time in (span.start, span.end - 1))
    name = f"{call.farm.name}-{what}-{first}-to-{last}.{kind}"
    return answers.Download(name, MEDIA_TYPES[kind], content)
