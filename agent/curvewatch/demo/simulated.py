"""A simulated farm. None of its records comes from a real turbine."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from curvewatch.records import TEN_MINUTES, Record
from omgp.means import SoftClip

RATED_KW = 2000.0
CURVE = SoftClip(RATED_KW, 1 / 6.5, -5.2 / 6.5, 9.0)
CAP_KW = 1200.0
_MOVING_KW, _MOVING_SWING_KW = 750.0, 300.0
_TURBINES = 6


def history(
    start: int, steps: int, *, turbines: int = _TURBINES, seed: int = 0, windiness: float = 1.0
) -> Iterator[Record]:
    """Ordinary running, through calms and gales, with a few stops."""
    rng, gust = np.random.default_rng(seed), 0.0
    for step in range(steps):
        gust = 0.9 * gust + rng.normal(0, 0.4)
        wind = max(9.5 + 7 * np.sin(step / 60) + 2 * np.sin(step / 23) + gust, 0.5) * windiness
        stopped = (step // 12) % (20 * turbines)
        for turbine in range(turbines):
            yield _record(
                rng, start + step * TEN_MINUTES, turbine, wind, 0 if turbine == stopped else None
            )


def story(start: int) -> Iterator[list[Record]]:
    """Each interval's records: a breeze, a stop, a cap that the form has never seen, and a
    limit that moves."""
    rng = np.random.default_rng(1)
    for step in count():
        scene = step % 240
        wind = 11.5 + 2.2 * np.sin(step / 4) + 1.2 * np.sin(step / 17)
        limits: list[float | None] = [
            CAP_KW if 15 <= scene < 110 and t < 4 else None for t in range(_TURBINES)
        ]
        if 45 <= scene < 85:
            limits[-2] = _MOVING_KW + _MOVING_SWING_KW * np.sin(scene / 5)
        limits[-1] = 0 if 6 <= scene < 45 else None
        yield [
            _record(rng, start + step * TEN_MINUTES, t, wind, limit)
            for t, limit in enumerate(limits)
        ]


def _record(
    rng: np.random.Generator, time: int, turbine: int, wind: float, limit: float | None
) -> Record:
    at_rotor = wind + rng.normal(0, 0.3)
    power = float(CURVE(np.array(at_rotor))) + rng.normal(-3, 4)
    if limit is not None:
        power = min(power, limit + rng.normal(-2 if limit == 0 else 0, 2))
    measured = max(at_rotor + rng.normal(0, 0.2), 0)
    return Record(time, f"T{turbine + 1:02}", round(float(measured), 2), round(float(power), 2))
