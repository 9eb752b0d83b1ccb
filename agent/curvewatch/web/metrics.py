"""The Prometheus collector. Every family is declared from the start, with samples or without."""

from collections.abc import Iterable, Iterator
from itertools import product
from typing import get_args

from prometheus_client import Metric
from prometheus_client.registry import Collector
from prometheus_client.samples import Sample

from curvewatch import __version__
from curvewatch.records import CAUSES, DAY, Trigger
from curvewatch.store.memory import Turbine
from curvewatch.store.refits import Outcome
from curvewatch.web.status import DropReason, FarmStatus, Status

_WATTS, _JOULES = 1e3, 3.6e6
METRICS = {
    "build_info": ("version", "The running version."),
    "config_last_reload_successful": ("", "0 if the last reload failed, so the old config holds."),
    "mqtt_connected": ("", "1 while ingest is connected to the broker."),
    "mqtt_connections_total": ("", "Connections that ingest has made to the broker."),
    "mqtt_sessions_lost_total": ("", "Reconnections on which the broker had lost the session."),
    "unmatched_messages_total": ("", "Messages on a topic that is no farm's."),
    "outbox_messages": ("", "Events and verdicts that wait to be published."),
    "outbox_dropped_total": ("reason", "Events and verdicts that were given up."),
    "storage_healthy": ("", "0 while commits fail."),
    "storage_errors_total": ("", "Commits that failed."),
    "ingest_busy_seconds_total": ("", "Time spent scoring and committing."),
    "refit_schedule_seconds": ("", "The time between scheduled refits, or 0 for none."),
    "records_total": ("farm outcome", "Records, counted once committed."),
    "rejects_total": ("farm reason", "Rejected records and messages."),
    "samples_total": ("farm outcome", "Fast samples, as used or late."),
    "ignored_messages_total": ("farm", "Messages that held none of the farm's signals."),
    "record_gaps_total": ("farm", "Times that a turbine skipped one record or more."),
    "density_fallbacks_total": ("farm", "Records normalised with an earlier temperature."),
    "last_message_timestamp_seconds": (
        "farm",
        "When the last message came, or the agent first ran.",
    ),
    "form_components": ("farm", "K, or 0 with no form yet."),
    "form_version": ("farm", "The active form's version, or 0."),
    "form_unreviewed_level_watts": ("farm component", "The level of each unreviewed component."),
    "novel_buffer_records": ("farm", "Novel records that no component explains yet."),
    "refits_total": ("farm trigger outcome", "Refits that have ended."),
    "refits_waiting": ("farm trigger", "Refits asked for that have not ended."),
    "last_refit_timestamp_seconds": ("farm", "When a refit last decided, or the first form came."),
    "unsettled_days": ("farm", "Past days that wait to be settled."),
    "settling_failures_total": ("farm", "Times that the settling worker failed or hung."),
    "site_limit_watts": ("farm", "The limit on the farm's sum, while one binds."),
    "turbine_state": ("farm turbine state", "1 for the present state."),
    "turbine_class": ("farm turbine component", "1 for the MAP component."),
    "turbine_class_probability": ("farm turbine component", "The class posterior."),
    "turbine_entropy": ("farm turbine", "The posterior's entropy in nats."),
    "turbine_robust_entropy": ("farm turbine", "The robust entropy in nats."),
    "turbine_power_watts": ("farm turbine", "The newest record's power."),
    "turbine_expected_power_watts": ("farm turbine", "What it would make running normally."),
    "turbine_wind_speed_meters_per_second": ("farm turbine", "The newest record's wind speed."),
    "turbine_lost_energy_joules_total": (
        "farm turbine cause",
        "Energy not made, as each record was first assessed. It survives restarts.",
    ),
    "turbine_ledger_lost_energy_joules": (
        "farm turbine cause",
        "Energy not made, with every correction.",
    ),
    "turbine_last_record_timestamp_seconds": ("farm turbine", "The newest record's own time."),
    "turbine_alert": ("farm turbine kind", "1 while an alerting event is open."),
    "turbine_alert_acknowledged": ("farm turbine kind", "1 once a person has acknowledged it."),
    "turbine_alert_level_watts": (
        "farm turbine kind",
        "The level of an alerting event, if it has one.",
    ),
}
_Value = tuple[str, tuple[str, ...], float]


class StatusCollector(Collector):
    def __init__(self, status: Status) -> None:
        self._status = status

    def collect(self) -> Iterable[Metric]:
        families = {}
        for name, (labels, text) in METRICS.items():
            kind = "counter" if name.endswith("_total") else "gauge"
            family = Metric(f"curvewatch_{name.removesuffix('_total')}", text, kind)
            families[name] = family, f"curvewatch_{name}", labels.split()
        for name, values, value in _values(self._status):
            family, sample_name, keys = families[name]
            family.samples.append(Sample(sample_name, dict(zip(keys, values, strict=True)), value))
        return [family for family, _, _ in families.values()]


def _values(status: Status) -> Iterator[_Value]:
    yield "build_info", (__version__,), 1
    yield "config_last_reload_successful", (), status.reload_succeeded
    yield "mqtt_connected", (), status.connected
    yield "mqtt_connections_total", (), status.connections
    yield "mqtt_sessions_lost_total", (), status.sessions_lost
    yield "unmatched_messages_total", (), status.unmatched
    yield "outbox_messages", (), status.outbox_messages
    for reason in get_args(DropReason):
        yield "outbox_dropped_total", (reason,), status.outbox_dropped[reason]
    yield "storage_healthy", (), not status.storage_error
    yield "storage_errors_total", (), status.storage_errors
    yield "ingest_busy_seconds_total", (), status.busy_seconds
    yield "refit_schedule_seconds", (), status.refit_every_days * DAY
    for farm in status.farms.values():
        yield from _farm_values(farm)
        for name, turbine in farm.turbines().items():
            yield from _turbine_values(farm, (farm.name, name), turbine)


def _farm_values(farm: FarmStatus) -> Iterator[_Value]:
    own, counts, reference, refits = (farm.name,), farm.counts.copy(), farm.reference, farm.refits
    for outcome in "accepted", "duplicate", "rejected":
        yield "records_total", (*own, outcome), counts["records", outcome]
    for reason in {"malformed", *(label for kind, label in counts if kind == "rejects")}:
        yield "rejects_total", (*own, reason), counts["rejects", reason]
    for outcome in "used", "late":
        yield "samples_total", (*own, outcome), counts["samples", outcome]
    yield "ignored_messages_total", own, counts["samples", "ignored"]
    yield "record_gaps_total", own, counts["monitor", "gaps"]
    yield "density_fallbacks_total", own, counts["monitor", "density_fallbacks"]
    yield "last_message_timestamp_seconds", own, farm.heard
    yield "form_components", own, len(reference.form.names) if reference else 0
    yield "form_version", own, reference.version if reference else 0
    yield "novel_buffer_records", own, farm.buffered
    yield "unsettled_days", own, farm.unsettled_days
    yield "settling_failures_total", own, counts["monitor", "settling_failures"]
    if farm.site_limit_kw:
        yield "site_limit_watts", own, _WATTS * farm.site_limit_kw
    for trigger, ending in product(get_args(Trigger), get_args(Outcome)):
        yield "refits_total", (*own, trigger, ending), refits.get((trigger, ending), 0)
    for trigger in get_args(Trigger):
        yield "refits_waiting", (*own, trigger), refits.get((trigger, None), 0)
    if reference:
        yield "last_refit_timestamp_seconds", own, farm.last_refit
        for name in reference.unreviewed:
            yield "form_unreviewed_level_watts", (*own, name), _WATTS * reference.levels[name]


def _turbine_values(farm: FarmStatus, own: tuple[str, str], turbine: Turbine) -> Iterator[_Value]:
    for cause in CAUSES:
        labels, counted, booked = (*own, cause), turbine.counted_kwh, turbine.ledger_kwh
        yield "turbine_lost_energy_joules_total", labels, _JOULES * counted.get(cause, 0)
        yield "turbine_ledger_lost_energy_joules", labels, _JOULES * booked.get(cause, 0)
    if turbine.retired:
        return
    yield "turbine_last_record_timestamp_seconds", own, turbine.newest
    for kind, event in turbine.alerts().items():
        yield "turbine_alert", (*own, kind), 1
        yield "turbine_alert_acknowledged", (*own, kind), event.id in farm.acknowledged
        if event.level_kw is not None:
            yield "turbine_alert_level_watts", (*own, kind), _WATTS * event.level_kw
    latest = turbine.latest
    if latest is None or "silent" in turbine.events:  # Old values must not pose as fresh.
        return
    yield "turbine_state", (*own, latest.state), 1
    yield "turbine_entropy", own, latest.entropy
    yield "turbine_robust_entropy", own, latest.robust_entropy
    yield "turbine_power_watts", own, _WATTS * latest.power
    yield "turbine_expected_power_watts", own, _WATTS * latest.expected_kw
    yield "turbine_wind_speed_meters_per_second", own, latest.wind_speed
    posterior = dict(zip(farm.names[latest.form_version], latest.probabilities, strict=True))
    yield "turbine_class", (*own, max(posterior, key=posterior.__getitem__)), 1
    for name, probability in posterior.items():
        yield "turbine_class_probability", (*own, name), round(probability, 6)
