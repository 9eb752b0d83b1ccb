"""A farm's first form, from a table of its history.

A rough form comes first. The stages assess the history against it, and the form proper learns from
what they let through, so a fit never learns what the agent would not.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from msgspec import structs

from curvewatch.categories import Label
from curvewatch.config.schema import Farm
from curvewatch.forms.form import WIND_STEP, Floor, Form, Review, Training
from curvewatch.forms.turbine_types import TurbineType
from curvewatch.learning import recurrence, screen
from curvewatch.learning.habits import with_habits
from curvewatch.learning.naming import identities_for
from curvewatch.learning.plateaus import persists
from curvewatch.learning.storms import storm_limits
from curvewatch.learning.types import find_types
from curvewatch.records import DAY, InputError
from curvewatch.spans import Cover, spans_of
from curvewatch.stages import air, engine, labels, summaries
from curvewatch.stages.assessments import Assessments
from curvewatch.stages.reference import Reference, Settings
from curvewatch.stages.steadiness import STEADY
from curvewatch.store.history import Sample
from curvewatch.table import Table
from omgp import DataError, recipes, search
from omgp.arrays import Bools, Floats
from omgp.envelope import upper_level
from omgp.histogram import Histogram
from omgp.mixture import Mixture
from omgp.search import CapCheck

SPAN_GAP = 2 * DAY
_SEASONAL_ALLOWANCE = 0.025
_SETTLED_ALLOWANCE = 0.01
_ALL_SEASONS_DAYS = 350
_PAPER_STARTS = 3
_MUCH_LIMITED = 0.02
"""With more than this share of records under limits that are no component, it fits once more."""


@dataclass(frozen=True, kw_only=True)
class Options:
    rated_kw: float | None = None
    components: int | None = None
    recipe: recipes.Recipe = "field"
    seed: int = 0
    altitude_m: float | None = None
    settings: Settings = field(default_factory=Settings)

    @classmethod
    def of(
        cls, farm: Farm, rated_kw: float | None = None, labels: Iterable[Label] = (), **others: Any
    ) -> Self:
        return cls(
            rated_kw=rated_kw or farm.rated_power_kw,
            altitude_m=farm.altitude_m,
            settings=Settings.of(farm, labels),
            **others,
        )


def fit_form(
    table: Table, options: Options, *, source: str = "files", status: Review = "approved"
) -> Form:
    try:
        return _fit_form(table, options, source, status)
    except DataError as error:
        raise InputError(f"cannot fit a form: {error}") from None


def _fit_form(table: Table, options: Options, source: str, status: Review) -> Form:
    def assessed(form: Form) -> tuple[Reference, Assessments]:
        reference = Reference(form, 0, options.settings, None)
        return reference, labels.apply(summaries.first_look(table, reference), reference)

    def fitted(mixture: Mixture, cells: Histogram) -> Form:
        single = len(rough.types) == 1 and not options.rated_kw
        rated = rated_of(mixture) if single else rough.rated_kw
        return replace(
            rough,
            mixture=mixture,
            identities=identities_for(mixture, status=status),
            recipe=options.recipe,
            rated_kw=rated,
            types=with_rating(rough.types, rated),
            training=(replace(rough.training[0], source=source, cells=cells),),
            floor=Floor(mean_output(mixture), rough.floor.allowance),
        )

    rough = _rough_form(table, options)
    _, rows = assessed(rough)
    scale, power = rough.mixture.scale, rows.power_kw * (rough.rated_kw / rows.rated_kw)
    cells = _cells(rows.wind, power, rows.learnable, scale)
    mixture = recipes.fit(
        cells,
        scale,
        recipe=options.recipe,
        components=options.components,
        seed=options.seed,
        starts=_PAPER_STARTS,
        confirm=_persistence(rows, power, table.interval, scale),
        top=rough.mixture.top,
    )
    reference, rows = assessed(fitted(mixture, cells))
    taught = screen.teaches(Sample.of(table, rows), reference)
    if options.recipe == "field" and (rows.learnable & ~taught).mean() > _MUCH_LIMITED:
        cells = _cells(rows.wind, power, taught, scale)
        reference, rows = assessed(fitted(search.settle(cells, mixture, hold=["free"]), cells))
    form = with_habits(reference, table, rows)
    outcomes = screen.outcomes(Sample.of(table, rows), reference, options.settings.excluded)
    return replace(form, training=(replace(form.training[0], outcomes=outcomes),))


def _rough_form(table: Table, options: Options) -> Form:
    """The normal curve and stops, from every record that is possible and not excluded."""
    settings, where = options.settings, (table.names, table.turbine, table.time)
    wanted = ~Cover([*settings.excluded, *settings.maintenance]).holds(*where)
    wanted &= ~np.isin(table.status, settings.service_status)
    usable = table.select(screen.possible(table) & wanted)
    _check_plausible(table, upper_level(usable.wind_speed, usable.power))
    reference_air = screen.air_of(usable, options.altitude_m)
    period = np.zeros(len(usable), np.int64)
    wind, _ = air.normalise(usable, period, reference_air, settings.pressure, air.Weather())
    types = _types(usable, wind)
    size, wind = np.ones(len(usable)), wind.copy()
    for kind in types[1:]:
        own = _rows_of(usable, kind)
        size[own], wind[own] = kind.rated_kw / types[0].rated_kw, kind.to_form_wind(wind[own])
    given = options.rated_kw if len(types) == 1 else None
    scale = _scale(wind, usable.power / size, given)
    cells = _cells(wind, usable.power / size, screen.possible(usable, scale * size), scale)
    mixture = recipes.fit(cells, scale, components=2, top=given)
    rated = given or (rated_of(mixture) if len(types) == 1 else types[0].rated_kw)
    types = tuple(
        structs.replace(
            kind, storm=storm_limits(usable.select(_rows_of(usable, kind)), kind.rated_kw)
        )
        for kind in with_rating(types, rated)
    )
    all_seasons = np.unique(table.time // DAY).size >= _ALL_SEASONS_DAYS
    return Form(
        mixture=mixture,
        identities=identities_for(mixture, status="approved"),
        recipe="field",
        rated_kw=rated,
        interval=table.interval,
        air=reference_air,
        training=(Training("", tuple(spans_of(*where, SPAN_GAP)), cells),),
        floor=Floor(0.0, _SETTLED_ALLOWANCE if all_seasons else _SEASONAL_ALLOWANCE),
        types=types,
    )


def with_rating(types: tuple[TurbineType, ...], rated_kw: float) -> tuple[TurbineType, ...]:
    """A farm's only type follows the form's rated power."""
    if len(types) > 1:
        return types
    return (structs.replace(types[0], name=f"{rated_kw:.0f}kw", rated_kw=rated_kw),)


def rated_of(mixture: Mixture) -> float:
    top = mixture.normal.at(np.array([mixture.reach])).moments()[0][0]
    return float(f"{max(top, 0.5 * mixture.scale):.3g}")


def mean_output(mixture: Mixture) -> float:
    """The normal curve's mean in a Rayleigh wind of 7.5 m/s: one number for how high it sits."""
    wind = np.arange(0.05, 25, 0.1)
    odds = wind * np.exp(-np.pi / 4 * (wind / 7.5) ** 2)
    return float(np.average(mixture.normal.at(wind).moments()[0], weights=odds))


def _types(table: Table, wind: Floats) -> tuple[TurbineType, ...]:
    """Power that is ten times the usual top is a data fault, and no other type."""
    keep = screen.possible(table, 10 * upper_level(wind, table.power))
    return find_types(table.select(keep), wind[keep])


def _rows_of(table: Table, kind: TurbineType) -> Bools:
    return np.isin(table.names, kind.turbines)[table.turbine]


def _cells(wind: Floats, power: Floats, keep: Bools, scale: float) -> Histogram:
    return Histogram.of(wind[keep], power[keep], WIND_STEP, recipes.Y_STEP * scale)


def _scale(wind: Floats, power: Floats, rated_kw: float | None) -> float:
    top = upper_level(wind, power)
    if rated_kw and not 0.2 * rated_kw < top < 1.25 * rated_kw:
        raise InputError(
            f"the power reaches {top:,.4g} kW, which does not fit a rated power of "
            f"{rated_kw:,g} kW; check --rated-power (in kW) and the unit of the power column"
            + ", or give records with more wind"
            * (top < rated_kw)
        )
    return rated_kw if rated_kw and top < 0.9 * rated_kw else top


def _check_plausible(table: Table, top: float) -> None:
    if (share := 1 - screen.possible(table, top).mean()) > 0.5:
        raise InputError(
            f"{share:.0%} of the records are impossible for a turbine that reaches {top:,.4g} kW; "
            "check the columns and units, and that production is positive"
        )


def _persistence(rows: Assessments, power: Floats, interval: int, scale: float) -> CapCheck:
    """A line in the histogram is a cap only if the agent would have learnt it too."""
    steady = rows.learnable & (rows.steady_steps >= 2)
    sightings: list[recurrence.Sighting] = []
    sighted = steady & rows.in_state("curtailed") & (rows.steady_steps % recurrence.HELD_STEPS == 0)
    for level, time in zip(
        (power[sighted] / scale).tolist(), rows.time[sighted].tolist(), strict=True
    ):
        recurrence.note(sightings, level, time)
    time, wind, power = rows.time[steady], rows.wind[steady], power[steady]

    def confirm(mixture: Mixture, level: float) -> bool:
        held = np.abs(power - level) <= STEADY * scale
        held[held] = mixture.normal.at(wind[held]).z(power[held]) < engine.SHORT_Z
        caps = sum(part.kind == "capped" for part in mixture.components)
        welcome = caps < recurrence.FIRST_SIGHT or recurrence.recurs(sightings, level / scale)
        return welcome and persists(time[held], wind[held], interval)

    return confirm
