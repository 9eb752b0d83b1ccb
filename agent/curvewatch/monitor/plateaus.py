"""The fast route to a new component: novel records that hold one level while the wind moves."""

from typing import TYPE_CHECKING

import numpy as np
from msgspec import Struct

from curvewatch.monitor.reference import Reference
from curvewatch.monitor.requests import Asked, Point, Request
from curvewatch.monitor.states import STEADY
from curvewatch.records import DAY, HOUR
from omgp.arrays import Floats, Ints
from omgp.lines import CAP_SPACING

if TYPE_CHECKING:
    from river.cluster import DBSTREAM

BUFFER_RECORDS = 2000
MIN_RECORDS = 18
_BUFFER_SECONDS = 60 * DAY
_MIN_SECONDS = 1.5 * HOUR
_MIN_WIND_RANGE = 1.5
_NEIGHBOURHOOD = 0.05
_MOVING_LEVELS = 3
_MOVING_SECONDS = 7 * DAY
_RECURRENCES = 3
_STANDS_OUT = 0.2


class Buffer(Struct):
    points: list[Point] = []
    asked: list[Asked] = []


class Plateaus:
    def __init__(self, buffer: Buffer, reference: Reference) -> None:
        self.buffer, self._reference = buffer, reference
        buffer.points = [p for p in buffer.points if _still_unexplained(p, reference)]
        self._clusters: DBSTREAM | None = None

    def add(self, point: Point) -> Request | None:
        buffer, rated = self.buffer, self._reference.rated
        points = buffer.points
        points.append(point)
        if len(points) > BUFFER_RECORDS:
            # Scatter goes first, and no one level may crowd out the evidence for another.
            buffer.points = points = _thinned(points, rated)
        while points[0].time < point.time - _BUFFER_SECONDS:
            del points[0]
        if not point.steady:
            return None
        if self._clusters is None:
            self._clusters = _clusterer([p.power / rated for p in points[:-1] if p.steady])
        self._clusters.learn_one({"power": point.power / rated})
        before = self._asked_at(point.power)
        rejected = any(self._same(level, point.power) for level in self._reference.form.rejected_kw)
        if rejected or (before and before.waiting(point.time)):
            return None
        clusters = self._clusters.micro_clusters.values()
        centres = [cluster.center["power"] * rated for cluster in clusters]
        members = self._persisting(min(centres, key=lambda c: abs(c - point.power)), point.time)
        if not members:
            return None
        level = float(np.median([member.power for member in members]))
        buffer.asked = [a for a in buffer.asked[-50:] if a is not before]
        buffer.asked.append(Asked(point.time, before.tries + 1 if before else 1, level))
        return Request("cluster", point.time, level, members)

    def _persisting(self, centre: float, now: int) -> list[Point]:
        """A cluster does not prove a plateau. Returns its members if it is one."""
        rated, points = self._reference.rated, self.buffer.points
        near = [p for p in points if abs(p.power - centre) < _NEIGHBOURHOOD * rated]
        members = [p for p in near if p.steady and self._same(p.power, centre)]
        if len(members) < MIN_RECORDS:
            return []
        level = np.median([member.power for member in members])  # The centre chases its last point.
        members = [p for p in members if abs(p.power - level) <= STEADY * rated]
        if not members or not persists(*_columns(members), self._reference.interval):
            return []
        rivals = [
            p for p in near if p.time >= members[0].time - HOUR and not self._same(p.power, level)
        ]
        if len(rivals) > len(members):
            return []
        if self._moving(members, now):  # Then chance alone revisits a level, so it must stand out.
            share = len(members) / sum(point.steady for point in points)
            if _episodes(members) < _RECURRENCES or share < _STANDS_OUT:
                return []
        return members

    def _moving(self, members: list[Point], now: int) -> bool:
        """Whether the level looks like one step of a set-point that wanders."""
        if 2 * sum(member.stepped for member in members) > len(members):
            return True
        level, rated = members[0].power, self._reference.rated
        others = [
            p
            for p in self.buffer.points
            if p.steady and p.time > now - _MOVING_SECONDS and not self._same(p.power, level)
        ]
        levels = [a.level_kw for a in self.buffer.asked if a.time > now - _MOVING_SECONDS]
        bins, counts = np.unique(
            [round(p.power / (0.01 * rated)) for p in others], return_counts=True
        )
        distinct: list[float] = []
        for other in [*levels, *(bins[counts >= 4] * 0.01 * rated)]:
            if not any(self._same(other, known) for known in [level, *distinct]):
                distinct.append(other)
        return len(distinct) >= _MOVING_LEVELS

    def _asked_at(self, level: float) -> Asked | None:
        return next((a for a in reversed(self.buffer.asked) if self._same(a.level_kw, level)), None)

    def _same(self, level: float, other: float) -> bool:
        return abs(level - other) < CAP_SPACING * self._reference.rated


def persists(times: Ints, winds: Floats, interval: int) -> bool:
    """Whether steady records at one level are enough, last long enough and span enough wind."""
    lasted = np.unique(times // interval).size * interval
    enough = times.size >= MIN_RECORDS and lasted >= _MIN_SECONDS
    return enough and bool(np.ptp(winds) >= _MIN_WIND_RANGE)


def _columns(points: list[Point]) -> tuple[Ints, Floats]:
    return np.array([p.time for p in points]), np.array([p.wind for p in points])


def _episodes(points: list[Point]) -> int:
    return 1 + int((np.diff(sorted(p.time for p in points)) > 12 * HOUR).sum())


def _still_unexplained(point: Point, reference: Reference) -> bool:
    return reference.score(point.wind, point.power).novel


def _thinned(points: list[Point], rated: float) -> list[Point]:
    """A tenth fewer points: the oldest of the scatter, or of the most crowded level."""
    keys = np.array([round(p.power / (0.02 * rated)) if p.steady else -99 for p in points])
    newer = np.zeros(keys.size)
    for key in np.unique(keys):
        newer[keys == key] = np.arange((keys == key).sum())[::-1]
    kept = np.sort(np.argsort(newer, kind="stable")[: int(0.9 * BUFFER_RECORDS)])
    return [points[i] for i in kept]


def _clusterer(shares: list[float]) -> "DBSTREAM":
    """On power alone: with wind speed as a feature, a plateau is too long to be one cluster."""
    from river.cluster import DBSTREAM  # Slow to import, and a healthy farm never needs it.

    clusters = DBSTREAM(clustering_threshold=0.01, fading_factor=0.005, cleanup_interval=20)
    for share in shares[-200:]:
        clusters.learn_one({"power": share})
    return clusters
