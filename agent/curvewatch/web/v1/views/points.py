"""Records on the power curve."""

from typing import Any

import numpy as np
from msgspec import structs

from curvewatch.analysis.statement.timeline import ACTIVITIES
from curvewatch.web.v1 import answers
from curvewatch.web.v1.call import Call
from curvewatch.web.v1.queries import Scatter
from curvewatch.web.v1.views.forms import curves
from curvewatch.web.v1.views.outlines import Outlines
from omgp.arrays import Bools, Ints

_UNUSUAL = np.array([activity not in ("normal", "calm") for activity in ACTIVITIES])


def points(call: Call, query: Scatter) -> answers.Points:
    outlines, reference = Outlines(call, query, query.turbine), call.active
    days = [(day.time, day.turbine.astype(np.int32), day.activity) for _, day in outlines]
    time, turbine, activity = map(
        np.concatenate, zip(np.zeros((3, 0), np.int8), *days, strict=True)
    )
    chosen, found = _sample(_UNUSUAL[activity], query.limit), list[tuple[Any, ...]]()
    sizes = np.ones(len(outlines.names))
    if reference:
        sizes = reference.rated_of(outlines.names) / reference.rated
    for position in np.unique(turbine[chosen]).tolist():
        own, name = chosen[turbine[chosen] == position], outlines.names[position]
        codes = dict(zip(time[own].tolist(), activity[own].tolist(), strict=True))
        size = 1.0 if query.turbine else float(sizes[position])
        for row in call.store.records.sightings(name, list(codes)):
            wind = row.wind_speed if row.form_wind is None else row.form_wind
            place = round(wind, 2), round(row.power / size, 1)
            found.append((row.time, name, *place, ACTIVITIES[codes[row.time]]))
    found.sort()
    times, names, winds, powers, activities = ([row[i] for row in found] for i in range(5))
    drawn = []
    if reference:
        size = reference.rated_of([query.turbine])[0] / reference.rated if query.turbine else 1.0
        drawn = curves(reference.form, max(winds, default=0.0), size)
    return answers.Points(
        **structs.asdict(outlines.shown()),
        total=time.size,
        time=times,
        turbine=names,
        wind_speed=winds,
        power_kw=powers,
        activity=activities,
        curves=drawn,
    )


def _sample(unusual: Bools, limit: int) -> Ints:
    """The same for the same records. An even stride could fall in step with the turbines."""
    rare, common = np.flatnonzero(unusual), np.flatnonzero(~unusual)
    count = min(rare.size, max(limit // 2, limit - common.size))
    choose = np.random.default_rng(0).choice
    taken = choose(rare, count, False), choose(common, min(common.size, limit - count), False)
    return np.concatenate(taken)
