"""The settling pass: whole farm-days, with the neighbours and the later records in view."""

from collections.abc import Mapping

import numpy as np

from curvewatch.records import DAY, HOUR, Span
from curvewatch.stages import engine, labels, sources
from curvewatch.stages.assessments import Assessments
from curvewatch.stages.reference import Reference
from curvewatch.stages.slow import Slow, as_array
from curvewatch.table import Table

MARGIN_BEFORE = 6 * HOUR
MARGIN_AFTER = 3 * HOUR


def in_view(day: int) -> Span:
    """The records that a day's assessments depend on."""
    return Span(day * DAY - MARGIN_BEFORE, (day + 1) * DAY + MARGIN_AFTER)


def viewers(time: int) -> range:
    """The days whose assessments depend on a record at this time."""
    return range((time - MARGIN_AFTER) // DAY, (time + MARGIN_BEFORE) // DAY + 1)


def settle(
    table: Table, reference: Reference, days: Mapping[int, Mapping[str, Slow]]
) -> Assessments:
    """Assess these days, given in order with their slow parameters. `table` holds their margins
    too. Each day starts from the prior, so its result is the same alone as among others."""
    views = [in_view(day) for day in days]
    edges = np.searchsorted(table.time, [(view.start, view.end) for view in views])
    rows = np.concatenate([np.arange(first, end) for first, end in edges])
    period = np.repeat(np.arange(len(days)), np.diff(edges).ravel())
    slow = as_array(list(days.values()), table.names)[period, table.turbine[rows]]
    seen = table.select(rows)
    assessments, _ = engine.assess(seen, period, reference, slow, look_ahead=True)
    own = assessments.time // DAY == np.array(list(days))[period]
    revised = sources.revise(
        assessments.select(own), seen.available_power[own], reference, slow[own]
    )
    return labels.apply(revised, reference)
