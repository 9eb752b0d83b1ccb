"""Deciding when to ask for a refit, and on what evidence."""

from msgspec import Struct, field

from curvewatch.config.schema import Farm, Refit
from curvewatch.monitor import dips
from curvewatch.monitor.cold_start import Coverage
from curvewatch.monitor.plateaus import MIN_RECORDS, Buffer, Plateaus
from curvewatch.monitor.reference import Reference
from curvewatch.monitor.requests import Asked, Point, Request
from curvewatch.monitor.states import STILL, Track
from curvewatch.monitor.verdict import Verdict
from curvewatch.records import DAY, Record, Span, Trigger

_BEYOND_REACH = 1.0
_MAX_DIPS = 300


class Lessons(Struct):
    buffer: Buffer = field(default_factory=Buffer)
    coverage: Coverage = field(default_factory=Coverage)
    dips: list[Span] = []
    beyond_reach: int = 0
    asked: dict[Trigger, Asked] = {}


class Learning:
    def __init__(self, lessons: Lessons, farm: Farm, settings: Refit) -> None:
        self.lessons, self._farm, self._settings = lessons, farm, settings
        self.requests: list[Request] = []
        self.changed = False
        self._reminded: Asked | None = None

    def adopt(self, reference: Reference) -> None:
        self._reference = reference
        self._plateaus = Plateaus(self.lessons.buffer, reference)
        self.changed = True

    def needs(self) -> list[str]:
        return self.lessons.coverage.needs(self._farm.rated_power_kw)

    def await_form(self, record: Record) -> None:
        self.lessons.coverage.add(record)
        self.changed = True
        if self.lessons.coverage.records % 50 == 0 and not self.needs():
            self._ask(Request("cold_start", self.lessons.coverage.last))

    def remind(self, now: int) -> None:
        """Ask again for a first form, since a failed fit may be followed by no more records."""
        if not self.needs() and not (self._reminded and self._reminded.waiting(now)):
            self._reminded = Asked(now, self._reminded.tries + 1 if self._reminded else 1)
            self.requests.append(Request("cold_start", self.lessons.coverage.last))

    def observe(self, track: Track, dip: dips.Dip | None, verdict: Verdict) -> None:
        """Take a verdict that may be learnt from."""
        reference, record = self._reference, verdict.record
        rated = reference.rated
        if record.power <= STILL * rated:
            return
        if verdict.wind > reference.reach:
            self._beyond_reach(verdict)
        elif verdict.score.novel and verdict.state in ("novel", "normal"):
            steady = track.steady_run >= 2 and verdict.score.z < 0
            point = Point(
                record.time, record.turbine, verdict.wind, record.power, steady, track.stepped
            )
            if request := self._plateaus.add(point):
                self.requests.append(request)
            self.changed = True
        held = track.steady_run and verdict.state == "novel"
        running = verdict.state in ("normal", "novel") and verdict.expected_kw > 0.15 * rated
        if dip is not None and running and not held:
            shortfall = 1 - record.power / verdict.expected_kw
            if span := dip.update(record.turbine, record.time, shortfall):
                self._dipped(span)

    def new_day(self, time: int) -> None:
        if self._settings.every_days:
            trained = self._reference.form.trained
            # A young form is refitted sooner: each time that its history has doubled.
            wait = min(self._settings.every_days * DAY, max(trained.end - trained.start, 7 * DAY))
            last = self.lessons.asked.setdefault("schedule", Asked(time))
            last.time = min(last.time, time)  # The farm's clock may have been set back.
            if time - last.time >= wait:
                self.lessons.asked["schedule"] = Asked(time)
                self.requests.append(Request("schedule", time))
            self.changed = True

    def found_slow_loss(self, time: int) -> None:
        """In strong wind a loss first looks like a cap. A refit without its days retracts it."""
        if self._reference.unreviewed:
            self.requests.append(Request("schedule", time))

    def _beyond_reach(self, verdict: Verdict) -> None:
        """Out here the form knows too little to call anything new. It needs to see more."""
        if verdict.wind > self._reference.reach + _BEYOND_REACH:
            self.lessons.beyond_reach += 1
            self.changed = True
            if self.lessons.beyond_reach >= MIN_RECORDS:
                self.lessons.beyond_reach = 0
                self._ask(Request("range", verdict.record.time))

    def _dipped(self, span: Span) -> None:
        recent = [dip for dip in self.lessons.dips if dip.end > span.end - dips.WINDOW]
        if len(recent) >= _MAX_DIPS:  # Follow the turbines that dipped first, over enough days.
            followed = {dip.turbine for dip in recent[: _MAX_DIPS // 30]}
            recent = [dip for dip in recent if dip.turbine in followed][-_MAX_DIPS // 2 :]
        self.lessons.dips = recent = [*recent, span]
        self.changed = True
        if dips.recurring(recent):
            self.lessons.dips = []
            self.requests.append(Request("shape", span.end, spans=recent))

    def _ask(self, request: Request) -> None:
        before = self.lessons.asked.get(request.trigger)
        if not (before and before.waiting(request.time)):
            self.lessons.asked[request.trigger] = Asked(
                request.time, before.tries + 1 if before else 1
            )
            self.requests.append(request)
