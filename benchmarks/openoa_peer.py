"""OpenOA's bin_filter on the injected caps of `make accuracy`, in an environment of its own.

python -m venv .venv/openoa && .venv/openoa/bin/pip install openoa==3.2
.venv/bin/python -m benchmarks.openoa_peer .venv/openoa/bin/python
"""

import subprocess
import sys
import tempfile
from collections.abc import Iterator

import numpy as np

from benchmarks import datasets
from benchmarks.accuracy import CAP_CASES, TRAIN_DAYS, f1
from benchmarks.results import Result, run

# Bins of power, flagging wind that is unusual for its power, on each turbine's records.
_FILTER = """
import sys, numpy as np, pandas as pd
from openoa.utils.filters import bin_filter
data = pd.DataFrame(dict(np.load(sys.argv[1] + "/in.npz")))
flags = [
    bin_filter(own.power, own.wind, 100, 1.5, "median", 20, 0.9 * 2050, "scalar", "all")
    for _, own in data.groupby("turbine")
]
np.save(sys.argv[1] + "/out.npy", pd.concat(flags).sort_index().to_numpy(bool))
"""


def bin_filter() -> Iterator[Result]:
    """OpenOA's bin_filter: 100 kW bins, and wind over 1.5 m/s from the bin's median."""
    clean = datasets.load("kelmarsh")
    for levels, seed, farm_wide in CAP_CASES:
        table = datasets.with_caps(
            clean, levels, after_days=TRAIN_DAYS, seed=seed, farm_wide=farm_wide
        )
        with tempfile.TemporaryDirectory() as folder:
            np.savez(
                f"{folder}/in", turbine=table.turbine, wind=table.wind_speed, power=table.power
            )
            subprocess.run([sys.argv[1], "-c", _FILTER, folder], check=True)
            flagged = np.load(f"{folder}/out.npy")
        replayed = datasets.days(table) >= TRAIN_DAYS
        yield Result(
            f"{len(levels)} levels: F1",
            f1(flagged[replayed], (clean.power - table.power)[replayed]),
        )


if __name__ == "__main__":
    run([bin_filter], [])
