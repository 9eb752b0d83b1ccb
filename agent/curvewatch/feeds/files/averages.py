"""The record interval, and ten-minute means of samples that come faster."""

from collections.abc import Iterator

import polars as pl

from curvewatch.config.payload import Payload
from curvewatch.feeds.files.options import Account, ReadOptions
from curvewatch.feeds.impossible import Possible, possible_values
from curvewatch.feeds.readings import Reading
from curvewatch.feeds.windows import REMEMBERED_STEPS, Averager, Rules
from curvewatch.intervals import LONGEST_INTERVAL, usual_step
from curvewatch.records import TEN_MINUTES, InputError, iso
from curvewatch.signals import ANGLES, NUMERIC, REQUIRED, SIGNALS, Signal
from omgp.arrays import Ints


def gaps_of(frame: pl.DataFrame) -> Ints:
    """Each turbine's gaps in order of time, one turbine after another."""
    gap = pl.col("time").sort().diff().shift(-1).fill_null(0)
    return frame.group_by("turbine").agg(gap)["time"].explode().drop_nulls().to_numpy()


def find_interval(frame: pl.DataFrame) -> int:
    return usual_step(gaps_of(frame)) or TEN_MINUTES


def refuse_unlike_turbines(frame: pl.DataFrame) -> None:
    """Turbines are compared interval by interval, so each cannot keep a step of its own."""
    minutes = (pl.col("time").sort().diff().drop_nulls() / 60).round()
    regular = (minutes.len() >= 10) & ((minutes == minutes.min()).mean() > 0.8)
    turbines = frame.group_by("turbine").agg(step=minutes.min(), regular=regular)
    steps = {int(step) for step in turbines.filter("regular")["step"]}
    if len(steps := {step for step in steps if 0 < 60 * step <= LONGEST_INTERVAL}) > 1:
        found = " and ".join(map(str, sorted(steps)))
        raise InputError(f"the input holds means over {found} minutes; give one kind at a time")


def averaged(frame: pl.DataFrame, account: Account, options: ReadOptions) -> pl.DataFrame:
    """The means that a feed of these samples would give. Too thin a signal is null."""
    usual = Payload()
    rules = Rules(
        TEN_MINUTES, options.on_change, usual.join_seconds, usual.min_coverage, options.rated_kw
    )
    schema = {"time": pl.Int64, "turbine": pl.String} | {
        signal: pl.Float64 if signal in NUMERIC else pl.String for signal in SIGNALS
    }
    parts = []
    for (turbine,), samples in frame.sort("time", maintain_order=True).group_by("turbine"):
        means = _means(str(turbine), samples, rules)
        rows = [(mean.time, turbine, *map(mean.values.get, SIGNALS)) for mean in means]
        parts.append(pl.DataFrame(rows, schema, orient="row"))
    windows = pl.concat(parts).sort("time", "turbine")
    thin = pl.any_horizontal(pl.col(REQUIRED).is_null())
    places = [
        f"{name} at {iso(time)}"
        for name, time in windows.filter(thin).select("turbine", "time").head(3).rows()
    ]
    account.skip("too few samples for a ten-minute mean", windows.filter(thin).height, places)
    return windows


def _means(turbine: str, samples: pl.DataFrame, rules: Rules) -> Iterator[Reading]:
    signals = [s for s in SIGNALS if s in REQUIRED or samples[s].null_count() < samples.height]
    samples = samples.select("time", *signals).fill_nan(None)
    # An empty cell repeats the value above it, if that is a status or is written on change.
    held = (signal for signal in signals if rules.on_change or signal not in NUMERIC)
    samples = samples.with_columns(pl.col(signal).forward_fill() for signal in held)
    averager = Averager()
    for time, *values in _pooled(samples, signals, rules).iter_rows():
        reading = Reading(turbine, time, dict(zip(signals, values, strict=True)))
        yield from averager.add(reading, rules)[1]
    yield from averager.flush(turbine, float("inf"), rules)


def _pooled(samples: pl.DataFrame, signals: list[Signal], rules: Rules) -> pl.DataFrame:
    """Fewer samples with the same means, because the averager takes one at a time. Ordinary
    samples within half a window become one, except those that set the step before an outage.
    A pooled angle forgets its spread, which moves the mean by a fraction of a degree."""
    time, half, possible = pl.col("time"), rules.interval // 2, possible_values(rules.rated_kw)
    numeric = [signal for signal in signals if signal in possible]
    gap = time.diff().shift(-1).fill_null(rules.interval)
    ordinary = pl.all_horizontal(
        time % half + gap <= half,
        *(gap.shift(-ahead) <= half for ahead in range(1, REMEMBERED_STEPS + 1)),
        *(_is_possible(pl.col(signal), possible[signal]).fill_null(True) for signal in numeric),
    ).fill_null(False)
    kind = pl.struct(time // half, *(pl.col(signal).is_null() for signal in numeric))
    pool = (~ordinary | ~ordinary.shift(fill_value=False) | kind.ne_missing(kind.shift())).cum_sum()
    return (
        samples.with_columns(gap=gap, pool=pool)
        .with_columns(share=pl.col("gap") / pl.col("gap").sum().over("pool"))
        .group_by("pool", maintain_order=True)
        .agg(time.first(), *(_mean(s) if s in numeric else pl.col(s).last() for s in signals))
        .drop("pool")
    )


def _is_possible(value: pl.Expr, limits: Possible) -> pl.Expr:
    sentinels = [float(sentinel) for sentinel in limits.sentinels]
    return value.is_between(limits.low, limits.high) & ~value.is_in(sentinels)


def _mean(signal: Signal) -> pl.Expr:
    value, share = pl.col(signal), pl.col("share")
    mean = (value * share).sum()
    if signal in ANGLES:
        east, north = (
            (part * share).sum() for part in (value.radians().sin(), value.radians().cos())
        )
        # An impossible value is alone in its pool, and must stay impossible.
        mean = pl.when(pl.len() > 1).then(pl.arctan2(east, north).degrees()).otherwise(mean)
    return pl.when(value.count() > 0).then(mean).alias(signal)
