"""The answer of /api: every farm as it is now, with its form and its recent events."""

import shlex
import time
from itertools import islice
from typing import Any

import msgspec
import numpy as np

from curvewatch import __version__
from curvewatch.events import groups
from curvewatch.forms.form import Form
from curvewatch.learning.watch import Lessons
from curvewatch.records import iso
from curvewatch.store.database import Database
from curvewatch.store.farm import FarmStore
from curvewatch.store.forms import Version
from curvewatch.store.memory import Turbine
from curvewatch.web.status import FarmStatus, Status

_FRESH_SECONDS = 1.0
_RECENT_RECORDS = 1500
_RECENT_EVENTS = 2000
_SHOWN = 25


class Api:
    """One answer serves every viewer for a second, so many viewers cost ingest no more.

    Call it from one thread at a time.
    """

    def __init__(self, status: Status) -> None:
        self._status = status
        self._cache: dict[str, tuple[float, dict[str, Any]]] = {}

    def json(self, farm: str | None) -> bytes:
        """Every farm, or just the one named. An unknown name gives the first."""
        status, served = self._status, self._status.farms.copy()
        names = list(served)
        wanted = names if farm is None else [farm] if farm in names else names[:1]
        with Database(status.folder, wait_seconds=2) as database:
            for name in wanted:
                if time.monotonic() > self._cache.get(name, (0.0,))[0]:
                    with database.snapshot():
                        view = self._farm(served[name], FarmStore(database, name))
                    self._cache[name] = time.monotonic() + _FRESH_SECONDS, view
            farms = [self._cache[name][1] for name in wanted]
        agent = {
            "version": __version__,
            "connected": status.connected,
            "problem": status.health_problem(),
        }
        return msgspec.json.encode({"agent": agent, "farm_names": names, "farms": farms})

    def _farm(self, farm: FarmStatus, store: FarmStore) -> dict[str, Any]:
        reference = farm.reference
        components = reference.form.components() if reference else []
        for component in components:
            if component["status"] == "unreviewed":
                command = "curvewatch", "forms", "approve", component["name"]
                component["approve"] = shlex.join(
                    [*command, "--farm", farm.name, "-c", self._status.config_path]
                )
        points = store.state.get("lessons", Lessons, Lessons()).buffer.points
        return {
            "name": farm.name,
            "newest_record": iso(farm.clock) if farm.clock else None,
            "needs": farm.needs,
            "form_version": reference and reference.version,
            "rated_power_kw": reference and reference.rated,
            "site_limit_kw": farm.site_limit_kw,
            "unsettled_days": farm.unsettled_days,
            "components": components,
            "curves": _curves(reference.form) if reference else [],
            "recent": [
                (
                    round(row.form_wind if row.state else row.wind_speed, 2),
                    round(row.power, 1),
                    row.state,
                )
                for row in store.records.newest(_RECENT_RECORDS)
            ],
            "novel_buffer": [(round(point.wind, 2), round(point.power, 1)) for point in points],
            "turbines": [
                _turbine(name, turbine)
                for name, turbine in sorted(farm.turbines().items())
                if not turbine.retired
            ],
            "events": groups.ranked(store.events.newest(_RECENT_EVENTS))[:_SHOWN],
            "versions": [
                describe_version(v) for v in islice(reversed(store.forms.versions()), _SHOWN)
            ],
        }


def describe_version(version: Version) -> dict[str, Any]:
    return {**version._asdict(), "created": iso(version.created)}


def _curves(form: Form) -> list[dict[str, Any]]:
    """Each component's median and 3σ band."""
    wind = np.arange(0, max(form.mixture.reach + 1, 15), 0.25)
    bands = [form.mixture.band(wind, k) for k in range(len(form.names))]
    return [
        {"name": name, "wind_speed": wind.tolist()}
        | {
            key: row.round(1).tolist()
            for key, row in zip(("low", "median", "high"), band, strict=True)
        }
        for name, band in zip(form.names, bands, strict=True)
    ]


def _turbine(name: str, turbine: Turbine) -> dict[str, Any]:
    events = turbine.events
    latest = None if "silent" in events else turbine.latest
    return {
        "name": name,
        "state": latest.state if latest else "silent" if "silent" in events else "waiting",
        "time": iso(turbine.newest),
        "wind_speed": latest and latest.wind_speed,
        "power": latest and latest.power,
        "expected_kw": latest and round(latest.expected_kw, 1),
        "lost_kwh": round(sum(turbine.ledger_kwh.values()), 1),
        "alerts": [event.public() for event in events.values() if event.alerting],
    }
