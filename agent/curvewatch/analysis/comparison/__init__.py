"""Turbines against each other, their own past and a warranted curve."""
