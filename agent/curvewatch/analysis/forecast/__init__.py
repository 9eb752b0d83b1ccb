"""Power from a wind forecast. docs/forecast.md describes the method."""
