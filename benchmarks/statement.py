"""The cost of a year's statement, on simulated records."""

import sys
import tempfile
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import BinaryIO

import polars as pl

from benchmarks.ingest import FIXED, records
from benchmarks.results import Result, run
from benchmarks.speed import command
from curvewatch.feeds.replay import payload_of
from tests.support.offline import Offline

_YEAR = 365 * 144
_BATCH = 20_000
_GAP_STEPS = 36


def year(turbines: int) -> Iterator[list]:
    """In batches. Each turbine also falls silent for six hours, about once a month."""
    stream = islice(records(turbines), _YEAR * turbines)
    while batch := list(islice(stream, _BATCH)):
        yield [r for r in batch if (r.time // 600 // _GAP_STEPS + int(r.turbine[1:])) % 120]


def append(batch: list, file: BinaryIO) -> None:
    rows = [(r.time, r.turbine, r.wind_speed, r.power) for r in batch]
    frame = pl.DataFrame(rows, ["time", "turbine", "wind_speed", "power"], orient="row")
    header = not file.tell()
    file.write(frame.with_columns(pl.from_epoch("time")).write_csv(include_header=header).encode())


def _costs(turbines: int) -> dict[str, tuple[float, float]]:
    with tempfile.TemporaryDirectory() as folder:
        agent, path = Offline(folder, **FIXED), Path(folder, "records.csv")
        with path.open("wb") as file:
            for batch in year(turbines):
                arrays = (batch[first : first + 200] for first in range(0, len(batch), 200))
                agent.send(*(b"[%s]" % b",".join(map(payload_of, array)) for array in arrays))
                append(batch, file)
        agent.settle().stop()
        return {
            "an agent": min(command("statement", "-c", agent.path, "--json") for _ in range(3)),
            "files": command("statement", f"{folder}/form.json", path, "--json"),
        }


def statement() -> Iterator[Result]:
    """The whole `statement --json` command on a year of 100 turbines, and of 10."""
    small, large = _costs(10), _costs(100)
    for source, most_seconds in ("an agent", 5), ("files", 90):
        wall, peak = large[source]
        yield Result(f"from {source}: seconds", wall, f"<= {most_seconds}")
        yield Result(f"from {source}: peak memory, MB", peak, "<= 2000")
        yield Result(f"from {source}: that over 10 turbines", wall / small[source][0], "<= 12")


if __name__ == "__main__":
    run([statement], sys.argv[1:])
