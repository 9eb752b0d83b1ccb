"""A form: the mixture fitted to one farm, what its components are called, and what it saw."""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import msgspec
import numpy as np
from msgspec import Meta, Struct

from curvewatch.monitor.air import Air
from curvewatch.records import InputError, Span
from omgp.histogram import Histogram
from omgp.mixture import Mixture
from omgp.recipes import Recipe

FORMAT = "curvewatch-form"
FORMAT_VERSION = 1
WIND_STEP = 0.1
Status = Literal["approved", "unreviewed"]


class Label(Struct, frozen=True):
    name: Annotated[str, Meta(min_length=1, max_length=64)]
    status: Status
    evidence: str = ""
    """What made the agent learn the component."""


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


@dataclass(frozen=True, eq=False)
class Form:
    mixture: Mixture
    labels: tuple[Label, ...]
    recipe: Recipe
    rated_kw: float
    interval: int
    air: Air | None
    training: tuple[Training, ...]
    floor: Floor
    rejected_kw: tuple[float, ...] = ()
    """Levels that a person has said are not to be learnt."""
    past: dict[str, list[int]] = field(default_factory=dict)
    """Each turbine's daily output against its neighbours', in thousandths, oldest first."""

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(label.name for label in self.labels)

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

    def components(self) -> list[dict[str, Any]]:
        """The components as the commands and the API show them."""
        return [
            {
                "name": label.name,
                "kind": part.kind,
                "level_kw": round(part.level, 1),
                "weight": round(float(weight), 5),
                "status": label.status,
                "evidence": label.evidence,
            }
            for label, part, weight in zip(
                self.labels, self.mixture.components, self.mixture.weights, strict=True
            )
        ]

    def to_json(self) -> bytes:
        training = [_TrainingFile(p.source, p.spans, p.cells.to_dict()) for p in self.training]
        return msgspec.json.encode(
            _FormFile(
                format=FORMAT,
                format_version=FORMAT_VERSION,
                recipe=self.recipe,
                rated_power_kw=self.rated_kw,
                interval_seconds=self.interval,
                components=self.labels,
                air=self.air,
                floor=self.floor,
                rejected_kw=self.rejected_kw,
                mixture=self.mixture.to_dict(),
                past=self.past,
                training=training,
            )
        )

    @classmethod
    def from_json(cls, content: bytes) -> Self:
        try:
            header = msgspec.json.decode(content, type=_Header)
            if header.format != FORMAT:
                raise InputError("it is not a form; `curvewatch fit` makes one")
            if header.format_version > FORMAT_VERSION:
                raise InputError(
                    f"it has format {header.format_version}, and this curvewatch reads up to "
                    f"{FORMAT_VERSION}; upgrade curvewatch"
                )
            with np.errstate(all="raise", under="ignore"):
                return cls._from_file(msgspec.json.decode(content, type=_FormFile))
        except InputError:
            raise
        except (
            ValueError,
            LookupError,
            TypeError,
            ArithmeticError,
            AttributeError,
            RecursionError,
        ) as error:
            raise InputError(
                f"it is damaged or not a form ({type(error).__name__}: {error}); "
                "restore it, or make a new one with `curvewatch fit`"
            ) from None

    @classmethod
    def _from_file(cls, file: "_FormFile") -> Self:
        mixture = Mixture.from_dict(file.mixture)
        names = [label.name for label in file.components]
        if not len(names) == len(set(names)) == len(mixture.components):
            raise ValueError("expected one distinct name per component")
        training = [
            Training(p.source, p.spans, Histogram.from_dict(p.cells)) for p in file.training
        ]
        return cls(
            mixture,
            file.components,
            file.recipe,
            file.rated_power_kw,
            file.interval_seconds,
            file.air,
            tuple(training),
            file.floor,
            file.rejected_kw,
            file.past,
        )


class _Header(Struct):
    format: str = ""
    format_version: int = 0


class _TrainingFile(Struct):
    source: str
    spans: Annotated[tuple[Span, ...], Meta(min_length=1)]
    cells: dict[str, Any]


class _FormFile(Struct):
    format: str
    format_version: int
    recipe: Recipe
    rated_power_kw: Annotated[float, Meta(gt=0, lt=1e12)]
    interval_seconds: Annotated[int, Meta(gt=0, le=10**7)]
    components: tuple[Label, ...]
    air: Air | None
    floor: Floor
    rejected_kw: tuple[float, ...]
    mixture: dict[str, Any]
    past: dict[str, list[int]]
    training: Annotated[list[_TrainingFile], Meta(min_length=1)]
