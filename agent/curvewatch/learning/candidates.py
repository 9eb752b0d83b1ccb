"""One way to make the next form for each kind of request."""

from dataclasses import replace

import numpy as np
from msgspec import structs

from curvewatch.config.schema import Farm, Refit
from curvewatch.forms import file
from curvewatch.forms.form import WIND_STEP, Floor, Form
from curvewatch.forms.turbine_types import TurbineType
from curvewatch.learning import gates, starts
from curvewatch.learning.dips import SLACK
from curvewatch.learning.evidence import Archive, Evidence, Gatherer
from curvewatch.learning.first import mean_output, rated_of, with_rating
from curvewatch.learning.gates import Refused
from curvewatch.learning.naming import anchors_for, identities_for
from curvewatch.learning.regime import fit_regime
from curvewatch.learning.storms import storm_limits
from curvewatch.records import Span, iso
from curvewatch.signals import Signal
from curvewatch.stages.reference import Reference
from curvewatch.store.history import Sample
from curvewatch.store.requests import Request
from curvewatch.table import Table
from omgp import field, free, search
from omgp.arrays import Floats
from omgp.components import Cap, Kind
from omgp.histogram import Histogram
from omgp.lines import CAP_SPACING
from omgp.mixture import Mixture

_MIN_CAP_GAIN = 2.0
_MIN_SHAPE_GAIN = 0.03
_GROWTH_SLACK = 0.1
"""A new component takes weight from the rest, which costs a little on days without it."""
_FINAL_STEPS = 4


class Unneeded(Exception):
    """There is nothing to do. The message says why."""


class Candidates:
    def __init__(self, archive: Archive, reference: Reference, farm: Farm, settings: Refit) -> None:
        self._archive, self._farm, self._settings = archive, farm, settings
        self._reference, self._form = reference, reference.form
        self._records = Gatherer(archive, reference)

    def make(self, request: Request) -> Form:
        match request.trigger:
            case "cold_start":
                raise Unneeded("the farm has a form")
            case "cluster":
                return self._with_cap(request)
            case "shape":
                return self._with_shape(request)
            case "range" | "schedule":
                return self._renewed()

    def _renewed(self) -> Form:
        """The same components, on all that is known now."""
        form, facts = self._form, self._records.gather()
        start = starts.without_unsupported(facts.everything, form)
        if not facts.new_records and len(start.components) == len(form.names):
            raise Unneeded("there are no new records to learn from")
        start = start if form.levelled else starts.with_normal_top(facts.everything, start)
        trial = self._converged(facts.seed, start)
        gates.require_no_worse(facts.held_out, trial, form.mixture, gates.TIE)
        renewed = self._final(trial, facts, "")
        if form.levelled:
            return renewed
        rated = self._farm.rated_power_kw or max(rated_of(renewed.mixture), form.rated_kw)
        floor = Floor(mean_output(renewed.mixture), form.floor.allowance)
        return replace(
            renewed, rated_kw=rated, floor=floor, types=with_rating(renewed.types, rated)
        )

    def _with_cap(self, request: Request) -> Form:
        """Seeded on the first two thirds of the cluster, and judged on the rest."""
        form, level, points = self._form, request.level_kw or 0.0, request.points
        mixture = form.mixture
        wind, power = np.array([(point.wind, point.power) for point in points]).T
        if mixture.score(wind, power).novel.mean() < 0.5:
            raise Unneeded(f"the form already explains {level:,.0f} kW")
        self._require_not_rejected(level, CAP_SPACING)
        times = np.array([point.time for point in points])
        later = times > np.quantile(times, 2 / 3)
        seed_level, episode = float(np.median(power[~later])), self._records.around(points)
        start, curve = starts.with_wider_cap(mixture, seed_level), None
        if start is None and (curve := gates.free_curve_in(*episode, form, level)) is None:
            gates.room_for_cap(form, level, request.recurring_kw)  # Before the costly part.
        withheld = Span(int(times[later].min(initial=request.time)), request.time + 1)
        facts = self._records.gather([withheld], level)
        if curve is not None:
            start = starts.with_free_top(facts.everything, mixture, curve, seed_level)
        is_new = start is None
        if start is None:
            mixture = gates.room_for_cap(form, level, request.recurring_kw)
            gates.require_knee(*episode, form, level)
            self._require_room(mixture)
            start = search.with_cap(facts.seed, mixture, seed_level)
        trial = self._converged(facts.seed, start)
        test = Histogram.of(wind[later], power[later], WIND_STEP, facts.seed.y_step)
        if (won := gates.gain(test, trial, mixture)) < _MIN_CAP_GAIN:
            raise Refused(f"a cap at {level:,.0f} kW gained only {won:.1f} nats on later records")
        gates.require_no_worse(facts.held_out, trial, mixture, _GROWTH_SLACK)
        turbines = len({point.turbine for point in points})
        summary = (
            f"{len(points)} steady records on {turbines} turbine(s) from {iso(times.min())} to "
            f"{iso(times.max())}, in wind of {wind.min():.1f} to {wind.max():.1f} m/s; "
            f"gains {won:.1f} nats per held-out record"
        )
        # Until it has more records, its steady runs place a new cap better than a histogram can.
        return self._final(trial, facts, summary, pinned=level if is_new else None)

    def _with_shape(self, request: Request) -> Form:
        mixture = self._form.mixture
        dips, seed, held_out = self._records.during(request.spans)
        if not dips.records or not held_out.records:
            raise Refused("the dips lie in records that are not to be learnt")
        shape = free.closest_shape(dips.x, dips.y, mixture, dips.count)
        if shape.factor > 1 - SLACK and not shape.shift:
            raise Refused("the dips lie within the normal curve's own scatter")
        trial = free.with_free(seed, mixture, shape, tethered=True)
        if trial is None:
            raise Refused("the dips do not form a curve of their own")
        level = trial.components[-1].level
        self._require_not_rejected(level, 3 * CAP_SPACING)
        self._require_room(trial.keeping(range(len(trial.components) - 1)))
        # Against a normal curve that was refitted to the same days, so the season wins nothing.
        won = gates.gain(held_out, trial, search.settle(seed, mixture, hold=["free"]))
        if won < _MIN_SHAPE_GAIN:
            raise Refused(f"a second curve gained only {won:.3f} nats per held-out record")
        first, last = request.spans[0].start, request.spans[-1].end
        summary = (
            f"{len(request.spans)} dips to {shape.factor:.0%} of the curve, moved by "
            f"{shape.shift:.1f} m/s, from {iso(first)} to {iso(last)}; "
            f"gains {won:.2f} nats per held-out record"
        )
        facts, start = self._records.gather((), level), trial.replacing(0, mixture.normal)
        return self._final(self._converged(facts.everything, start), facts, summary)

    def _converged(self, cells: Histogram, start: Mixture, steps: int | None = None) -> Mixture:
        """A free curve keeps the shape that it had on its own days. Diluted by all the others,
        it would climb into the normal curve's scatter."""
        anchors = anchors_for(start, self._form)

        def fitted(*hold: Kind) -> Mixture:
            if steps is None:
                return search.settle(cells, start, hold=hold, anchors=anchors)
            return field.refine(cells, start, steps=steps, hold=hold, anchors=anchors)

        mixture = fitted("free")
        return fitted("free", "normal") if gates.sinks(mixture, self._form) else mixture

    def _final(
        self, trial: Mixture, facts: Evidence, summary: str, pinned: float | None = None
    ) -> Form:
        """A candidate that has passed now learns from the held-out records too."""
        form, mixture = self._form, self._converged(facts.everything, trial, _FINAL_STEPS)
        if pinned is not None:
            mixture = mixture.replacing(-1, Cap(pinned, field.CAP_NOISE * mixture.scale))
        renewed = replace(
            form,
            mixture=mixture,
            identities=identities_for(
                mixture,
                status="unreviewed",
                evidence=summary,
                before=form,
                unused_id=self._archive.unused_component_id,
            ),
            training=facts.training,
            recipe="field",
            types=tuple(
                self._with_storms(k, kind, facts.gales) for k, kind in enumerate(form.types)
            ),
        )
        if facts.latest:
            reference = Reference(renewed, 0, self._reference.settings, self._reference.interval)
            renewed = replace(renewed, regime=fit_regime(Sample.join(facts.latest), reference))
        return file.decode(file.encode(renewed))  # A form that would not load is never stored.

    def _with_storms(self, number: int, kind: TurbineType, gales: list[Sample]) -> TurbineType:
        if not (gales and self._form.levelled):
            return kind
        rows = Sample.join(gales)
        rows = rows.select(self._reference.types(rows.names)[rows.turbine] == number)
        signals: dict[Signal, Floats] = {"wind_speed": rows.wind_speed, "power": rows.power}
        table = Table.of_columns(
            rows.names, self._reference.interval, rows.time, rows.turbine, signals
        )
        return structs.replace(kind, storm=storm_limits(table, kind.rated_kw, kind.storm))

    def _require_room(self, mixture: Mixture) -> None:
        if len(mixture.components) >= (limit := self._settings.max_components):
            raise Refused(f"the form has its limit of {limit} components (refit.max_components)")

    def _require_not_rejected(self, level: float, tolerance: float) -> None:
        form = self._form
        if any(abs(level - other) < tolerance * form.rated_kw for other in form.rejected_kw):
            raise Unneeded(f"{level:,.0f} kW was rejected")
