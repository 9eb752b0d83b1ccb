"""Averaging fast samples into aligned windows, by the samples' own time."""

import math
from typing import Any, NamedTuple

from msgspec import Struct

from curvewatch.feeds.impossible import Possible, possible_values
from curvewatch.feeds.readings import Reading, Values
from curvewatch.intervals import slip
from curvewatch.records import DAY
from curvewatch.signals import ANGLES, NUMERIC, REQUIRED, SIGNALS, Signal

_LONGEST_HOLD = DAY
"""For how long a value that is sent on change is believed."""
_JITTER = 1.75
"""A step this much longer than usual is no outage. One missing sample would double it."""
REMEMBERED_STEPS = 3
_DECIMALS = 6
_UNAVERAGED = tuple(signal for signal in SIGNALS if signal not in NUMERIC)


class Rules(NamedTuple):
    interval: int
    on_change: bool
    grace: float
    """For how long after its end a window waits for a signal that lags."""
    min_coverage: float
    rated_kw: float | None = None

    @property
    def tolerance(self) -> float:
        """How far apart the stamps of one record's signals may be."""
        return min(self.grace, self.interval // 2 - 1)

    @property
    def longest_step(self) -> int:
        """Samples that are further apart than this have an outage between them."""
        return self.interval * 3 // 2


class _Held(Struct, array_like=True):
    time: int
    value: Any
    step: int = 1
    """The time since the sample before it."""
    earlier_steps: tuple[int, int] = (1, 1)

    def lasts(self, gap: int, rules: Rules) -> int:
        """Until the next sample, `gap` later. Before an outage it lasts one usual step, which is
        the longest of the last three, so that an extra sample cannot cut it."""
        usual = max(self.step, *self.earlier_steps)
        return gap if gap <= min(_JITTER * usual, rules.longest_step) else usual


class Averager(Struct, omit_defaults=True):
    """One turbine's open windows. Each sample counts for as long as it was the latest."""

    closed: int = 0
    """Windows that start before this are done."""
    samples: int = 0
    held: dict[Signal, _Held] = {}
    sums: dict[int, dict[Signal, list[float]]] = {}
    """By window and signal: the integral, and the seconds that it covers. An angle has the integral
    of its sine there, and that of its cosine last."""
    too_high_since: int | None = None

    @classmethod
    def for_backlog(cls, before: "Averager | None", reading: Reading, rules: Rules) -> "Averager":
        """The averager used so far, unless the reading starts an earlier backlog."""
        return before if before and reading.time >= before.closed - rules.interval else cls()

    def add(self, reading: Reading, rules: Rules) -> tuple[bool, list[Reading]]:
        """Returns whether the sample was in time to be used, and the windows that it closed."""
        time = reading.time
        if not self.held:
            self.closed = max(self.closed, time - time % rules.interval)
        if time < self.closed + rules.interval:  # It cannot close a window.
            used = self.hold(reading, rules)
            self.samples += used
            return used and time >= self.closed, []
        newest = max(time, self.newest())
        means = self._close(newest - rules.grace, newest, reading.turbine, rules)
        used = self.hold(reading, rules)
        self.samples += used
        if all(signal in self.held for signal in REQUIRED):
            passed = min(self.held[signal].time for signal in REQUIRED)
            means += self._close(passed, newest, reading.turbine, rules)
        return used and time >= self.closed, means

    def hold(self, reading: Reading, rules: Rules) -> bool:
        """Take a sample without closing a window. Returns whether any of it was new."""
        time, used, possible = reading.time, False, possible_values(rules.rated_kw)
        for signal, value in reading.values.items():
            if value is not None and (limits := possible.get(signal)):
                value = value if self._believes(signal, value, limits, time, rules) else None
            held = self.held.get(signal)
            if held is None:
                self.held[signal] = _Held(time, value)
                used = True
            elif (gap := time - held.time) > 0:
                self._count(signal, held, time, time, rules)
                held.time, held.value = time, value
                held.earlier_steps = held.step, held.earlier_steps[0]
                held.step, used = gap if gap <= rules.longest_step else 1, True
            elif time == held.time and rules.on_change:
                held.value = value
        return used

    def newest(self) -> int:
        return max((held.time for held in self.held.values()), default=0)

    def flush(self, turbine: str, now: float, rules: Rules) -> list[Reading]:
        """The feed has gone quiet. Close the windows that have samples and are over."""
        newest = self.newest()
        end = newest - newest % rules.interval + rules.interval
        return self._close(min(end, now - rules.grace), newest + _LONGEST_HOLD, turbine, rules)

    def close_before(self, time: int, turbine: str, rules: Rules) -> list[Reading]:
        """The samples have ended, and a record follows at this time."""
        for held in self.held.values():
            if held.time % rules.interval == 0:  # It was the first of the records.
                held.step = rules.interval
        return self._close(time + slip(rules.interval), time, turbine, rules)

    def close_window(self, start: int, rules: Rules) -> Values:
        """The means of one window, for a caller that uses `hold` and decides when windows end."""
        self.closed, end = start, start + rules.interval
        for signal, held in self.held.items():
            self._count(signal, held, end, end, rules)
        self.closed = end
        return _means(self.sums.pop(start, {}), rules)

    def forget_before(self, time: int) -> None:
        for start in [start for start in self.sums if start < time]:
            del self.sums[start]

    def _believes(
        self, signal: Signal, value: float, limits: Possible, time: int, rules: Rules
    ) -> bool:
        """Power that stays too high is in the wrong unit. It is kept, so that records say so."""
        low, high, sentinels = limits
        if value < low or value in sentinels:
            return False
        if signal == "power":
            self.too_high_since = (self.too_high_since or time) if value > high else None
            if self.too_high_since:
                return time - self.too_high_since >= rules.interval
        return value <= high

    def _close(self, until: float, now: int, turbine: str, rules: Rules) -> list[Reading]:
        means = []
        while (end := self.closed + rules.interval) <= until:
            for signal, held in self.held.items():
                self._count(signal, held, end, now, rules)
            sums = self.sums.pop(self.closed, None)
            if sums is None:  # An outage: skip to the next window that has anything.
                self.closed = min([int(until // rules.interval) * rules.interval, *self.sums])
                continue
            latest = {s: self.held[s].value for s in _UNAVERAGED if s in self.held}
            means.append(Reading(turbine, self.closed, _means(sums, rules) | latest))
            self.closed = end
        return means

    def _count(self, signal: Signal, held: _Held, until: int, now: int, rules: Rules) -> None:
        """Add a held value up to a time. Across an outage a sample counts for one usual step."""
        if held.value is None or signal in _UNAVERAGED:
            return
        if rules.on_change:
            until = min(until, held.time + _LONGEST_HOLD)
        elif (gap := now - held.time) > rules.interval // 2:
            until = min(until, held.time + held.lasts(gap, rules))
        start = held.time if held.time > self.closed else self.closed  # Quicker than `max`.
        while start < until:
            end = (window := start - start % rules.interval) + rules.interval
            seconds = (until if until < end else end) - start
            sums = self.sums.setdefault(window, {}).setdefault(signal, [0.0, 0.0])
            if signal in ANGLES:
                angle = math.radians(held.value)
                sums[0] += math.sin(angle) * seconds
                sums[2:] = [sum(sums[2:]) + math.cos(angle) * seconds]
            else:
                sums[0] += held.value * seconds
            sums[1] += seconds
            start += seconds


def _means(sums: dict[Signal, list[float]], rules: Rules) -> Values:
    enough = rules.min_coverage * rules.interval
    return {signal: _mean(*own) if own[1] >= enough else None for signal, own in sums.items()}


def _mean(total: float, seconds: float, cosine: float | None = None) -> float:
    if cosine is None:
        return round(total / seconds, _DECIMALS)
    return round(math.degrees(math.atan2(total, cosine)) % 360, _DECIMALS) % 360
