import logging
import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    """CI has every server and the data, so there a skip means that a check was lost."""
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"skipped in CI: {report.longrepr}"
    return report


@pytest.fixture(autouse=True)
def _logging_on():
    """Some commands switch it off for their process."""
    logging.disable(logging.NOTSET)


@pytest.fixture(scope="session")
def data():
    if not (folder := os.environ.get("CURVEWATCH_DATA")):
        pytest.skip("CURVEWATCH_DATA is not set; see docs/benchmarks.md")
    return Path(folder).resolve()
