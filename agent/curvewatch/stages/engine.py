"""The stages in their order. Both passes, every command and the screening of a fit run this."""

from typing import NamedTuple

import numpy as np

from curvewatch.records import HOUR
from curvewatch.signals import SIGNALS
from curvewatch.stages import air, hints, losses, quality, regime, site, steadiness, stops
from curvewatch.stages.air import Weather
from curvewatch.stages.assessments import CAUSE, SOURCE, Assessments
from curvewatch.stages.reference import Reference
from curvewatch.stages.tracks import Carry, Tracks
from curvewatch.table import Table
from omgp.arrays import Bools, Floats, Ints

TRACK = np.dtype(
    [
        ("time", "i8"),
        ("quality", quality.STATE),
        ("steadiness", steadiness.STATE),
        ("stops", stops.STATE),
        ("hints", hints.STATE),
        ("losses", losses.CARRY),
        ("regime", regime.STATE),
    ]
)
SLOW = np.dtype(
    [
        *((name, "f8") for name in ("wind_factor", "neighbour_factor", "output_factor", "deficit")),
        ("change", "i1"),
        ("onset", "i8"),
    ]
)
SHORT_Z = -2.0
"""A record this many deviations from its potential has fallen short."""
ICING_CELSIUS = 1.0
CHUNK_RECORDS = 16_000
"""About this many at a time keep the stages' arrays in the cache."""
_UNSEEN_TOP = 5
"""How many times higher the power may go than a form knows, if it never saw rated wind."""


class Memory(NamedTuple):
    """The stages' state. Without `tracks`, every turbine starts from the prior."""

    tracks: Carry | None = None
    """One row for each of the table's turbines that has records, in order."""
    weather: Weather = Weather()
    steps: Carry = np.zeros(0, site.STATE)


def form_wind(
    table: Table, period: Ints, reference: Reference, weather: Weather
) -> tuple[Floats, Weather]:
    """Wind as the form sees it: in its air, and on its first type of turbine."""
    form = reference.form
    wind, weather = air.normalise(table, period, form.air, reference.settings.pressure, weather)
    if len(form.types) > 1:
        wind, types = wind.copy(), reference.types(table.names)[table.turbine]
        for number, kind in enumerate(form.types):
            wind[types == number] = kind.to_form_wind(wind[types == number])
    return wind, weather


def assess(
    table: Table,
    period: Ints,
    reference: Reference,
    slow: Carry,
    memory: Memory = Memory(),  # noqa: B008 (it is never changed)
    *,
    look_ahead: bool,
) -> tuple[Assessments, Memory]:
    """Assess blocks of records, each on its own.

    `period` numbers the blocks from 0, and rows are in order of period, time and turbine. `slow`
    has each row's slow parameters.
    """
    wind, weather = form_wind(table, period, reference, memory.weather)
    key = period * len(table.names) + table.turbine
    order = np.argsort(key.astype(np.min_scalar_type(key.max())), kind="stable")
    key, rows, wind, slow = key[order], table.select(order), wind[order], slow[order]
    track = np.append(0, np.cumsum(key[1:] != key[:-1]))
    state = np.zeros(track[-1] + 1, TRACK) if memory.tracks is None else memory.tracks
    tracks = Tracks(track, rows.time, state["time"], reference.interval)
    following = tracks.carry(TRACK, time=rows.time)

    form, mixture = reference.form, reference.form.mixture
    rated = reference.rated_of(table.names)[rows.turbine]
    power = rows.power / rated
    potential = reference.curves.at(
        wind * slow["wind_factor"], slow["output_factor"], slow["deficit"]
    )
    z = potential.z(power)
    ceiling = SIGNALS["power"].plausible[1] * max(mixture.scale / reference.rated, 1)
    fault, following["quality"] = quality.faults(
        tracks,
        rows.wind_speed,
        rows.power,
        rated,
        potential,
        ceiling=ceiling * (1 if form.levelled else _UNSEEN_TOP),
        known_wind=wind < mixture.reach,
        state=state["quality"],
    )
    sound, still, short = fault == 0, power <= mixture.still / reference.rated, z < SHORT_Z
    steady, following["steadiness"] = steadiness.measure(
        tracks, rows.time, power, sound & ~still, short, state["steadiness"]
    )
    storms = np.array([(t.storm.ramp, t.storm.cut_out, t.storm.restart) for t in form.types])
    stopped, following["stops"] = stops.classify(
        tracks,
        rows.wind_speed,
        potential.free,
        storms.T[:, reference.types(table.names)[rows.turbine] if len(storms) > 1 else [0]],
        sound=sound,
        still=still,
        short=short,
        steady=steady.steps > 0,
        state=state["stops"],
        look_ahead=look_ahead,
    )
    running = sound & ~still & ~stopped.storm & ~stopped.stopped
    hinted, following["hints"] = hints.read(tracks, rows, rated, z, form.fine_pitch, state["hints"])
    cold = air.plausible(rows, "temperature") < ICING_CELSIUS
    posterior, following["regime"] = reference.model.follow(
        tracks,
        rows.time,
        power,
        potential,
        state["regime"],
        used=running & ~stopped.starting,
        hinted=hinted.limited,
        cold=cold,
        look_ahead=look_ahead,
    )
    change = rows.power - tracks.before(rows.power, state["quality"]["power_kw"])
    on_site, steps = site.examine(
        site.Turbines(
            period=period[order],
            time=rows.time,
            rated=rated,
            power=rows.power * sound,
            change=change * (sound & tracks.follows),
            shortfall=(potential.free - power) * rated,
            sound=sound,
            running=running,
            level=np.where(posterior.limited > 0.5, posterior.level * rated, np.nan),
        ),
        reference.interval,
        memory.steps,
        look_ahead=look_ahead,
    )
    iced = cold & short & (steady.steps < 2)
    findings = losses.Findings(
        power=power,
        potential=potential,
        fault=fault,
        stops=stopped,
        running=running,
        hints=hinted,
        regime=posterior,
        short=short,
        unexplained=_unexplained(reference, wind, power, slow, running & (np.abs(z) > -SHORT_Z)),
        iced=iced,
        under_site_limit=~np.isnan(on_site.limit_kw),
        site_loss=on_site.unseen_kw / rated,
    )
    booked, following["losses"] = losses.attribute(tracks, findings, reference, state["losses"])

    settings, where = reference.settings, (table.names, rows.turbine, rows.time)
    commanded = booked.cause == CAUSE["commanded"]
    in_service = np.zeros(len(rows), bool)
    if settings.service_status:
        in_service = np.isin(rows.status, settings.service_status)
    excused = in_service | reference.maintenance.holds(*where) | (commanded & stopped.stopped)
    unlearnt = excused | commanded | stopped.storm | (iced & ~still)
    unlearnt |= (
        (slow["change"] > 0) | (slow["output_factor"] < 1) | reference.excluded.holds(*where)
    )
    seconds = tracks.seconds(look_ahead=look_ahead)
    assessments = Assessments(
        names=table.names,
        time=rows.time,
        end=rows.time + (seconds if look_ahead else reference.interval),
        turbine=rows.turbine,
        wind_speed=rows.wind_speed,
        power_kw=rows.power,
        rated_kw=rated,
        wind=wind,
        state=booked.state,
        cause=booked.cause,
        detail=booked.detail,
        expected_kw=booked.expected * rated,
        source=np.where(quality.OF_WIND[fault], SOURCE["none"], SOURCE["own_wind"]).astype(np.int8),
        lost_kwh=booked.lost * rated * (seconds / HOUR),
        level_kw=booked.level * rated,
        site_limit_kw=on_site.limit_kw,
        learnable=sound & ~unlearnt,
        in_service=in_service,
        excused=excused,
        shared=on_site.shared,
        producing=sound & ~still,
        steady_steps=steady.steps,
        stepped=steady.stepped,
        on_curve=posterior.curve >= 0,
        deficit=slow["deficit"],
        change=slow["change"],
        change_onset=slow["onset"],
    )
    back = np.empty_like(order)
    back[order] = np.arange(order.size)
    return assessments.select(back), Memory(following, weather, steps)


def _unexplained(
    reference: Reference, wind: Floats, power: Floats, slow: Carry, far: Bools
) -> Bools:
    """Records that are `far` from their own turbine's curve, and novel to the mixture both as
    they came and with the turbine's factors allowed for."""
    novel, power = far.copy(), power * reference.rated
    for x, y in (wind, power), (wind * slow["wind_factor"], power / slow["output_factor"]):
        if novel.any():
            novel[novel] = reference.form.mixture.score(x[novel], y[novel]).novel
    return novel
