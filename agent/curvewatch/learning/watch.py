"""Deciding when to ask for a refit, and on what evidence."""

from collections.abc import Mapping

import numpy as np
from msgspec import Struct, field

from curvewatch.config.schema import Farm, Refit
from curvewatch.learning import dips, recurrence
from curvewatch.learning.cold_start import Coverage
from curvewatch.learning.plateaus import MIN_RECORDS, Buffer, Plateaus
from curvewatch.records import DAY, Record, Span, Trigger
from curvewatch.stages.assessments import Assessments
from curvewatch.stages.reference import Reference
from curvewatch.store.memory import Turbine
from curvewatch.store.requests import Asked, Point, Request
from omgp.arrays import Bools

_BEYOND_REACH = 1.0
"""m/s."""
_MAX_DIPS = 300
_DIP_WIND = 0.15
_CALM = 0.03
"""Power where the wind gives less than this share of rated is a misreading, and nothing new."""
_ON_THE_LEVEL = 0.005
"""A record further under its limit than this share of rated is on the knee, not on the level."""
_YOUNG_FORM_WAIT = 7 * DAY


class Lessons(Struct, forbid_unknown_fields=True):
    buffer: Buffer = field(default_factory=Buffer)
    coverage: Coverage = field(default_factory=Coverage)
    dips: list[Span] = []
    beyond_reach: int = 0
    asked: dict[Trigger, Asked] = {}


class Watch:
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

    def observe(
        self,
        rows: Assessments,
        novel: Bools,
        turbines: Mapping[str, Turbine] | None,
        *,
        pause: bool,
    ) -> int:
        """Take live assessments, with the mixture's `novel`. Late ones come without `turbines`.

        With `pause` it stops at the first record that asks for a refit. Returns how many it took.
        """
        reference, taught = self._reference, rows.learnable & rows.producing
        share = rows.power_kw / rows.rated_kw
        beyond = rows.wind > reference.form.mixture.reach
        far_beyond = taught & (rows.wind > reference.form.mixture.reach + _BEYOND_REACH)
        buffered = taught & novel & ~beyond & ~rows.in_state("stopped")
        buffered &= rows.expected_kw > _CALM * rows.rated_kw
        level = ~(rows.level_kw / rows.rated_kw - share > _ON_THE_LEVEL)
        steady = (rows.steady_steps >= 2) & (rows.power_kw < rows.expected_kw) & level
        held = taught & steady & rows.in_state("curtailed") & ~rows.on_curve
        sighted = held & (rows.steady_steps % recurrence.HELD_STEPS == 0)
        running = taught & rows.caused_by(None, "novel") & (turbines is not None)
        running &= rows.expected_kw > _DIP_WIND * rows.rated_kw
        shortfall = 1 - rows.power_kw / np.maximum(rows.expected_kw, 1e-9)
        wanted = np.flatnonzero(far_beyond | buffered | sighted | running)
        columns = rows.time, rows.turbine, shortfall, running, far_beyond | buffered | sighted
        for row, time, turbine, short, runs, special in zip(
            wanted.tolist(), *(column[wanted].tolist() for column in columns), strict=True
        ):
            name = rows.names[turbine]
            if special:
                self.changed = True
                if sighted[row]:
                    recurrence.note(self.lessons.buffer.sightings, float(share[row]), time)
                if far_beyond[row]:
                    self._beyond_reach(time)
                elif buffered[row]:
                    values = float(rows.wind[row]), float(share[row] * reference.rated)
                    point = Point(time, name, *values, bool(steady[row]), bool(rows.stepped[row]))
                    self.requests += filter(None, [self._plateaus.add(point)])
            if runs and turbines:
                dip = turbines[name].dip
                if (dip.total or short > dips.SLACK) and (
                    span := dips.follow(dip, name, time, short)
                ):
                    self._dipped(span)
            if pause and self.requests:
                return int(row) + 1
        return len(rows)

    def refit_due(self, time: int) -> int | None:
        """When the schedule next asks for a refit, by the farm's clock."""
        if not self._settings.every_days:
            return None
        trained = self._reference.form.trained
        # A young form is refitted sooner: each time that its history has doubled.
        wait = min(
            self._settings.every_days * DAY, max(trained.end - trained.start, _YOUNG_FORM_WAIT)
        )
        last = self.lessons.asked.get("schedule")
        if last is None or last.time > time:  # The farm's clock may have been set back.
            last = self.lessons.asked["schedule"] = Asked(time)
            self.changed = True
        return last.time + int(wait)

    def follow_schedule(self, time: int) -> None:
        if (due := self.refit_due(time)) is not None and time >= due:
            self.lessons.asked["schedule"], self.changed = Asked(time), True
            self.requests.append(Request("schedule", time))

    def found_slow_change(self, time: int) -> None:
        """In strong wind a loss first looks like a cap. A refit without its days retracts it."""
        if self._reference.unreviewed:
            self.requests.append(Request("schedule", time))

    def _beyond_reach(self, time: int) -> None:
        """Out here the form knows too little to call anything new. It needs to see more."""
        self.lessons.beyond_reach += 1
        if self.lessons.beyond_reach >= MIN_RECORDS:
            self.lessons.beyond_reach = 0
            self._ask(Request("range", time))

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
