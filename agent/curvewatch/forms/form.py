"""A form: the mixture fitted to one farm, what its components are called, and what it saw."""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property
from typing import Annotated, Any, Literal

import msgspec
import numpy as np
from msgspec import Meta, Struct

from curvewatch.forms.air import Air
from curvewatch.forms.past import PastDays
from curvewatch.forms.regime import Regime
from curvewatch.forms.siting import Siting
from curvewatch.forms.turbine_types import TurbineType
from curvewatch.records import Span
from omgp.histogram import Histogram
from omgp.mixture import Mixture
from omgp.recipes import Recipe

WIND_STEP = 0.1
Review = Literal["approved", "unreviewed"]


class Identity(Struct, frozen=True):
    """What stays with a component from one version of a form to the next."""

    id: int
    name: Annotated[str, Meta(min_length=1, max_length=64)]
    status: Review
    first_level_kw: float
    """A cap stays near the level at which it was learnt."""
    evidence: str = ""
    """What made the agent learn it."""


class Floor(Struct, frozen=True):
    """How far refits may lower the normal curve, so that a slow loss never becomes normal."""

    mean_kw: float
    allowance: float


@dataclass(frozen=True)
class Training:
    """Records that the form was fitted on. `source` is "files", or the id of an agent's store."""

    source: str
    spans: tuple[Span, ...]
    cells: Histogram
    outcomes: Histogram | None = None
    """On a coarser grid, all sound records, those that teach the mixture nothing too: limits at
    any level, maintenance and storms. A form of format 1 has none."""


@dataclass(frozen=True, eq=False)
class Form:
    mixture: Mixture
    """It describes the first of `types`. The others' records are scaled to that one."""
    identities: tuple[Identity, ...]
    recipe: Recipe
    rated_kw: float
    interval: int
    air: Air | None
    training: tuple[Training, ...]
    floor: Floor
    types: tuple[TurbineType, ...]
    regime: Regime = field(default_factory=Regime)
    wind_factors: dict[str, float] = field(default_factory=dict)
    """For each turbine, the factor on its wind that made the curve fit it."""
    sitings: dict[str, Siting] = field(default_factory=dict)
    fine_pitch: float = 0.0
    """The blades' usual angle below rated power, in degrees."""
    rejected_kw: tuple[float, ...] = ()
    """Levels that a person has said are not to be learnt."""
    shared_limits: Review = "unreviewed"
    """Whether limits on the site, or on most of its turbines at once, are expected."""
    past: dict[str, list[int]] = field(default_factory=dict)
    """Each turbine's daily output against its neighbours', in thousandths, oldest first."""
    past_days: dict[str, PastDays] = field(default_factory=dict)

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(identity.name for identity in self.identities)

    @cached_property
    def trained(self) -> Span:
        spans = [span for part in self.training for span in part.spans]
        return Span(min(span.start for span in spans), max(span.end for span in spans))

    @cached_property
    def levelled(self) -> bool:
        """Whether the training wind reached the flat top of the curve."""
        before, top = self.mixture.normal.at(self.mixture.reach - np.array([1.0, 0.0])).mode
        return bool(before > 0.96 * top)

    @cached_property
    def lineage(self) -> str:
        """The same for a fitted form and every refit of it."""
        return hashlib.sha256(msgspec.json.encode(self.past, order="sorted")).hexdigest()

    def type_of(self, turbine: str) -> int:
        """A position in `types`. A turbine that the form has not seen is of the first."""
        return self._type_positions.get(turbine, 0)

    @cached_property
    def _type_positions(self) -> dict[str, int]:
        return {name: k for k, kind in enumerate(self.types) for name in kind.turbines}

    def components(self) -> list[dict[str, Any]]:
        """The components as the commands and the API show them."""
        return [
            {
                "name": identity.name,
                "kind": part.kind,
                "level_kw": round(part.level, 1),
                "weight": round(float(weight), 5),
                "status": identity.status,
                "evidence": identity.evidence,
                "id": identity.id,
            }
            for identity, part, weight in zip(
                self.identities, self.mixture.components, self.mixture.weights, strict=True
            )
        ]
