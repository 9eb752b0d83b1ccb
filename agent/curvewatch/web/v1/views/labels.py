"""The labels that stand."""

from curvewatch.categories import MEANINGS
from curvewatch.records import Span, iso
from curvewatch.web.v1 import answers
from curvewatch.web.v1.call import Call
from curvewatch.web.v1.queries import Page


def labels(call: Call, query: Page) -> answers.Labels:
    period = call.span(query)
    span = Span(period.start, period.end, query.turbine)
    call.require_turbine(query.turbine)
    with call.store.database.snapshot():
        total = call.store.decisions.count_labels(span)
        page = within(call, span, query.offset, query.limit)
    categories = [
        answers.CategoryMeaning(name, own.operator, own.manufacturer, own.intended)
        for name, own in MEANINGS.items()
    ]
    end = query.offset + len(page)
    return answers.Labels(page, total, end if end < total else None, categories)


def within(call: Call, span: Span, offset: int, limit: int) -> list[answers.Label]:
    return [
        answers.Label(
            id=decision.id,
            time=iso(decision.made),
            by=decision.by,
            imported=decision.action == "import-log",
            turbine=label.turbine,
            start=iso(label.start),
            end=iso(label.end),
            category=label.category,
            note=label.note,
        )
        for decision, label in call.store.decisions.page_of_labels(span, offset, limit)
    ]
