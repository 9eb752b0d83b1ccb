"""Finding K for the `field` recipe. Likelihood always wants one more component, so each one
has to earn its place."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from omgp import field
from omgp.arrays import Bools, Floats, weighted_quantile
from omgp.components import Cap, Curve
from omgp.histogram import Histogram
from omgp.mixture import Mixture

MAX_COMPONENTS = 10
CAP_SPACING = 0.015
"""Levels closer than this share of the scale are one cap."""
_MIN_CAP_RECORDS = 15
_MIN_CONTRAST = 4.0
_MIN_VALLEY = 0.2
_MIN_FREE_WEIGHT = 0.02
_MIN_FREE_FACTOR = 0.3
_MAX_MISFIT = 0.06
_DEPTHS = (2.5, 4.0, 6.0)
"""Deviations below the normal curve. A rare cap on the shoulder shows only far down."""

CapCheck = Callable[[Mixture, float], bool]
"""Evidence from outside the histogram, such as persistence in time, for a cap at a level."""


def fit(
    cells: Histogram,
    scale: float,
    *,
    components: int | None = None,
    confirm: CapCheck | None = None,
) -> Mixture:
    """Fit the recipe, with as many components as the data supports up to `components`."""
    limit = components or MAX_COMPONENTS
    mixture = field.start(cells, scale)
    if limit == 1:
        return settle(cells, mixture.keeping([0]))
    mixture = field.refine(cells, _with_labelled(cells, mixture), steps=4)
    # Heavy caps come in before the noise has had time to widen over them.
    mixture = _with_caps(cells, mixture, limit, confirm)
    mixture = field.refine(cells, mixture, steps=8, tune=True)
    mixture = _with_caps(cells, mixture, limit, confirm)
    if cells.label.max() < 2:
        mixture = _with_free_curves(cells, mixture, limit)
    return settle(cells, mixture)


def settle(cells: Histogram, mixture: Mixture, *, hold_normal: bool = False) -> Mixture:
    """Converge from a good start, such as an earlier fit."""
    mixture = field.refine(cells, mixture, steps=3, hold_normal=hold_normal)
    return field.refine(cells, mixture, steps=8, tune=True, hold_normal=hold_normal)


def with_cap(cells: Histogram, mixture: Mixture, level: float) -> Mixture:
    """Add a cap, weighted by how often it binds when it could."""
    cap = Cap(level, field.CAP_NOISE * mixture.scale)
    normal = mixture.normal.at(cells.x)
    could_bind = normal.z(np.full(cells.x.size, level)) < -2
    binds = could_bind & (np.abs(cells.y - level) < 3 * cap.sd)
    weight = cells.count[binds].sum() / max(cells.count[could_bind].sum(), 1)
    return mixture.adding(cap, float(np.clip(weight, 0.002, 0.9)))


def with_free(cells: Histogram, mixture: Mixture, shape: field.Shape) -> Mixture | None:
    """Add a free curve, in place of any cap that was only its top. None if it is not real."""
    if shape.factor < _MIN_FREE_FACTOR:  # That low, starts and stops pass for its rise.
        return None
    top = shape.factor * mixture.normal.level
    others = [
        k
        for k, part in enumerate(mixture.components)
        if not isinstance(part, Cap)
        or abs(part.level - top) > 0.04 * mixture.scale
        or _has_knee(cells, mixture, part)
    ]
    # The normal curve has sunk and stretched to cover the second curve. Take that back.
    normal = mixture.normal
    tight = 0.7 * np.minimum(normal.lower, normal.upper + 0.01 * mixture.scale)
    normal = replace(
        normal, mode=normal.table.quantile(0.65), lower=tight, upper=0.7 * normal.upper
    )
    trial = replace(mixture, components=(normal, *mixture.components[1:])).keeping(others)
    trial = field.refine(cells, trial.adding(field.copy_of_normal(trial, shape), 0.25), steps=5)
    if valley(trial) < _MIN_VALLEY:
        return None
    trial = field.refine(cells, trial, steps=12, tune=True)
    gain = field.log_likelihood(cells, trial) - field.log_likelihood(cells, mixture)
    earned = gain > 10 * np.log(cells.records) and trial.weights[-1] >= _MIN_FREE_WEIGHT
    distinct = valley(trial) >= _MIN_VALLEY and _runs_at_every_speed(cells, trial)
    return trial if earned and distinct and _is_a_copy(trial) else None


def _runs_at_every_speed(cells: Histogram, mixture: Mixture) -> bool:
    """A second curve has records on its rise and on its top. A band of caps has only a top."""
    last = mixture.curves[-1]
    height = last.at(cells.x).mode / last.level
    owned = field.responsibilities(cells, mixture)[-2] * cells.count
    rise, top = (
        owned[among].sum() / max(cells.count[among].sum(), 1)
        for among in ((height > 0.4) & (height < 0.85), height > 0.95)
    )
    return bool(top / 4 < rise < 4 * top)


def _is_a_copy(mixture: Mixture) -> bool:
    """Whether the last curve has about the normal one's shape. Moving caps make a staircase."""
    last = mixture.curves[-1]
    copy = field.copy_of_normal(mixture, closest_shape(last.x, last.mode, mixture))
    misfit = np.abs(copy.at(last.x).mode - last.mode)
    return bool(np.quantile(misfit, 0.9) < _MAX_MISFIT * mixture.scale)


def closest_shape(
    x: Floats, y: Floats, mixture: Mixture, count: Floats | float = 1.0
) -> field.Shape:
    """The scaled and shifted normal curve that lies closest to these points."""
    factors = np.arange(0.2, 1.005, 0.01)[:, None]
    fits = []
    for shift in np.arange(0, 0.5, 0.02) * field.ramp_width(mixture):
        errors = (np.abs(y - factors * mixture.normal.at(x - shift).mode) * count).sum(axis=1)
        fits.append((errors.min(), field.Shape(float(factors[errors.argmin(), 0]), float(shift))))
    return min(fits)[1]


def valley(mixture: Mixture) -> float:
    """How deep the density dips between the last component and its nearest curve, from 0 to 1.

    It is measured on the upper part of the rise, where the two halves of one curve have no dip
    and a cap is still the normal curve.
    """
    last = mixture.curves[-1]
    x = last.x[(last.mode > 0.55 * last.level) & (last.mode < 0.92 * last.level)]
    if not x.size:
        return 0.0
    parts, depths = mixture.at(x), []
    for k, rival in enumerate(mixture.components[:-1]):
        if isinstance(rival, Curve) and rival.kind != "stopped":
            y = np.linspace(last.at(x).mode, rival.at(x).mode, 21)
            density = sum(mixture.weights[j] * np.exp(parts[j].log_density(y)) for j in (k, -1))
            dip = 1 - np.min(density, axis=0) / np.minimum(density[0], density[-1])  # type: ignore[index]
            depths.append(float(np.quantile(dip, 0.75)))
    return min(depths)


def _with_labelled(cells: Histogram, mixture: Mixture) -> Mixture:
    """One component for each label above 1: a cap or a free curve, whichever fits its records."""
    for label in range(2, int(cells.label.max()) + 1):
        own = cells.select(cells.label == label)
        capped = with_cap(cells, mixture, weighted_quantile(own.y, own.count, 0.9))
        shape = closest_shape(own.x, own.y, mixture, own.count)
        free = mixture.adding(field.copy_of_normal(mixture, shape), 0.1)
        mixture = min(
            (capped, free),
            key=lambda m: np.abs(m.component_moments(own.x)[0][:, -1] - own.y) @ own.count,
        )
    return mixture


def _with_caps(cells: Histogram, mixture: Mixture, limit: int, confirm: CapCheck | None) -> Mixture:
    for level in [level for depth in _DEPTHS for level in _plateaus(cells, mixture, depth)]:
        taken = [part.level for part in mixture.components[2:]]
        if len(mixture.components) >= limit:
            break
        if any(abs(level - other) < CAP_SPACING * mixture.scale for other in taken):
            continue
        if confirm is None or confirm(mixture, level):
            mixture = with_cap(cells, mixture, level)
    return mixture


def _plateaus(cells: Histogram, mixture: Mixture, depth: float) -> Iterator[float]:
    """Levels at which records this far below the curve line up, the best attested first."""
    scale, width = mixture.scale, field.ramp_width(mixture)
    shares = field.responsibilities(cells, mixture)
    stray = (shares[0] + shares[-1]) * cells.count
    stray[mixture.normal.at(cells.x).z(cells.y) > -depth] = 0
    counts, edges = np.histogram(cells.y / scale, np.arange(-0.05, 1.05, 0.002), weights=stray)
    windows = np.lib.stride_tricks.sliding_window_view(counts, 41)
    inside = windows[:, 17:24].sum(axis=1)
    # The busier flank, so that the edge of a broad band is not taken for a line.
    flanks = np.median(windows[:, :15], axis=1), np.median(windows[:, -15:], axis=1)
    expected = 7 * np.maximum(*flanks) + 1
    evidence = inside * np.log(np.maximum(inside, 1) / expected) - inside + expected
    levels = (edges[20:-21] + 0.001) * scale
    good = (inside >= np.maximum(_MIN_CAP_RECORDS, _MIN_CONTRAST * expected)) & (
        evidence > 1.5 * np.log(cells.records)  # BIC's price for a level, a width and a weight.
    )
    good &= (levels > 0.02 * scale) & (levels < 0.98 * mixture.normal.level)
    while good.any():
        level = levels[np.argmax(np.where(good, evidence, -np.inf))]
        good &= np.abs(levels - level) > CAP_SPACING * scale
        on_line = stray * (np.abs(cells.y - level) < 0.008 * scale)
        low, high = (weighted_quantile(cells.x, on_line, q) for q in (0.05, 0.95))
        level = weighted_quantile(cells.y, on_line, 0.5)
        if high - low >= 0.15 * width and _stands_out(cells, mixture, level, cells.x >= low):
            yield level


def _stands_out(cells: Histogram, mixture: Mixture, level: float, among: Bools) -> bool:
    """Whether these cells hold a line at the level, with far fewer records to either side."""
    offset = (cells.y[among] - level) / mixture.scale
    counts, _ = np.histogram(offset, np.arange(-2.5, 3) * 0.014, weights=cells.count[among])
    return bool(counts[2] > 5 + 2 * max(counts[:2].min(), counts[3:].min()))


def _has_knee(cells: Histogram, mixture: Mixture, cap: Cap) -> bool:
    """A cap reaches its level while the normal curve still rises. A scaled curve does not."""
    mode = mixture.normal.at(cells.x).mode
    rising = (mode > cap.level) & (mode < 0.95 * mixture.normal.level)
    return _stands_out(cells, mixture, cap.level, rising)


def _with_free_curves(cells: Histogram, mixture: Mixture, limit: int) -> Mixture:
    """Try each common cap as the top of a scaled curve, then a scaled and a shifted one anyway."""
    for part, weight in zip(mixture.components, mixture.weights, strict=True):
        common = weight >= _MIN_FREE_WEIGHT / 2
        if common and isinstance(part, Cap) and not _has_knee(cells, mixture, part):
            scaled = field.Shape(part.level / mixture.normal.level, 0)
            mixture = with_free(cells, mixture, scaled) or mixture
    for shape in field.Shape(0.8, 0), field.Shape(1, 0.2 * field.ramp_width(mixture)):
        if len(mixture.components) < limit:
            mixture = with_free(cells, mixture, shape) or mixture
    return mixture
