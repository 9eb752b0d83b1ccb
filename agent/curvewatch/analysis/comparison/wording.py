"""How a comparison's figures are written for people."""

from collections.abc import Mapping
from typing import Any

from curvewatch.analysis.comparison.result import Comparison, Period, Uplift
from curvewatch.analysis.statement.caveats import in_brief
from curvewatch.analysis.statement.wording import UNKNOWN
from curvewatch.stages.changes.steps import ORDINARY_ELASTICITY


def ratio(value: float | None) -> str:
    return UNKNOWN if value is None else f"{value:.3f}"


def ratios(low: float | None, high: float | None) -> str:
    return "" if low is None else f"{ratio(low)} to {ratio(high)}"


def gain(share: float | None) -> str:
    return UNKNOWN if share is None else f"{share:+z.1%}"


def change(public: Mapping[str, Any]) -> str:
    """
    >>> change({"time": "2026-02-09T00:00:00Z", "size": -0.05, "kind": "power"})
    '-5.0% from 2026-02-09 (power)'
    >>> change({"time": "2026-02-09T00:00:00Z", "size": -0.1, "kind": "anemometer"})
    'anemometer about 5% high from 2026-02-09'
    """
    if public["kind"] == "anemometer":
        error = -public["size"] / ORDINARY_ELASTICITY
        way = "high" if error > 0 else "low"
        return f"anemometer about {abs(error):.0%} {way} from {public['time'][:10]}"
    return f"{gain(public['size'])} from {public['time'][:10]} ({public['kind']})"


def dates(period: Period | Comparison) -> str:
    return f"{period.since[:10]} to {period.until[:10]}"


def baseline(found: Comparison) -> str:
    """Empty if there is none."""
    if not (found.baseline and found.compared):
        return ""
    learnt = "the form learnt" if found.baseline.source == "form" else "were learnt"
    return (
        f"The ratio to the neighbours covers {dates(found.compared)}. It uses maps that {learnt} "
        f"from {dates(found.baseline)}{', by sector of wind' * found.baseline.by_sector}."
    )


def uplift(own: Uplift) -> str:
    whose = f"The gain of {in_brief(own.turbines)} since {own.time[:10]}"
    by_wind = f" By own wind, which trusts the anemometers, it is {gain(own.by_own_wind)}."
    if own.size is None:
        return f"{whose} is unknown.{by_wind * (own.by_own_wind is not None)}"
    if own.p05 is None or own.p95 is None:
        return f"{whose} is {gain(own.size)}, from too few days for an interval."
    return (
        f"{whose} is {gain(own.size)} (90% interval {gain(own.p05)} to {gain(own.p95)})."
        + " That cannot be told from no change." * (own.p05 <= 0 <= own.p95)
    )
