"""A wind-turbine power-curve monitor.

The commands are its interface. For Python there is `curvewatch.anomaly`, and the `omgp` package.
Every other module is internal.
"""

__version__ = "0.1.0"
