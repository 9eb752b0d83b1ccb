"""The types of turbine on a farm, and how each relates to the farm's one normal curve."""

import msgspec
import numpy as np

from omgp.arrays import Floats


class StormLimits(msgspec.Struct, frozen=True):
    """How a type of turbine protects itself in a storm. All are measured winds, in m/s."""

    ramp: float = 20.0
    """From this wind, reduced power is storm control."""
    cut_out: float = 20.0
    """From this wind, a stop is a storm stop."""
    restart: float = 15.0
    """A storm stop lasts until the wind is under this."""


class TurbineType(msgspec.Struct, frozen=True):
    """Turbines that share a rating and a power curve."""

    name: str
    rated_kw: float
    turbines: tuple[str, ...]
    own_wind: tuple[float, ...] = ()
    form_wind: tuple[float, ...] = ()
    """The wind in which the farm's first type makes the same share of its rated power as this
    type does in each `own_wind`. Both are empty for the first type."""
    storm: StormLimits = StormLimits()

    def __post_init__(self) -> None:
        if not 0 < self.rated_kw < np.inf:
            raise ValueError(f"expected a positive rated power, got {self.rated_kw}")
        if len(self.own_wind) != len(self.form_wind):
            raise ValueError("expected as many own winds as form winds")
        for winds in self.own_wind, self.form_wind:
            if not (np.isfinite(winds).all() and (np.diff([0.0, *winds]) > 0).all()):
                raise ValueError(f"expected winds that are positive and rise, got {winds}")

    def to_form_wind(self, wind: Floats) -> Floats:
        """The wind at which to read the first type's curve, as a share of rated power.

        Under the first knot the map runs to zero, and over the last it keeps its offset.

        >>> small = TurbineType("850kw", 850, ("T7",), own_wind=(5, 12), form_wind=(4, 10))
        >>> small.to_form_wind(np.array([0, 2.5, 8.5, 20]))
        array([ 0.,  2.,  7., 18.])
        """
        if not self.own_wind:
            return wind
        offsets = np.subtract(self.form_wind, self.own_wind)
        return np.asarray(wind + np.interp(wind, [0.0, *self.own_wind], [0.0, *offsets]))

    def from_form_wind(self, wind: Floats) -> Floats:
        """The inverse of `to_form_wind`."""
        offsets = np.subtract(self.form_wind, self.own_wind)
        return np.asarray(wind - np.interp(wind, [0.0, *self.form_wind], [0.0, *offsets]))
