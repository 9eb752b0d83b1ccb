"""Lasting changes in a turbine's output.

The turbine's own wind finds a change, because output varies little against it. The neighbours'
power tells whether it is real: an anemometer that drifts leaves that ratio as it was.
"""
