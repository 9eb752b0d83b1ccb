"""What the demo shows in the terminal."""

from collections import Counter

from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from curvewatch.records import iso
from curvewatch.web.status import FarmStatus

_STYLES = {"normal": "green", "idle": "dim", "curtailed": "yellow", "storm": "blue"}
_MAX_ROWS = 12


def headline(farm: FarmStatus) -> str:
    names = farm.reference.form.names if farm.reference else ()
    return f"novel buffer {farm.buffered:3}  K={len(names)} ({', '.join(names)})"


def line(farm: FarmStatus) -> str:
    """For a log or a pipe."""
    states = {name: t.latest.state for name, t in sorted(farm.turbines().items()) if t.latest}
    shown = states.items() if len(states) <= _MAX_ROWS else Counter(states.values()).items()
    return f"{iso(farm.clock)}  {headline(farm)}  " + ", ".join(f"{a} {b}" for a, b in shown)


def panel(farm: FarmStatus) -> RenderableType:
    table = Table("Turbine", "State", box=None)
    for title in "m/s", "kW", "Expected kW", "Lost MWh":
        table.add_column(title, justify="right")
    table.add_column("Alert")
    for name, turbine in sorted(farm.turbines().items())[:_MAX_ROWS]:
        if latest := turbine.latest:
            table.add_row(
                Text(name),
                Text(f"{latest.state:9}", _STYLES.get(latest.state, "bold red")),
                f"{latest.wind_speed:.1f}",
                f"{latest.power:,.0f}",
                f"{latest.expected_kw:,.0f}",
                f"{sum(turbine.ledger_kwh.values()) / 1000:.1f}",
                ", ".join(turbine.alerts()),
            )
    return Group(Text(f"\n {iso(farm.clock)}  {headline(farm)}\n", "bold"), table)
