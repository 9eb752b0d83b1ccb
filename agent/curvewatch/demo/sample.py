"""The simulated farm's past as an export. docs/tutorial.md tells its story by these dates."""

from typing import BinaryIO

from curvewatch.analysis.frames import records_frame
from curvewatch.demo.past import simulated_past
from curvewatch.records import parse_time

_START = parse_time("2026-03-01")


def write_sample(out: BinaryIO) -> int:
    """Returns the number of records."""
    frame = records_frame(simulated_past(_START).table)
    frame.write_csv(out, datetime_format="%Y-%m-%dT%H:%M:%SZ")
    return len(frame)
