"""Which earlier period the turbines are measured against."""

from typing import Literal, NamedTuple

from curvewatch.forms.form import Form
from curvewatch.records import DAY, Span, days_of

YEAR = 365 * DAY
ENOUGH = 28 * DAY
_MOST_TURBINE_DAYS = 9000
_WEEK_DAYS = 7


class Split(NamedTuple):
    baseline: Span
    compared: Span
    source: Literal["records", "form"] = "records"


def around(change: int, period: Span) -> Split:
    change = min(max(change, period.start), period.end)
    return Split(Span(period.start, change), Span(change, period.end))


def before(period: Span, first: int, form: Form, *, directions: bool) -> Split:
    """`first` is the time of the first record. The form's own maps know no directions."""
    if period.start - first >= ENOUGH:
        return Split(Span(max(first, period.start - YEAR), period.start), period)
    trained, length = form.trained, period.end - first
    if form.sitings and trained.end <= period.start and not (directions and length >= 2 * ENOUGH):
        return Split(Span(trained.start, trained.end), period, "form")
    cut = first + min(length // 2, YEAR)
    if first + ENOUGH <= trained.end <= min(first + YEAR + _WEEK_DAYS * DAY, period.end - ENOUGH):
        cut = trained.end
    cut = max(round(cut / DAY) * DAY, period.start)
    return around(cut, Span(first, period.end))


def sampled_days(split: Split, turbines: int) -> list[int]:
    """Of a large farm's baseline, evenly spread weeks. The compared days set the error anyway.

    >>> split = Split(Span(0, YEAR), Span(YEAR, YEAR + 30 * DAY))
    >>> len(sampled_days(split, 4)), len(sampled_days(split, 100))
    (365, 92)
    """
    days = days_of(split.baseline)
    wanted = max(_MOST_TURBINE_DAYS // turbines, 3 * len(days_of(split.compared)), ENOUGH // DAY)
    step = max(round(len(days) / wanted), 1)
    return [day for day in days if (days[-1] - day) // _WEEK_DAYS % step == 0]
