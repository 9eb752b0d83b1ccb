"""Records on the power curve."""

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
    days = [
        (day.time, day.turbine.astype(np.int32), day.activity, day.wind, day.power_kw)
        for _, day in outlines
    ]
    columns = [np.concatenate(own) for own in zip(np.zeros((5, 0), np.int8), *days, strict=True)]
    chosen = _sample(_UNUSUAL[columns[2]], query.limit)
    time, turbine, activity, wind, power = (column[chosen] for column in columns)
    drawn = []
    if reference:
        size = reference.rated_of([query.turbine])[0] / reference.rated if query.turbine else 1.0
        power = power * size * reference.rated / reference.rated_of(outlines.names)[turbine]
        drawn = curves(reference.form, float(np.nanmax(wind, initial=0)), size)
    return answers.Points(
        **structs.asdict(outlines.shown()),
        total=columns[0].size,
        time=time.tolist(),
        turbine=[outlines.names[position] for position in turbine.tolist()],
        wind_speed=wind.astype(float).round(2).tolist(),
        power_kw=power.astype(float).round(1).tolist(),
        activity=[ACTIVITIES[code] for code in activity.tolist()],
        curves=drawn,
    )


def _sample(unusual: Bools, limit: int) -> Ints:
    """The same for the same records. An even stride could fall in step with the turbines."""
    rare, common = np.flatnonzero(unusual), np.flatnonzero(~unusual)
    count = min(rare.size, max(limit // 2, limit - common.size))
    choose = np.random.default_rng(0).choice
    taken = choose(rare, count, False), choose(common, min(common.size, limit - count), False)
    return np.sort(np.concatenate(taken))
