"""From a record's score and the turbine's recent past to its state, cause and lost energy.

Power thresholds are shares of rated, because ratios explode in low wind.
"""

from math import exp

from msgspec import Struct, field

from curvewatch.monitor.reference import Reference, mean_above
from curvewatch.monitor.sensors import Sensors
from curvewatch.monitor.verdict import Verdict
from curvewatch.records import HOUR, Cause, Event, EventKind, Record, State

STILL = 0.006
"""Below this a turbine makes nothing."""
STEADY = 0.0075
"""The largest step between two records of a turbine that is held at one level."""
STORM_WIND = 20.0
ICING_CELSIUS = 1.0
SHORT_Z = -2.0
"""A record this many deviations from expected has fallen short."""
COMMANDED = 0.04
"""How close to a set-point a turbine that obeys it runs."""
_RESTART_WIND = 15.0
_WORTH_RUNNING = 0.03
_MEMORY_SECONDS = 8 * HOUR
_ICING_RECORDS = 3
_STANDING_RECORDS = 200
_BINDING_ODDS, _STEADY_BINDING_ODDS = 5.0, 2.0


class Track(Struct, gc=False, omit_defaults=True):
    """What the monitor remembers of one turbine's run of records."""

    time: int = 0
    state: State = "normal"
    sensors: Sensors = field(default_factory=Sensors)
    belief: list[float] = []
    """The forward filter's posterior over the components of form `belief_version`."""
    belief_version: int = 0
    standing: float = 1.0
    """The factor on wind speed that makes the form fit this turbine, as of the last few days."""
    deficit: float = 0.0
    """The share of its output that the turbine is losing, while it is underperforming."""
    steady_run: int = 0
    novel_run: int = 0
    cold_run: int = 0
    clear_run: int = 0
    """Records in a row that ran normally in wind that would have shown a fault."""
    held_kw: float = 0.0
    held_time: int = 0
    stepped: bool = False
    """Whether it came to the level at which it was last held straight from another."""
    events: dict[EventKind, Event] = {}


def judge(reference: Reference, track: Track, record: Record, wind: float, cold: bool) -> Verdict:
    """Advance the track by one record. `wind` is normalised, and `cold` allows icing."""
    power, rated, interval = record.power, reference.rated, reference.interval
    score = reference.score(wind, power)
    expected, slope, sd = reference.normal(wind * track.standing)
    verdict = Verdict(record, wind, score, reference.version, expected if expected > 0 else 0.0)
    gap, previous = record.time - track.time, track.state
    if gap > 3 * interval:
        track.steady_run = track.novel_run = track.cold_run = 0
        previous = "normal" if gap > 6 * interval else previous
    steady = abs(power - track.sensors.power) <= STEADY * rated and power > STILL * rated
    track.steady_run = track.steady_run + 1 if steady else 0
    track.time = record.time

    fault = track.sensors.fault(record.wind_speed, power, expected, rated, reference.ceiling)
    if not fault and score.z > 6 and expected + 0.15 * rated < power and wind < reference.reach:
        fault = "wind too low for the power" if expected < 0.6 * rated else ""
    if fault:
        verdict.state, verdict.detail, verdict.learnable = "suspect", fault, False
        track.state = "storm" if previous == "storm" else "suspect"
        track.steady_run = track.novel_run = 0
        return verdict

    likeliest = _filter(reference, track, score.likelihoods, gap)
    z = (power - expected) / sd
    unexplained = score.novel and (z < SHORT_Z or score.z > 0)
    track.novel_run = track.novel_run + 1 if unexplained and power > STILL * rated else 0
    drifting = track.steady_run < (3 if "icing" in track.events else 1)
    track.cold_run = track.cold_run + 1 if cold and z < SHORT_Z and drifting else 0
    if power <= STILL * rated:
        _still(verdict, previous, rated)
    elif likeliest or unexplained or z < SHORT_Z or track.events:
        _running(verdict, reference, track, previous, likeliest, z, sd)
    if verdict.level_kw is not None:
        _note_level(track, verdict.level_kw, rated)
    if verdict.cause:
        shortfall = verdict.expected_kw - (power if power > 0 else 0.0)
        verdict.lost_kwh = verdict.lost_kwh or max(shortfall, 0.0) * interval / HOUR
    elif verdict.state == "normal":
        if not track.cold_run and not score.novel and expected > 0.05 * rated:
            _update_standing(track, likeliest, power - expected, wind * slope, sd, rated)
        if track.deficit and expected > 0:
            verdict.cause, verdict.expected_kw = "underperforming", expected / (1 - track.deficit)
            verdict.lost_kwh = (verdict.expected_kw - expected) * interval / HOUR
    iced = cold and "icing" in track.events and drifting
    if iced or track.deficit or verdict.cause in ("storm", "commanded", "icing"):
        verdict.learnable = False
    track.state = verdict.state
    return verdict


def _note_level(track: Track, level_kw: float, rated: float) -> None:
    since = track.time - track.held_time
    if abs(level_kw - track.held_kw) > 2 * STEADY * rated or since > _MEMORY_SECONDS:
        track.stepped = since <= HOUR
    track.held_kw, track.held_time = level_kw, track.time


def _filter(reference: Reference, track: Track, likelihoods: list[float], gap: int) -> int:
    """One step of the forward algorithm. Belief fades towards the prior as time passes."""
    entry = reference.entry
    if track.belief_version != reference.version:
        track.belief, track.belief_version = entry, reference.version
    kept = exp(-gap / _MEMORY_SECONDS)
    faded = 1 - kept
    joint = [
        (kept * belief + faded * prior) * likelihood
        for belief, prior, likelihood in zip(track.belief, entry, likelihoods, strict=True)
    ]
    total = sum(joint)
    track.belief = [value / total for value in joint]
    return joint.index(max(joint))


def _still(verdict: Verdict, previous: State, rated: float) -> None:
    record = verdict.record
    if _stormy(record, previous):
        verdict.state = verdict.cause = "storm"
    elif verdict.expected_kw >= _WORTH_RUNNING * rated:
        verdict.state = verdict.cause = "stopped"
        verdict.excused = record.setpoint is not None and 0 <= record.setpoint <= STILL * rated
    else:
        verdict.state = "idle"


def _stormy(record: Record, previous: State) -> bool:
    return record.wind_speed >= (_RESTART_WIND if previous == "storm" else STORM_WIND)


def _running(
    verdict: Verdict,
    reference: Reference,
    track: Track,
    previous: State,
    likeliest: int,
    z: float,
    sd: float,
) -> None:
    """The state of a turbine that makes power, but perhaps less than it could."""
    record, rated, expected = verdict.record, reference.rated, verdict.expected_kw
    power, short = record.power, z < SHORT_Z
    cap, free = reference.caps.get(likeliest), reference.free.get(likeliest)
    # Just under its level a cap is slack. It binds when it explains the record far better.
    likelihoods = verdict.score.likelihoods
    odds = _STEADY_BINDING_ODDS if track.steady_run else _BINDING_ODDS
    capped = cap is not None and likelihoods[likeliest] > odds * likelihoods[0]
    if track.novel_run and short and not track.steady_run and _stormy(record, previous):
        verdict.state = verdict.cause = "storm"
    elif _obeys(record, rated) and (short or capped or _holding(track, power, rated)):
        _held(verdict, "commanded", "commanded", record.setpoint, sd)
    elif cap and capped:
        _held(verdict, "curtailed", reference.form.names[likeliest], cap.level, sd)
    elif free and not track.novel_run:
        share = free(verdict.wind)[0] / max(reference.normal(verdict.wind)[0], 1e-9)
        if expected * (1 - share) > 0.01 * rated:
            verdict.state = verdict.cause = "curtailed"
            # The gap between the curves: a record's own gap is noisy, and would need clipping.
            verdict.lost_kwh = expected * (1 - share) * reference.interval / HOUR
            verdict.detail = reference.form.names[likeliest]
            verdict.level_kw = reference.levels[verdict.detail]
    elif track.novel_run == 1 and previous == "stopped" and short:
        verdict.state = verdict.cause = "stopped"  # It started part-way through the interval.
    elif track.cold_run >= _ICING_RECORDS:
        verdict.state, verdict.cause = "novel" if track.novel_run else "normal", "icing"
    elif track.novel_run > 1 or ("novel" in track.events and _still_novel(track, power, rated)):
        verdict.state, verdict.cause = "novel", "novel" if power < expected else None
        verdict.level_kw = power if track.steady_run > 1 else None


def _obeys(record: Record, rated: float) -> bool:
    setpoint = record.setpoint
    if setpoint is None or not 0 <= setpoint < 0.98 * rated:
        return False
    return abs(record.power - setpoint) < COMMANDED * rated


def _holding(track: Track, power: float, rated: float, kind: EventKind = "curtailed") -> bool:
    """Whether the turbine sits at the level of its open event."""
    event = track.events.get(kind)
    if event is None or event.level_kw is None:
        return False
    return track.steady_run > 0 and abs(power - event.level_kw) <= STEADY * rated


def _still_novel(track: Track, power: float, rated: float) -> bool:
    return track.novel_run > 0 or _holding(track, power, rated, "novel")


def _held(verdict: Verdict, cause: Cause, detail: str, level: float | None, sd: float) -> None:
    verdict.state, verdict.cause = "curtailed", cause
    verdict.detail, verdict.level_kw = detail, level
    verdict.expected_kw = mean_above(verdict.expected_kw, sd, verdict.record.power)


def _update_standing(
    track: Track, likeliest: int, residual: float, leverage: float, sd: float, rated: float
) -> None:
    """One step of least mean squares. Under a cap only low records pass, which would bias it."""
    if not likeliest and "curtailed" not in track.events and "novel" not in track.events:
        residual = max(-3 * sd, min(residual, 3 * sd))
        step = residual * leverage / (leverage**2 + (0.3 * rated) ** 2)
        track.standing = max(0.8, min(track.standing + step / _STANDING_RECORDS, 1.2))
