"""Plain words for amounts, and for what the refit job has stored."""

import re
from datetime import datetime, tzinfo
from math import exp

from curvewatch.records import DAY, HOUR

_CAP = re.compile(
    r"(\d+) steady records on (\d+) turbine\(s\) from (\S+) to (\S+), in wind of (\S+) to (\S+) m/s"
)
_DIPS = re.compile(r"(\d+) dips to (\d+%) of the curve, moved by \S+ m/s, from (\S+) to (\S+);")
_GAIN = re.compile(r"gains ([\d.]+) nats")
_MOST_NATS = 6.9
_REASONS = {
    "refitted (cluster)": "refitted after steady records at a new level",
    "refitted (shape)": "refitted after repeated dips of one shape",
    "refitted (range)": "refitted after stronger wind than the form had seen",
    "refitted (schedule)": "refitted on schedule",
    " (cold_start)": "",
}


def reason(change: str) -> str:
    """
    >>> reason("refitted (schedule), dropped cap-700kw")
    'refitted on schedule, dropped cap-700kw'
    """
    for stored, plain in _REASONS.items():
        change = change.replace(stored, plain)
    return change


def evidence(stored: str, zone: tzinfo) -> str:
    """A stored form never changes, so it is reworded here. Other text is given as it is."""

    def period(first: str, last: str) -> str:
        start, end = (datetime.fromisoformat(time).astimezone(zone) for time in (first, last))
        return f"From {start:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M}"

    if found := _CAP.match(stored):
        records, turbines, first, last, calmest, windiest = found.groups()
        seen = (
            f"{period(first, last)}, {counted(int(turbines), 'turbine')} held this power for "
            f"{records} records, while the wind ranged from {calmest} to {windiest} m/s."
        )
    elif found := _DIPS.match(stored):
        dips, share, first, last = found.groups()
        seen = f"{period(first, last)}, power dipped {dips} times to {share} of the normal curve."
    else:
        return stored
    if not (gain := _GAIN.search(stored)):
        return seen
    nats = float(gain[1])
    odds = "over 1,000" if nats > _MOST_NATS else f"{exp(nats):.3g}"
    return f"{seen} Records that were kept back as a test are {odds} times as likely with it."


def duration(seconds: float) -> str:
    """
    >>> duration(1), duration(5400), duration(3 * DAY)
    ('1 second', '90 minutes', '3 days')
    """
    for size, unit in (DAY, "day"), (HOUR, "hour"), (60, "minute"):
        if seconds >= 2 * size:
            return counted(round(seconds / size), unit)
    return counted(round(seconds), "second")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
