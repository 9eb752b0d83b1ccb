"""A form as JSON. A released format's structs never change: a new format gets its own."""

import hashlib
from pathlib import Path
from typing import Annotated, Any

import msgspec
import numpy as np
from msgspec import Meta, Struct

from curvewatch.forms.air import Air
from curvewatch.forms.form import Floor, Form, Identity, Review, Training
from curvewatch.forms.past import PastDays
from curvewatch.forms.regime import Regime
from curvewatch.forms.siting import Siting
from curvewatch.forms.turbine_types import TurbineType
from curvewatch.records import InputError, Span
from omgp.histogram import Histogram
from omgp.mixture import Mixture
from omgp.recipes import Recipe

FORMAT = "curvewatch-form"
FORMAT_VERSION = 2
_MAX_BYTES = 256 * 2**20
_DAMAGE = ValueError, LookupError, TypeError, ArithmeticError, AttributeError, RecursionError


class _Header(Struct):
    format: str = ""
    format_version: int = 0


class _Training(Struct):
    source: str
    spans: Annotated[tuple[Span, ...], Meta(min_length=1)]
    cells: dict[str, Any]


class _Shared(Struct):
    format: str
    format_version: int
    recipe: Recipe
    rated_power_kw: Annotated[float, Meta(gt=0, lt=1e12)]
    interval_seconds: Annotated[int, Meta(gt=0, le=10**7)]
    air: Air | None
    floor: Floor
    rejected_kw: tuple[float, ...]
    mixture: dict[str, Any]
    past: dict[str, list[int]]


class _Component1(Struct):
    name: Annotated[str, Meta(min_length=1, max_length=64)]
    status: Review
    evidence: str = ""


class _Format1(_Shared):
    training: Annotated[list[_Training], Meta(min_length=1)]
    components: tuple[_Component1, ...]


class _Training2(_Training):
    outcomes: dict[str, Any] | None = None


class _Format2(_Shared):
    training: Annotated[list[_Training2], Meta(min_length=1)]
    components: tuple[Identity, ...]
    types: Annotated[tuple[TurbineType, ...], Meta(min_length=1)]
    regime: Regime
    wind_factors: dict[str, Annotated[float, Meta(ge=0.5, le=2)]]
    sitings: dict[str, Siting]
    fine_pitch: float
    shared_limits: Review
    past_days: dict[str, PastDays] = {}


def encode(form: Form) -> bytes:
    return msgspec.json.encode(
        _Format2(
            format=FORMAT,
            format_version=FORMAT_VERSION,
            recipe=form.recipe,
            rated_power_kw=form.rated_kw,
            interval_seconds=form.interval,
            air=form.air,
            floor=form.floor,
            rejected_kw=form.rejected_kw,
            mixture=form.mixture.to_dict(),
            past=form.past,
            training=[
                _Training2(
                    p.source,
                    p.spans,
                    p.cells.to_dict(),
                    p.outcomes.to_dict() if p.outcomes else None,
                )
                for p in form.training
            ],
            components=form.identities,
            types=form.types,
            regime=form.regime,
            wind_factors=form.wind_factors,
            sitings=form.sitings,
            fine_pitch=form.fine_pitch,
            shared_limits=form.shared_limits,
            past_days=form.past_days,
        )
    )


def decode(content: bytes) -> Form:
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
            if header.format_version < 2:
                return _form(_upgraded(msgspec.json.decode(content, type=_Format1)))
            return _form(msgspec.json.decode(content, type=_Format2))
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(
            f"it is damaged or not a form ({type(error).__name__}: {error}); "
            "restore it, or make a new one with `curvewatch fit`"
        ) from None


def read_form(path: Path) -> tuple[Form, str]:
    """The form, and a digest of the file's content."""
    try:
        with path.open("rb") as file:
            content = file.read(_MAX_BYTES)
        return decode(content), hashlib.sha256(content).hexdigest()
    except OSError as error:
        raise InputError(
            f"cannot read the form {path}: {error.strerror}; `curvewatch fit` makes one"
        ) from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _upgraded(old: _Format1) -> _Format2:
    """Components are numbered in their order. The spans of files get the turbines in `past`,
    which are those that the files held."""
    levels = [part.level for part in Mixture.from_dict(old.mixture).components]
    shared = {name: getattr(old, name) for name in _Shared.__struct_fields__}
    training = [
        _Training2(
            part.source,
            tuple(Span(s.start, s.end, name) for name in old.past for s in part.spans)
            if part.source == "files" and old.past
            else part.spans,
            part.cells,
        )
        for part in old.training
    ]
    return _Format2(
        **shared,
        training=training,
        components=tuple(
            Identity(number, part.name, part.status, level, part.evidence)
            for number, (part, level) in enumerate(zip(old.components, levels, strict=True), 1)
        ),
        types=(TurbineType(f"{old.rated_power_kw:.0f}kw", old.rated_power_kw, tuple(old.past)),),
        regime=Regime(),
        wind_factors={},
        sitings={},
        fine_pitch=0.0,
        shared_limits="unreviewed",
    )


def _form(file: _Format2) -> Form:
    mixture = Mixture.from_dict(file.mixture)
    names = [identity.name for identity in file.components]
    if not len(names) == len(set(names)) == len(mixture.components):
        raise ValueError("expected one distinct name per component")
    if any(len(own.days) != len(file.past.get(name, ())) for name, own in file.past_days.items()):
        raise ValueError("expected one past day per residual")
    return Form(
        mixture=mixture,
        identities=file.components,
        recipe=file.recipe,
        rated_kw=file.rated_power_kw,
        interval=file.interval_seconds,
        air=file.air,
        training=tuple(
            Training(
                part.source,
                part.spans,
                Histogram.from_dict(part.cells),
                Histogram.from_dict(part.outcomes) if part.outcomes else None,
            )
            for part in file.training
        ),
        floor=file.floor,
        types=file.types,
        regime=file.regime,
        wind_factors=file.wind_factors,
        sitings=file.sitings,
        fine_pitch=file.fine_pitch,
        rejected_kw=file.rejected_kw,
        shared_limits=file.shared_limits,
        past=file.past,
        past_days=file.past_days,
    )
