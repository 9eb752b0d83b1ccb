"""A wind-turbine power-curve monitor.

Its public interface is the commands, the names in `__all__`, `curvewatch.anomaly` and the `omgp`
package. Every other module is internal. docs/python.md has examples.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from curvewatch.api import (
        Form,
        Result,
        assess,
        backtest,
        compare,
        fit,
        forecast,
        load_form,
        read,
        statement,
    )
    from curvewatch.records import InputError

__version__ = "0.2.0"
__all__ = [
    "Form",
    "InputError",
    "Result",
    "assess",
    "backtest",
    "compare",
    "fit",
    "forecast",
    "load_form",
    "read",
    "statement",
]


def __getattr__(name: str) -> object:
    """The interface loads on first use, so that importing the package stays quick."""
    if name not in __all__:
        raise AttributeError(f"module 'curvewatch' has no attribute {name!r}")
    from curvewatch import api

    return getattr(api, name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
