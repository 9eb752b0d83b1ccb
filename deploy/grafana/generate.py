"""Writes the dashboards in dashboards/. Run it with `make dashboards`."""

import json
from pathlib import Path
from typing import TypeVar

from grafana_foundation_sdk.builders import (
    bargauge,
    dashboard,
    prometheus,
    stat,
    statetimeline,
    timeseries,
)
from grafana_foundation_sdk.builders.common import ReduceDataOptions
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models import common
from grafana_foundation_sdk.models import dashboard as model

SOURCE = model.DataSourceRef(type_val="prometheus", uid="${datasource}")
# Grafana's default escaping differs between single and multiple choices, and breaks on a quote.
# The regex format is the same for both, and backticks pass it to Prometheus as it is.
FARM = "{farm=~`${farm:regex}`}"
TURBINES = "{farm=~`${farm:regex}`, turbine=~`${turbine:regex}`}"
STATES = {
    "normal": "green",
    "idle": "text",
    "curtailed": "orange",
    "stopped": "red",
    "storm": "blue",
    "novel": "purple",
    "suspect": "yellow",
}
LOST_MWH = f"delta(curvewatch_turbine_ledger_lost_energy_joules{TURBINES}[$__range]) / 3.6e9"
LEDGER_MWH = f"sum by (cause) (curvewatch_turbine_ledger_lost_energy_joules{TURBINES}) / 3.6e9"
UNSETTLED = f"curvewatch_unsettled_days{FARM}"
Panel = TypeVar("Panel", timeseries.Panel, stat.Panel, bargauge.Panel, statetimeline.Panel)


def panel(
    kind: Panel,
    title: str,
    unit: str,
    queries: dict[str, str],
    *,
    width: int = 12,
    now: bool = False,
) -> Panel:
    """`queries` maps each legend to its expression."""
    for letter, (legend, expression) in zip("ABCDEF", queries.items(), strict=False):
        query = prometheus.Dataquery().expr(expression).legend_format(legend).ref_id(letter)
        kind.with_target(query.instant() if now else query.range())
    return kind.title(title).unit(unit).datasource(SOURCE).span(width).height(8)


def lines(title: str, unit: str, queries: dict[str, str]) -> timeseries.Panel:
    return panel(timeseries.Panel(), title, unit, queries)


def bars(title: str, legend: str, expression: str) -> bargauge.Panel:
    kind = bargauge.Panel().orientation(common.VizOrientation.HORIZONTAL).min(0).decimals(1)
    kind.reduce_options(ReduceDataOptions().calcs(["lastNotNull"]))
    return panel(kind, title, "suffix: MWh", {legend: expression}, now=True)


def figure(title: str, expression: str, legend: str = "{{farm}}") -> stat.Panel:
    kind = stat.Panel().reduce_options(ReduceDataOptions().calcs(["lastNotNull"]))
    kind.color_mode(common.BigValueColorMode.NONE)
    return panel(kind, title, "none", {legend: expression}, width=6, now=True).height(4)


def states(height: int) -> statetimeline.Panel:
    """A timeline needs one number per turbine, so each state gets a code."""
    coded = " or ".join(
        f'{code} * curvewatch_turbine_state{TURBINES[:-1]}, state="{state}"}}'
        for code, state in enumerate(STATES)
    )
    names = {
        str(code): model.ValueMappingResult(text=state, color=colour)
        for code, (state, colour) in enumerate(STATES.items())
    }
    kind = statetimeline.Panel().mappings([model.ValueMap(options=names)]).merge_values(True)
    query = {"{{farm}} {{turbine}}": f"max by (farm, turbine) ({coded})"}
    return panel(kind, "State", "none", query, width=24).height(height)


def ledger() -> timeseries.Panel:
    title = "Ledger: all energy lost so far, with corrections"
    return lines(title, "suffix: MWh", {"{{cause}}": LEDGER_MWH})


def farm_output() -> timeseries.Panel:
    """Of all turbines, whichever are chosen, since the limit is on their sum."""
    queries = {
        "{{farm}} output": f"sum by (farm) (curvewatch_turbine_power_watts{FARM})",
        "{{farm}} potential": f"sum by (farm) (curvewatch_turbine_expected_power_watts{FARM})",
        "{{farm}} limit": f"curvewatch_site_limit_watts{FARM}",
    }
    return lines("Farm output, and the site's limit while one binds", "watt", queries)


def board(uid: str, title: str, variables: list[str], *, many: bool) -> dashboard.Dashboard:
    built = (
        dashboard.Dashboard(f"curvewatch: {title}").uid(f"curvewatch-{uid}").tags(["curvewatch"])
    )
    built.time("now-2d", "now").refresh("1m")
    built.link(
        dashboard.DashboardLink("curvewatch")
        .type(model.DashboardLinkType.DASHBOARDS)
        .tags(["curvewatch"])
    )
    built.with_variable(
        dashboard.DatasourceVariable("datasource").label("Data source").type("prometheus")
    )
    series = {
        "farm": "curvewatch_form_version",
        "turbine": f"curvewatch_turbine_last_record_timestamp_seconds{FARM}",
    }
    for name in variables:
        variable = dashboard.QueryVariable(name).label(name.title()).datasource(SOURCE)
        variable.query(f"label_values({series[name]}, {name})").refresh(
            model.VariableRefresh.ON_TIME_RANGE_CHANGED
        )
        variable.sort(model.VariableSort.ALPHABETICAL_ASC)
        if many:
            everything = model.VariableOption(text="All", value="$__all")
            variable.multi(True).include_all(True).all_value(".*").current(everything)
        built.with_variable(variable)
    return built


def fleet() -> dashboard.Dashboard:
    alerting = f"count(curvewatch_turbine_alert{TURBINES}) or vector(0)"
    unreviewed = f"count(curvewatch_form_unreviewed_level_watts{FARM}) or vector(0)"
    return (
        board("fleet", "fleet", ["farm", "turbine"], many=True)
        .with_panel(
            figure("Turbines reporting", f"count(curvewatch_turbine_state{TURBINES})", "turbines")
        )
        .with_panel(figure("Open alerts", alerting, "alerts"))
        .with_panel(figure("Components to review", unreviewed, "components"))
        .with_panel(figure("Lost MWh", f"sum({LOST_MWH})", "MWh").decimals(1))
        .with_panel(states(12))
        .with_panel(farm_output())
        .with_panel(ledger())
        .with_panel(
            bars("Lost energy by cause", "{{cause}}", f"sort_desc(sum by (cause) ({LOST_MWH}))")
        )
        .with_panel(
            bars(
                "Worst turbines",
                "{{farm}} {{turbine}}",
                f"topk(10, sum by (farm, turbine) ({LOST_MWH}))",
            )
        )
        .with_panel(
            lines("Novel buffer", "none", {"{{farm}}": f"curvewatch_novel_buffer_records{FARM}"})
        )
        .with_panel(
            lines(
                "Components (K)", "none", {"{{farm}}": f"curvewatch_form_components{FARM}"}
            ).decimals(0)
        )
    )


def turbine() -> dashboard.Dashboard:
    def of(name: str) -> str:
        return f"curvewatch_turbine_{name}{TURBINES}"

    return (
        board("turbine", "one turbine", ["farm", "turbine"], many=False)
        .with_panel(states(4))
        .with_panel(
            lines(
                "Power against expected",
                "watt",
                {"power": of("power_watts"), "expected": of("expected_power_watts")},
            )
        )
        .with_panel(lines("Wind speed", "velocityms", {"wind": of("wind_speed_meters_per_second")}))
        .with_panel(
            lines("Class probabilities", "percentunit", {"{{component}}": of("class_probability")})
        )
        .with_panel(
            lines(
                "Entropy (nats)", "none", {"entropy": of("entropy"), "robust": of("robust_entropy")}
            )
        )
        .with_panel(bars("Lost energy by cause", "{{cause}}", f"sum by (cause) ({LOST_MWH})"))
        .with_panel(ledger())
    )


def agent() -> dashboard.Dashboard:
    def rate(name: str, label: str) -> dict[str, str]:
        return {f"{{{{{label}}}}}": f"sum by ({label}) (rate(curvewatch_{name}{FARM}[30m])) * 60"}

    refits = f"sum by (outcome) (increase(curvewatch_refits_total{FARM}[1d]))"
    failures = f"increase(curvewatch_settling_failures_total{FARM}[1h])"
    silence = f"time() - curvewatch_last_message_timestamp_seconds{FARM}"
    busy = "rate(curvewatch_ingest_busy_seconds_total[$__rate_interval])"
    return (
        board("agent", "agent health", ["farm"], many=True)
        .with_panel(figure("Connected", "curvewatch_mqtt_connected", "{{instance}}"))
        .with_panel(figure("Storage healthy", "curvewatch_storage_healthy", "{{instance}}"))
        .with_panel(figure("Sessions lost", "curvewatch_mqtt_sessions_lost_total", "{{instance}}"))
        .with_panel(figure("Form version", f"curvewatch_form_version{FARM}"))
        .with_panel(lines("Records per minute", "none", rate("records_total", "outcome")))
        .with_panel(lines("Rejects per minute", "none", rate("rejects_total", "reason")))
        .with_panel(lines("Since the last message", "s", {"{{farm}}": silence}))
        .with_panel(lines("Refits in the last day", "none", {"{{outcome}}": refits}))
        .with_panel(
            lines("Days waiting to be settled", "none", {"{{farm}}": UNSETTLED}).decimals(0)
        )
        .with_panel(lines("Settling failures in the last hour", "none", {"{{farm}}": failures}))
        .with_panel(lines("Busy", "percentunit", {"{{instance}}": busy}))
        .with_panel(
            lines(
                "Memory",
                "bytes",
                {"{{instance}}": 'process_resident_memory_bytes{job="curvewatch"}'},
            )
        )
    )


def dashboards() -> dict[str, str]:
    """The text of each file."""
    return {
        f"{make.__name__}.json": json.dumps(
            make().build(), cls=JSONEncoder, indent=1, sort_keys=True
        )
        + "\n"
        for make in (fleet, turbine, agent)
    }


if __name__ == "__main__":
    for name, text in dashboards().items():
        (Path(__file__).parent / "dashboards" / name).write_text(text)
